//! A set together with a guard.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};

use super::{RcuHashSet, RcuHashSetIter};
use crate::rcu::{Flavor, Memb, ReadGuard};

/// A set and an open read section, from [`RcuHashSet::pin`].
///
/// What it returns stays valid for as long as it lives. Like any [guard](ReadGuard), it holds back
/// reclamation meanwhile, and is `Send` only with [`Srcu`](crate::rcu::Srcu).
#[must_use = "the read section ends when the pin is dropped"]
pub struct RcuHashSetPin<'a, T, F: Flavor = Memb, S = RandomState> {
    pub(super) set: &'a RcuHashSet<T, F, S>,
    pub(super) guard: ReadGuard<'a, F>,
}

impl<'a, T: Send + Sync + 'static, F: Flavor, S> RcuHashSetPin<'a, T, F, S> {
    /// The guard, which also serves other data in the domain.
    #[inline]
    pub fn guard(&self) -> &ReadGuard<'a, F> {
        &self.guard
    }

    /// See [`RcuHashSet::len`].
    #[inline]
    pub fn len(&self) -> usize {
        self.set.len()
    }

    /// See [`RcuHashSet::is_empty`].
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.set.is_empty()
    }

    /// See [`RcuHashSet::capacity`].
    #[inline]
    pub fn capacity(&self) -> usize {
        self.set.capacity()
    }

    /// See [`RcuHashSet::hasher`].
    #[inline]
    pub fn hasher(&self) -> &S {
        self.set.hasher()
    }

    /// See [`RcuHashSet::iter`].
    #[inline]
    pub fn iter(&self) -> RcuHashSetIter<'_, T> {
        self.set.iter(&self.guard)
    }
}

impl<T, F, S> RcuHashSetPin<'_, T, F, S>
where
    T: Hash + Eq + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    /// See [`RcuHashSet::contains`].
    #[inline]
    pub fn contains<Q>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.set.contains(value, &self.guard)
    }

    /// See [`RcuHashSet::get`].
    #[inline]
    pub fn get<Q>(&self, value: &Q) -> Option<&T>
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.set.get(value, &self.guard)
    }

    /// See [`RcuHashSet::contains_many`].
    #[inline]
    pub fn contains_many<Q, const N: usize>(&self, values: [&Q; N]) -> [bool; N]
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.set.contains_many(values, &self.guard)
    }

    /// See [`RcuHashSet::insert`].
    #[inline]
    pub fn insert(&self, value: T) -> bool {
        self.set.insert(value, &self.guard)
    }

    /// See [`RcuHashSet::remove`].
    #[inline]
    pub fn remove<Q>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.set.remove(value, &self.guard)
    }

    /// See [`RcuHashSet::retain`].
    #[inline]
    pub fn retain(&self, keep: impl FnMut(&T) -> bool) {
        self.set.retain(keep, &self.guard);
    }

    /// See [`RcuHashSet::clear`].
    #[inline]
    pub fn clear(&self) {
        self.set.clear(&self.guard);
    }

    /// See [`RcuHashSet::reserve`].
    #[track_caller]
    pub fn reserve(&self, additional: usize) {
        self.set.reserve(additional, &self.guard);
    }
}

impl<'a, T, F, S> IntoIterator for &'a RcuHashSetPin<'_, T, F, S>
where
    T: Send + Sync + 'static,
    F: Flavor,
{
    type Item = &'a T;
    type IntoIter = RcuHashSetIter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<T, F, S> fmt::Debug for RcuHashSetPin<'_, T, F, S>
where
    T: fmt::Debug + Send + Sync + 'static,
    F: Flavor,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self).finish()
    }
}
