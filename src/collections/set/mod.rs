//! The hash set.

#[cfg(feature = "serde")]
mod serde;
mod traits;

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::iter::FusedIterator;

use super::{RcuHashMap, RcuHashMapKeys};
use crate::rcu::{RcuDomain, ReadGuard, UrcuFlavor};

/// A hash set that any number of threads read without waiting, while others change it.
///
/// It is an [`RcuHashMap`] without values, and resizes and drops as that does.
///
/// ```
/// use saferecl::collections::RcuHashSet;
///
/// let blocked = RcuHashSet::new();
/// let guard = saferecl::rcu::read_lock();
/// assert!(blocked.insert(String::from("spam.example"), &guard));
/// assert!(blocked.contains("spam.example", &guard));
/// ```
pub struct RcuHashSet<T, F: UrcuFlavor = crate::rcu::Memb, S = RandomState> {
    map: RcuHashMap<T, (), F, S>,
}

impl<T: Send + Sync + 'static, F: UrcuFlavor> RcuHashSet<T, F> {
    /// An empty set.
    pub fn new() -> Self {
        Self { map: RcuHashMap::new() }
    }

    /// An empty set with room for at least `capacity` values, below which it never shrinks.
    ///
    /// # Panics
    ///
    /// If there is not enough memory.
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self { map: RcuHashMap::with_capacity(capacity) }
    }
}

impl<T: Send + Sync + 'static, F: UrcuFlavor, S> RcuHashSet<T, F, S> {
    /// An empty set that hashes with `hasher`.
    pub fn with_hasher(hasher: S) -> Self {
        Self { map: RcuHashMap::with_hasher(hasher) }
    }

    /// [`with_capacity`](RcuHashSet::with_capacity) and [`with_hasher`](Self::with_hasher) in one.
    ///
    /// # Panics
    ///
    /// If there is not enough memory.
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self { map: RcuHashMap::with_capacity_and_hasher(capacity, hasher) }
    }

    /// See [`RcuHashMap::len`].
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }

    /// See [`RcuHashMap::capacity`].
    pub fn capacity(&self) -> usize {
        self.map.capacity()
    }

    /// The set's hasher.
    pub fn hasher(&self) -> &S {
        self.map.hasher()
    }

    /// The domain whose guards this set accepts.
    #[inline]
    pub fn domain(&self) -> &'static RcuDomain<F> {
        self.map.domain()
    }

    /// The values, with the guarantees of [`RcuHashMap::iter`].
    pub fn iter<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> RcuHashSetIter<'a, T> {
        RcuHashSetIter(self.map.keys(guard))
    }
}

impl<T: Hash + Eq + Send + Sync + 'static, F: UrcuFlavor, S: BuildHasher> RcuHashSet<T, F, S> {
    /// Whether the set holds `value`.
    #[inline]
    pub fn contains<Q>(&self, value: &Q, guard: &ReadGuard<'_, F>) -> bool
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.contains_key(value, guard)
    }

    /// The stored value that equals `value`.
    #[inline]
    pub fn get<'a, Q>(&'a self, value: &Q, guard: &'a ReadGuard<'_, F>) -> Option<&'a T>
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.get_key_value(value, guard).map(|(stored, ())| stored)
    }

    /// Adds `value` unless an equal one is there, and returns whether it did.
    pub fn insert(&self, value: T, guard: &ReadGuard<'_, F>) -> bool {
        self.map.try_insert(value, (), guard).is_ok()
    }

    /// Removes `value`, and returns whether it was there.
    pub fn remove<Q>(&self, value: &Q, guard: &ReadGuard<'_, F>) -> bool
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.remove(value, guard).is_some()
    }

    /// See [`RcuHashMap::retain`].
    pub fn retain(&self, mut keep: impl FnMut(&T) -> bool, guard: &ReadGuard<'_, F>) {
        self.map.retain(|value, ()| keep(value), guard);
    }

    /// See [`RcuHashMap::clear`].
    pub fn clear(&self, guard: &ReadGuard<'_, F>) {
        self.map.clear(guard);
    }
}

/// The values of a set, from [`RcuHashSet::iter`].
#[must_use = "an iterator does nothing until it is consumed"]
pub struct RcuHashSetIter<'a, T>(RcuHashMapKeys<'a, T, ()>);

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
