//! A map together with a guard.

use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};

use super::{OccupiedError, RcuHashMap, RcuHashMapIter, RcuHashMapKeys, RcuHashMapValues};
use crate::collections::{Change, Computed};
use crate::rcu::{Flavor, Memb, ReadGuard};

/// A map and an open read section, from [`RcuHashMap::pin`].
///
/// What it returns stays valid for as long as it lives. Like any [guard](ReadGuard), it holds back
/// reclamation meanwhile, and is `Send` only with [`Srcu`](crate::rcu::Srcu).
#[must_use = "the read section ends when the pin is dropped"]
pub struct RcuHashMapPin<'a, K, V, F: Flavor = Memb, S = RandomState> {
    pub(super) map: &'a RcuHashMap<K, V, F, S>,
    pub(super) guard: ReadGuard<'a, F>,
}

impl<'a, K: Send + Sync + 'static, V: Send + Sync + 'static, F: Flavor, S>
    RcuHashMapPin<'a, K, V, F, S>
{
    /// The guard, which also serves other data in the domain.
    #[inline]
    pub fn guard(&self) -> &ReadGuard<'a, F> {
        &self.guard
    }

    /// See [`RcuHashMap::len`].
    #[inline]
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// See [`RcuHashMap::is_empty`].
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }

    /// See [`RcuHashMap::capacity`].
    #[inline]
    pub fn capacity(&self) -> usize {
        self.map.capacity()
    }

    /// See [`RcuHashMap::hasher`].
    #[inline]
    pub fn hasher(&self) -> &S {
        self.map.hasher()
    }

    /// See [`RcuHashMap::iter`].
    #[inline]
    pub fn iter(&self) -> RcuHashMapIter<'_, K, V> {
        self.map.iter(&self.guard)
    }

    /// See [`RcuHashMap::keys`].
    #[inline]
    pub fn keys(&self) -> RcuHashMapKeys<'_, K, V> {
        self.map.keys(&self.guard)
    }

    /// See [`RcuHashMap::values`].
    #[inline]
    pub fn values(&self) -> RcuHashMapValues<'_, K, V> {
        self.map.values(&self.guard)
    }
}

impl<K, V, F, S> RcuHashMapPin<'_, K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    /// See [`RcuHashMap::get`].
    #[inline]
    pub fn get<Q>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.get(key, &self.guard)
    }

    /// See [`RcuHashMap::get_key_value`].
    #[inline]
    pub fn get_key_value<Q>(&self, key: &Q) -> Option<(&K, &V)>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.get_key_value(key, &self.guard)
    }

    /// See [`RcuHashMap::contains_key`].
    #[inline]
    pub fn contains_key<Q>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.contains_key(key, &self.guard)
    }

    /// See [`RcuHashMap::get_many`].
    #[inline]
    pub fn get_many<Q, const N: usize>(&self, keys: [&Q; N]) -> [Option<&V>; N]
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.get_many(keys, &self.guard)
    }

    /// See [`RcuHashMap::insert`].
    #[inline]
    pub fn insert(&self, key: K, value: V) -> Option<&V> {
        self.map.insert(key, value, &self.guard)
    }

    /// See [`RcuHashMap::try_insert`].
    #[inline]
    pub fn try_insert(&self, key: K, value: V) -> Result<&V, OccupiedError<'_, K, V>> {
        self.map.try_insert(key, value, &self.guard)
    }

    /// See [`RcuHashMap::try_insert_with`].
    #[inline]
    pub fn try_insert_with(&self, key: K, make: impl FnOnce() -> V) -> Result<&V, &V> {
        self.map.try_insert_with(key, make, &self.guard)
    }

    /// See [`RcuHashMap::get_or_insert`].
    #[inline]
    pub fn get_or_insert(&self, key: K, value: V) -> &V {
        self.map.get_or_insert(key, value, &self.guard)
    }

    /// See [`RcuHashMap::get_or_insert_with`].
    #[inline]
    pub fn get_or_insert_with(&self, key: K, make: impl FnOnce() -> V) -> &V {
        self.map.get_or_insert_with(key, make, &self.guard)
    }

    /// See [`RcuHashMap::update`].
    #[inline]
    pub fn update<Q>(&self, key: &Q, f: impl FnMut(&V) -> V) -> Option<&V>
    where
        K: Borrow<Q> + Clone,
        Q: Hash + Eq + ?Sized,
    {
        self.map.update(key, f, &self.guard)
    }

    /// See [`RcuHashMap::upsert`].
    #[inline]
    pub fn upsert(&self, key: K, f: impl FnMut(Option<&V>) -> V) -> &V {
        self.map.upsert(key, f, &self.guard)
    }

    /// See [`RcuHashMap::compute`].
    #[inline]
    pub fn compute(&self, key: K, f: impl FnMut(Option<&V>) -> Change<V>) -> Computed<'_, V> {
        self.map.compute(key, f, &self.guard)
    }

    /// See [`RcuHashMap::remove`].
    #[inline]
    pub fn remove<Q>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.remove(key, &self.guard)
    }

    /// See [`RcuHashMap::remove_if`].
    #[inline]
    pub fn remove_if<Q>(&self, key: &Q, condition: impl FnMut(&V) -> bool) -> Option<&V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.map.remove_if(key, condition, &self.guard)
    }

    /// See [`RcuHashMap::retain`].
    #[inline]
    pub fn retain(&self, keep: impl FnMut(&K, &V) -> bool) {
        self.map.retain(keep, &self.guard);
    }

    /// See [`RcuHashMap::clear`].
    #[inline]
    pub fn clear(&self) {
        self.map.clear(&self.guard);
    }

    /// See [`RcuHashMap::reserve`].
    #[track_caller]
    pub fn reserve(&self, additional: usize) {
        self.map.reserve(additional, &self.guard);
    }
}

impl<'a, K, V, F, S> IntoIterator for &'a RcuHashMapPin<'_, K, V, F, S>
where
    K: Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: Flavor,
{
    type Item = (&'a K, &'a V);
    type IntoIter = RcuHashMapIter<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K, V, F, S> fmt::Debug for RcuHashMapPin<'_, K, V, F, S>
where
    K: fmt::Debug + Send + Sync + 'static,
    V: fmt::Debug + Send + Sync + 'static,
    F: Flavor,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}
