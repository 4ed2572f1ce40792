//! Changes to a map that become visible together.

use std::{fmt, ptr};

use super::lookups::names::*;
use crate::collections::btree::raw::{Draft, Duplicates};

/// The map as [`RcuBTreeMap::transaction`](super::RcuBTreeMap::transaction) will leave it.
///
/// It reads its own changes, and works on its own clones of the entries, so it hands out values
/// and mutable references as std's map does. A method that panics has made its change whole or not
/// at all.
#[repr(transparent)]
pub struct RcuBTreeMapTransaction<'m, K, V>(Draft<'m, K, V>);

impl<'m, K, V> RcuBTreeMapTransaction<'m, K, V> {
    pub(super) fn of<'a>(draft: &'a mut Draft<'m, K, V>) -> &'a mut Self {
        // SAFETY: the type is a transparent wrapper.
        unsafe { &mut *ptr::from_mut(draft).cast() }
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    lookups!();

    /// Removes every entry.
    pub fn clear(&mut self) {
        self.change(Draft::clear);
    }

    /// Undoes every change so far. The transaction goes on from the map as it is.
    #[doc(alias = "rollback", alias = "abort")]
    pub fn roll_back(&mut self) {
        self.change(Draft::roll_back);
    }

    #[inline]
    fn tree(&self) -> Tree<'_, K, V> {
        self.0.tree()
    }

    #[inline]
    pub(in super::super) fn change<R>(&mut self, f: impl FnOnce(&mut Draft<'m, K, V>) -> R) -> R {
        let result = f(&mut self.0);
        self.0.tidy(result)
    }
}

impl<K: Ord + Clone, V: Clone> RcuBTreeMapTransaction<'_, K, V> {
    /// The value of `key`, to change in place.
    pub fn get_mut<Q>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.0.get_mut(key)
    }

    /// Sets the value of `key`, and returns the one that it had. This replaces the stored key too.
    pub fn insert(&mut self, key: K, value: V) -> Option<V> {
        self.change(|draft| draft.insert(key, value, Duplicates::Replace))
    }

    /// Removes `key`, and returns the value that it had.
    pub fn remove<Q>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.change(|draft| draft.remove(key))
    }

    /// Removes the entry with the least key, and returns it.
    pub fn pop_first(&mut self) -> Option<(K, V)> {
        self.0.pop(FRONT)
    }

    /// Removes the entry with the greatest key, and returns it.
    pub fn pop_last(&mut self) -> Option<(K, V)> {
        self.0.pop(BACK)
    }
}

/// Takes linear time for keys that ascend from beyond the last.
impl<K: Ord + Clone, V: Clone> Extend<(K, V)> for RcuBTreeMapTransaction<'_, K, V> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        self.0.extend(entries.into_iter(), Duplicates::Replace);
    }
}

impl<'a, K, V> IntoIterator for &'a RcuBTreeMapTransaction<'_, K, V> {
    type Item = (&'a K, &'a V);
    type IntoIter = RcuBTreeMapIter<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for RcuBTreeMapTransaction<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}
