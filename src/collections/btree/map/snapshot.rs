//! A map as it was at one moment.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::RcuBTreeMapIntoIter;
use super::lookups::names::*;
use crate::collections::btree::raw::{Drain, Frozen};

/// The entries that a map had at [`RcuBTreeMap::snapshot`](super::RcuBTreeMap::snapshot).
///
/// It needs no guard, may go to any thread and may outlive the map. It keeps alive the entries that
/// it shows and nothing else, and delays no grace period. Cloning it takes constant time. Dropping
/// it drops what nothing else shares, at once.
pub struct RcuBTreeMapSnapshot<K, V>(pub(super) Frozen<K, V>);

impl<K: RefUnwindSafe, V: RefUnwindSafe> UnwindSafe for RcuBTreeMapSnapshot<K, V> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe> RefUnwindSafe for RcuBTreeMapSnapshot<K, V> {}

impl<K, V> RcuBTreeMapSnapshot<K, V> {
    /// The number of entries.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    lookups!();

    #[inline]
    fn tree(&self) -> Tree<'_, K, V> {
        self.0.tree()
    }
}

impl<K, V> Clone for RcuBTreeMapSnapshot<K, V> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<K, V> Default for RcuBTreeMapSnapshot<K, V> {
    fn default() -> Self {
        Self(Frozen::EMPTY)
    }
}

/// Clones the entries that something else shares, as it reaches them.
impl<K: Clone, V: Clone> IntoIterator for RcuBTreeMapSnapshot<K, V> {
    type Item = (K, V);
    type IntoIter = RcuBTreeMapIntoIter<K, V>;

    fn into_iter(self) -> Self::IntoIter {
        RcuBTreeMapIntoIter(Drain::new(self.0))
    }
}

impl<'a, K, V> IntoIterator for &'a RcuBTreeMapSnapshot<K, V> {
    type Item = (&'a K, &'a V);
    type IntoIter = RcuBTreeMapIter<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for RcuBTreeMapSnapshot<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}

impl<K: PartialEq, V: PartialEq> PartialEq for RcuBTreeMapSnapshot<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.iter().eq(other)
    }
}

impl<K: Eq, V: Eq> Eq for RcuBTreeMapSnapshot<K, V> {}

impl<K: PartialOrd, V: PartialOrd> PartialOrd for RcuBTreeMapSnapshot<K, V> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.iter().partial_cmp(other)
    }
}

impl<K: Ord, V: Ord> Ord for RcuBTreeMapSnapshot<K, V> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.iter().cmp(other)
    }
}

impl<K: Hash, V: Hash> Hash for RcuBTreeMapSnapshot<K, V> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_usize(self.len());
        self.iter().for_each(|entry| entry.hash(state));
    }
}
