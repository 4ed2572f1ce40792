//! The standard traits, which are as the map's.

use std::fmt;

use super::{RcuBTreeSet, RcuBTreeSetIntoIter};
use crate::collections::btree::raw::Duplicates;
use crate::rcu::Flavor;

impl<T: Send + Sync + 'static, F: Flavor> Default for RcuBTreeSet<T, F> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: fmt::Debug, F: Flavor> fmt::Debug for RcuBTreeSet<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.snapshot().fmt(f)
    }
}

/// Takes constant time. The clone is in the same domain.
impl<T, F: Flavor> Clone for RcuBTreeSet<T, F> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// Compares a snapshot of each.
impl<T: PartialEq, F: Flavor> PartialEq for RcuBTreeSet<T, F> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T: Eq, F: Flavor> Eq for RcuBTreeSet<T, F> {}

/// Inserts the values one by one, so other writers may come between them. For many, extend a
/// [transaction](RcuBTreeSet::transaction), which is much faster.
impl<T: Ord + Clone + Send + Sync + 'static, F: Flavor> Extend<T> for &RcuBTreeSet<T, F> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        // A section and a turn for each value, since the iterator may block or use the set.
        for value in values {
            self.insert(value, &self.domain().read_lock());
        }
    }
}

/// Inserts all of the values or, after a panic, none. That takes linear time for values that ascend
/// from beyond the last.
impl<T: Ord + Clone + Send + Sync + 'static, F: Flavor> Extend<T> for RcuBTreeSet<T, F> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        let entries = values.into_iter().map(|value| (value, ()));
        self.0.live.edit(|draft| draft.extend(entries, Duplicates::Skip));
    }
}

/// Takes linear time for ascending values.
impl<T: Ord + Clone + Send + Sync + 'static, F: Flavor> FromIterator<T> for RcuBTreeSet<T, F> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut set = Self::new();
        set.extend(values);
        set
    }
}

impl<T, F: Flavor, const N: usize> From<[T; N]> for RcuBTreeSet<T, F>
where
    T: Ord + Clone + Send + Sync + 'static,
{
    fn from(values: [T; N]) -> Self {
        Self::from_iter(values)
    }
}

impl<T: Clone + Send + Sync + 'static, F: Flavor> IntoIterator for RcuBTreeSet<T, F> {
    type Item = T;
    type IntoIter = RcuBTreeSetIntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        RcuBTreeSetIntoIter(self.0.into_iter())
    }
}
