//! The standard traits. Those that read or change a map open sections of their own.

use std::fmt;
use std::hash::{BuildHasher, Hash};

use super::{RcuHashMap, RcuHashMapIntoIter, RcuHashMapIterMut};
use crate::rcu::Flavor;

impl<K, V, F, S> Default for RcuHashMap<K, V, F, S>
where
    K: Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: Flavor,
    S: Default,
{
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<K: fmt::Debug, V: fmt::Debug, F: Flavor, S> fmt::Debug for RcuHashMap<K, V, F, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.with_iter(|entries| f.debug_map().entries(entries).finish())
    }
}

/// Copies what [`iter`](RcuHashMap::iter) gives, to a map in the same domain.
impl<K, V, F, S> Clone for RcuHashMap<K, V, F, S>
where
    K: Clone + Hash + Eq + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher + Clone,
{
    fn clone(&self) -> Self {
        let mut copy = Self::with_hasher_in(self.hasher.clone(), self.entries.domain());
        let guard = self.read_lock();
        copy.extend(self.iter(&guard).map(|(key, value)| (key.clone(), value.clone())));
        copy
    }
}

/// The answer is exact if no thread is changing either map.
impl<K, V, F, S> PartialEq for RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: PartialEq + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    fn eq(&self, other: &Self) -> bool {
        let (this, other) = (self.pin(), other.pin());
        this.len() == other.len() && this.iter().all(|(key, value)| other.get(key) == Some(value))
    }
}

impl<K, V, F, S> Eq for RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Eq + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
}

impl<K, V, F: Flavor, S> IntoIterator for RcuHashMap<K, V, F, S> {
    type Item = (K, V);
    type IntoIter = RcuHashMapIntoIter<K, V>;

    fn into_iter(self) -> Self::IntoIter {
        RcuHashMapIntoIter(self.entries.into_pairs())
    }
}

impl<'a, K, V, F: Flavor, S> IntoIterator for &'a mut RcuHashMap<K, V, F, S> {
    type Item = (&'a K, &'a mut V);
    type IntoIter = RcuHashMapIterMut<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        RcuHashMapIterMut(self.entries.pairs_mut())
    }
}

impl<K, V, F, S> Extend<(K, V)> for &RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        // A section for each entry, since the iterator may block.
        for (key, value) in entries {
            self.insert(key, value, &self.read_lock());
        }
    }
}

impl<K, V, F, S> Extend<(K, V)> for RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        (&*self).extend(entries);
        self.free_old_arrays();
    }
}

impl<K, V, F, S> FromIterator<(K, V)> for RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: Flavor,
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
    F: Flavor,
{
    fn from(entries: [(K, V); N]) -> Self {
        Self::from_iter(entries)
    }
}
