//! The standard traits. Those that read or change a map open sections of their own.

use std::fmt;
use std::hash::{BuildHasher, Hash};

use super::RcuHashMap;
use crate::rcu::UrcuFlavor;

impl<K, V, F, S> Default for RcuHashMap<K, V, F, S>
where
    K: Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: UrcuFlavor,
    S: Default,
{
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<K, V, F, S> fmt::Debug for RcuHashMap<K, V, F, S>
where
    K: fmt::Debug + Send + Sync + 'static,
    V: fmt::Debug + Send + Sync + 'static,
    F: UrcuFlavor,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter(&self.domain().read_lock())).finish()
    }
}

/// Copies what [`iter`](RcuHashMap::iter) gives.
impl<K, V, F, S> Clone for RcuHashMap<K, V, F, S>
where
    K: Clone + Hash + Eq + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
    F: UrcuFlavor,
    S: BuildHasher + Clone,
{
    fn clone(&self) -> Self {
        let mut copy = Self::with_hasher(self.hasher.clone());
        let guard = self.domain().read_lock();
        copy.extend(self.iter(&guard).map(|(key, value)| (key.clone(), value.clone())));
        copy
    }
}

impl<K, V, F, S> Extend<(K, V)> for &RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: UrcuFlavor,
    S: BuildHasher,
{
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        // A section for each entry, since the iterator may block.
        for (key, value) in entries {
            self.insert(key, value, &self.domain().read_lock());
        }
    }
}

impl<K, V, F, S> Extend<(K, V)> for RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: UrcuFlavor,
    S: BuildHasher,
{
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        (&*self).extend(entries);
    }
}

impl<K, V, F, S> FromIterator<(K, V)> for RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: UrcuFlavor,
    S: BuildHasher + Default,
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        map.extend(entries);
        map
    }
}

impl<K, V, F, const N: usize> From<[(K, V); N]> for RcuHashMap<K, V, F>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: UrcuFlavor,
{
    fn from(entries: [(K, V); N]) -> Self {
        Self::from_iter(entries)
    }
}
