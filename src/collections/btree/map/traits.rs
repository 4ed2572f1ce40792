//! The standard traits. Those that read a map use a snapshot, and so need no read section.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::{RcuBTreeMap, RcuBTreeMapIntoIter, RcuBTreeMapIterMut};
use crate::collections::btree::raw::{Duplicates, Live};
use crate::rcu::Flavor;

// A change is published whole or not at all. As with an `Arc`, even an owned map shares entries.
impl<K: RefUnwindSafe, V: RefUnwindSafe, F: Flavor> UnwindSafe for RcuBTreeMap<K, V, F> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe, F: Flavor> RefUnwindSafe for RcuBTreeMap<K, V, F> {}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, F: Flavor> Default
    for RcuBTreeMap<K, V, F>
{
    fn default() -> Self {
        Self::new()
    }
}

impl<K: fmt::Debug, V: fmt::Debug, F: Flavor> fmt::Debug for RcuBTreeMap<K, V, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.snapshot().fmt(f)
    }
}

/// Takes constant time. The clone is in the same domain, and shares each entry until one of the two
/// maps writes near it.
impl<K, V, F: Flavor> Clone for RcuBTreeMap<K, V, F> {
    fn clone(&self) -> Self {
        Self { live: Live::new(self.live.freeze(), self.domain()) }
    }
}

/// Compares a snapshot of each.
impl<K: PartialEq, V: PartialEq, F: Flavor> PartialEq for RcuBTreeMap<K, V, F> {
    fn eq(&self, other: &Self) -> bool {
        let ours = self.snapshot();
        // A map equals itself even while it is being changed.
        ours == if std::ptr::eq(self, other) { ours.clone() } else { other.snapshot() }
    }
}

impl<K: Eq, V: Eq, F: Flavor> Eq for RcuBTreeMap<K, V, F> {}

/// Inserts the entries one by one, so other writers may come between them. For many, extend a
/// [transaction](RcuBTreeMap::transaction), which is much faster.
impl<K, V, F: Flavor> Extend<(K, V)> for &RcuBTreeMap<K, V, F>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        // A section and a turn for each entry, since the iterator may block or use the map.
        for (key, value) in entries {
            self.insert(key, value, &self.domain().read_lock());
        }
    }
}

/// Inserts all of the entries or, after a panic, none. That takes linear time for keys that ascend
/// from beyond the last.
impl<K, V, F: Flavor> Extend<(K, V)> for RcuBTreeMap<K, V, F>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        self.live.edit(|draft| draft.extend(entries.into_iter(), Duplicates::Replace));
    }
}

/// Takes linear time for ascending keys. Of equal keys, the last one's entry stays.
impl<K, V, F: Flavor> FromIterator<(K, V)> for RcuBTreeMap<K, V, F>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::new();
        map.extend(entries);
        map
    }
}

impl<K, V, F: Flavor, const N: usize> From<[(K, V); N]> for RcuBTreeMap<K, V, F>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    fn from(entries: [(K, V); N]) -> Self {
        Self::from_iter(entries)
    }
}

impl<K, V, F: Flavor> IntoIterator for RcuBTreeMap<K, V, F>
where
    K: Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    type Item = (K, V);
    type IntoIter = RcuBTreeMapIntoIter<K, V>;

    fn into_iter(mut self) -> Self::IntoIter {
        self.drain()
    }
}

impl<'a, K, V, F: Flavor> IntoIterator for &'a mut RcuBTreeMap<K, V, F>
where
    K: Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    type Item = (&'a K, &'a mut V);
    type IntoIter = RcuBTreeMapIterMut<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter_mut()
    }
}
