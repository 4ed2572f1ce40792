//! The set's iterators.

use std::fmt;
use std::iter::FusedIterator;

use crate::collections::{RcuHashMapIntoIter, RcuHashMapKeys};

/// The values of a set, from [`RcuHashSet::iter`](super::RcuHashSet::iter).
#[must_use = "an iterator does nothing until it is consumed"]
pub struct RcuHashSetIter<'a, T>(pub(super) RcuHashMapKeys<'a, T, ()>);

impl<'a, T> Iterator for RcuHashSetIter<'a, T> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        self.0.next()
    }
}

impl<T> FusedIterator for RcuHashSetIter<'_, T> {}

impl<T> Clone for RcuHashSetIter<'_, T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: fmt::Debug> fmt::Debug for RcuHashSetIter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The values of a set by value, from `into_iter` or [`RcuHashSet::drain`](super::RcuHashSet::drain).
pub struct RcuHashSetIntoIter<T>(pub(super) RcuHashMapIntoIter<T, ()>);

impl<T> Iterator for RcuHashSetIntoIter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.next().map(|(value, ())| value)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<T> ExactSizeIterator for RcuHashSetIntoIter<T> {}

impl<T> FusedIterator for RcuHashSetIntoIter<T> {}

impl<T: fmt::Debug> fmt::Debug for RcuHashSetIntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.keys().fmt(f)
    }
}
