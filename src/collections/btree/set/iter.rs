//! The set's iterators.

use std::fmt;
use std::iter::FusedIterator;

use crate::collections::RcuBTreeMapIntoIter;
use crate::collections::btree::map::iter::iterator;
use crate::collections::btree::raw::{BACK, FRONT, Walk};

iterator! {
    /// Values in order, from [`RcuBTreeSet::iter`](super::RcuBTreeSet::iter) and
    /// [`range`](super::RcuBTreeSet::range).
    RcuBTreeSetIter<T>(Walk<'a, T, ()>) -> &'a T, |(value, _)| value
}

/// Owned values in order, from [`RcuBTreeSet::drain`](super::RcuBTreeSet::drain) and `into_iter`.
pub struct RcuBTreeSetIntoIter<T>(pub(super) RcuBTreeMapIntoIter<T, ()>);

impl<T: Clone> Iterator for RcuBTreeSetIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.next().map(|(value, ())| value)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<T: Clone> DoubleEndedIterator for RcuBTreeSetIntoIter<T> {
    fn next_back(&mut self) -> Option<T> {
        self.0.next_back().map(|(value, ())| value)
    }
}

impl<T: Clone> ExactSizeIterator for RcuBTreeSetIntoIter<T> {}

impl<T: Clone> FusedIterator for RcuBTreeSetIntoIter<T> {}

impl<T> fmt::Debug for RcuBTreeSetIntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RcuBTreeSetIntoIter").field(&self.0).finish()
    }
}
