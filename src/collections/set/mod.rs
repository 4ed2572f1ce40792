//! The hash set.

mod iter;
mod pin;
#[cfg(feature = "serde")]
mod serde;
mod traits;

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};

pub use self::iter::{RcuHashSetIntoIter, RcuHashSetIter};
pub use self::pin::RcuHashSetPin;
use super::RcuHashMap;
use crate::rcu::{Flavor, RcuDomain, ReadGuard};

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
pub struct RcuHashSet<T, F: Flavor = crate::rcu::Memb, S = RandomState> {
    map: RcuHashMap<T, (), F, S>,
}

impl<T: Send + Sync + 'static, F: Flavor> RcuHashSet<T, F> {
    /// An empty set.
    pub fn new() -> Self {
        Self { map: RcuHashMap::new() }
    }

    /// An empty set in `domain`, which it keeps alive.
    pub fn new_in(domain: &RcuDomain<F>) -> Self {
        Self { map: RcuHashMap::new_in(domain) }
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

impl<T: Send + Sync + 'static, F: Flavor, S> RcuHashSet<T, F, S> {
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

    /// [`with_hasher`](Self::with_hasher) and [`new_in`](RcuHashSet::new_in) in one.
    pub fn with_hasher_in(hasher: S, domain: &RcuDomain<F>) -> Self {
        Self { map: RcuHashMap::with_hasher_in(hasher, domain) }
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

    /// The domain whose guards this set accepts. See [`RcuHashMap::domain`].
    #[inline]
    pub fn domain(&self) -> &'static RcuDomain<F> {
        self.map.domain()
    }

    /// A view that holds a read section open, and so has the set's methods without their guards.
    #[inline]
    pub fn pin(&self) -> RcuHashSetPin<'_, T, F, S> {
        RcuHashSetPin { set: self, guard: self.map.read_lock() }
    }

    /// See [`RcuHashMap::drain`].
    pub fn drain(&mut self) -> RcuHashSetIntoIter<T> {
        RcuHashSetIntoIter(self.map.drain())
    }

    /// The values, with the guarantees of [`RcuHashMap::iter`].
    #[track_caller]
    pub fn iter<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> RcuHashSetIter<'a, T> {
        RcuHashSetIter(self.map.keys(guard))
    }
}

impl<T: Hash + Eq + Send + Sync + 'static, F: Flavor, S: BuildHasher> RcuHashSet<T, F, S> {
    /// Whether the set holds `value`.
    #[inline]
    #[track_caller]
    pub fn contains<Q>(&self, value: &Q, guard: &ReadGuard<'_, F>) -> bool
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.contains_key(value, guard)
    }

    /// The stored value that equals `value`.
    #[inline]
    #[track_caller]
    pub fn get<'a, Q>(&'a self, value: &Q, guard: &'a ReadGuard<'_, F>) -> Option<&'a T>
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.get_key_value(value, guard).map(|(stored, ())| stored)
    }

    /// Whether the set holds each of `values`, at the speed of [`RcuHashMap::get_many`].
    #[inline]
    #[track_caller]
    pub fn contains_many<Q, const N: usize>(
        &self,
        values: [&Q; N],
        guard: &ReadGuard<'_, F>,
    ) -> [bool; N]
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.get_many(values, guard).map(|found| found.is_some())
    }

    /// Adds `value` unless an equal one is there, and returns whether it did.
    #[track_caller]
    pub fn insert(&self, value: T, guard: &ReadGuard<'_, F>) -> bool {
        self.map.try_insert(value, (), guard).is_ok()
    }

    /// Removes `value`, and returns whether it was there.
    #[track_caller]
    pub fn remove<Q>(&self, value: &Q, guard: &ReadGuard<'_, F>) -> bool
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.remove(value, guard).is_some()
    }

    /// See [`RcuHashMap::retain`].
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&T) -> bool, guard: &ReadGuard<'_, F>) {
        self.map.retain(|value, ()| keep(value), guard);
    }

    /// See [`RcuHashMap::clear`].
    #[track_caller]
    pub fn clear(&self, guard: &ReadGuard<'_, F>) {
        self.map.clear(guard);
    }

    /// See [`RcuHashMap::reserve`].
    #[track_caller]
    pub fn reserve(&self, additional: usize, guard: &ReadGuard<'_, F>) {
        self.map.reserve(additional, guard);
    }
}
