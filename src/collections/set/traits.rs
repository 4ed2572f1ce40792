//! The standard traits. Those that read or change a set open sections of their own.

use std::fmt;
use std::hash::{BuildHasher, Hash};

use super::{RcuHashSet, RcuHashSetIntoIter};
use crate::rcu::Flavor;

impl<T, F, S> Default for RcuHashSet<T, F, S>
where
    T: Send + Sync + 'static,
    F: Flavor,
    S: Default,
{
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

impl<T: fmt::Debug, F: Flavor, S> fmt::Debug for RcuHashSet<T, F, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.map
            .with_iter(|entries| f.debug_set().entries(entries.map(|(value, ())| value)).finish())
    }
}

/// Copies what [`iter`](RcuHashSet::iter) gives.
impl<T, F, S> Clone for RcuHashSet<T, F, S>
where
    T: Clone + Hash + Eq + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher + Clone,
{
    fn clone(&self) -> Self {
        Self { map: self.map.clone() }
    }
}

/// The answer is exact if no thread is changing either set.
impl<T, F, S> PartialEq for RcuHashSet<T, F, S>
where
    T: Hash + Eq + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    fn eq(&self, other: &Self) -> bool {
        self.map == other.map
    }
}

impl<T: Hash + Eq + Send + Sync + 'static, F: Flavor, S: BuildHasher> Eq for RcuHashSet<T, F, S> {}

impl<T, F: Flavor, S> IntoIterator for RcuHashSet<T, F, S> {
    type Item = T;
    type IntoIter = RcuHashSetIntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        RcuHashSetIntoIter(self.map.into_iter())
    }
}

impl<T, F, S> Extend<T> for &RcuHashSet<T, F, S>
where
    T: Hash + Eq + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        // A section for each value, since the iterator may block.
        for value in values {
            self.insert(value, &self.map.read_lock());
        }
    }
}

impl<T, F, S> Extend<T> for RcuHashSet<T, F, S>
where
    T: Hash + Eq + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        (&*self).extend(values);
        self.map.free_old_arrays();
    }
}

impl<T, F, S> FromIterator<T> for RcuHashSet<T, F, S>
where
    T: Hash + Eq + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher + Default,
{
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut set = Self::default();
        set.extend(values);
        set
    }
}

impl<T, F, const N: usize> From<[T; N]> for RcuHashSet<T, F>
where
    T: Hash + Eq + Send + Sync + 'static,
    F: Flavor,
{
    fn from(values: [T; N]) -> Self {
        Self::from_iter(values)
    }
}
