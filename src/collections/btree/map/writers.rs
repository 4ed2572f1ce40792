//! The methods that change a shared map.

use std::borrow::Borrow;

use super::{RcuBTreeMap, RcuBTreeMapTransaction};
use crate::collections::btree::raw::{BACK, FRONT};
use crate::collections::teardown::drop_both;
use crate::collections::{Change, Computed, OccupiedError};
use crate::rcu::{Flavor, ReadGuard};

impl<K, V, F: Flavor> RcuBTreeMap<K, V, F>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    /// Sets the value of `key`, and returns the one that it had. Unlike std's map, this replaces
    /// the stored key too.
    #[doc(alias = "mtree_store")]
    #[inline]
    #[track_caller]
    pub fn insert<'a>(&'a self, key: K, value: V, guard: &'a ReadGuard<'_, F>) -> Option<&'a V> {
        let entry = self.live.entry(&key, guard);
        let old = entry.value();
        entry.set(key, value);
        old
    }

    /// Inserts `value` if `key` has none, and returns it.
    ///
    /// # Errors
    ///
    /// The value that `key` has, along with both arguments.
    #[doc(alias = "mtree_insert", alias = "insert_if_absent")]
    #[inline]
    #[track_caller]
    pub fn try_insert<'a>(
        &'a self,
        key: K,
        value: V,
        guard: &'a ReadGuard<'_, F>,
    ) -> Result<&'a V, OccupiedError<'a, K, V>> {
        let entry = self.live.entry(&key, guard);
        match entry.value() {
            Some(current) => Err(OccupiedError { current, key, value }),
            None => Ok(entry.set(key, value)),
        }
    }

    /// Inserts what `make` makes if `key` has no value, and returns it.
    ///
    /// Of threads that race, only one calls its `make`. A key that is there is found without
    /// waiting for a turn.
    ///
    /// # Errors
    ///
    /// The value that `key` has.
    #[track_caller]
    pub fn try_insert_with<'a>(
        &'a self,
        key: K,
        make: impl FnOnce() -> V,
        guard: &'a ReadGuard<'_, F>,
    ) -> Result<&'a V, &'a V> {
        self.live.assert_not_writing();
        if let Some(current) = self.get(&key, guard) {
            return Err(current);
        }
        let entry = self.live.entry(&key, guard);
        if let Some(current) = entry.value() {
            return Err(current);
        }
        let value = make();
        Ok(entry.set(key, value))
    }

    /// The value of `key`, which is `value` if it had none. A key that is there is found without
    /// waiting for a turn.
    #[track_caller]
    pub fn get_or_insert<'a>(&'a self, key: K, value: V, guard: &'a ReadGuard<'_, F>) -> &'a V {
        self.live.assert_not_writing();
        let outcome = match self.get(&key, guard) {
            Some(current) => Err(OccupiedError { current, key, value }),
            None => self.try_insert(key, value, guard),
        };
        outcome.unwrap_or_else(|OccupiedError { current, key, value }| {
            drop_both(key, value);
            current
        })
    }

    /// The value of `key`, which `make` makes if it has none. See
    /// [`try_insert_with`](Self::try_insert_with).
    #[track_caller]
    pub fn get_or_insert_with<'a>(
        &'a self,
        key: K,
        make: impl FnOnce() -> V,
        guard: &'a ReadGuard<'_, F>,
    ) -> &'a V {
        let (Ok(value) | Err(value)) = self.try_insert_with(key, make, guard);
        value
    }

    /// Replaces the value of `key`, if it has one, with what `f` makes of it, and returns the new
    /// value.
    #[track_caller]
    #[allow(clippy::needless_late_init, reason = "it sets the order of drops")]
    pub fn update<'a, Q>(
        &'a self,
        key: &Q,
        f: impl FnOnce(&V) -> V,
        guard: &'a ReadGuard<'_, F>,
    ) -> Option<&'a V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        // Declared first, so that if the key's clone panics it is dropped after the turn.
        let value;
        let entry = self.live.entry(key, guard);
        let (key, old) = entry.get()?;
        value = f(old);
        let key = key.clone();
        Some(entry.set(key, value))
    }

    /// Like [`update`](Self::update), but also gives a value to a key that has none.
    #[doc(alias = "update_or_insert")]
    #[track_caller]
    pub fn upsert<'a>(
        &'a self,
        key: K,
        f: impl FnOnce(Option<&V>) -> V,
        guard: &'a ReadGuard<'_, F>,
    ) -> &'a V {
        let entry = self.live.entry(&key, guard);
        let value = f(entry.value());
        entry.set(key, value)
    }

    /// Inserts, changes, removes or leaves `key` as `f` decides from its value, in one step.
    ///
    /// ```
    /// use saferecl::collections::{Change, Computed, RcuBTreeMap};
    ///
    /// let stock = RcuBTreeMap::from([("bolts", 1)]);
    /// let take_one = |count: Option<&u32>| match count {
    ///     None => Change::Keep,
    ///     Some(1) => Change::Remove,
    ///     Some(count) => Change::Set(count - 1),
    /// };
    /// let guard = saferecl::rcu::read_lock();
    /// assert_eq!(stock.compute("bolts", take_one, &guard), Computed::Removed(&1));
    /// assert_eq!(stock.compute("bolts", take_one, &guard), Computed::Unchanged(None));
    /// ```
    #[track_caller]
    pub fn compute<'a>(
        &'a self,
        key: K,
        f: impl FnOnce(Option<&V>) -> Change<V>,
        guard: &'a ReadGuard<'_, F>,
    ) -> Computed<'a, V> {
        let entry = self.live.entry(&key, guard);
        let old = entry.value();
        match (f(old), old) {
            (Change::Set(value), None) => Computed::Inserted(entry.set(key, value)),
            (Change::Set(value), Some(old)) => {
                Computed::Updated { old, new: entry.set(key, value) }
            }
            (Change::Remove, Some(old)) => {
                entry.remove();
                Computed::Removed(old)
            }
            (Change::Keep | Change::Remove, _) => Computed::Unchanged(old),
        }
    }

    /// Removes `key`, and returns the value that it had.
    #[doc(alias = "mtree_erase")]
    #[inline]
    #[track_caller]
    pub fn remove<'a, Q>(&'a self, key: &Q, guard: &'a ReadGuard<'_, F>) -> Option<&'a V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.remove_if(key, |_| true, guard)
    }

    /// Removes `key` if its value meets `condition`, in one step, and returns what it removed.
    #[inline]
    #[track_caller]
    pub fn remove_if<'a, Q>(
        &'a self,
        key: &Q,
        condition: impl FnOnce(&V) -> bool,
        guard: &'a ReadGuard<'_, F>,
    ) -> Option<&'a V>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let entry = self.live.entry(key, guard);
        let old = entry.value().filter(|value| condition(value))?;
        entry.remove();
        Some(old)
    }

    /// Removes the entry with the least key, and returns it.
    #[track_caller]
    pub fn pop_first<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Option<(&'a K, &'a V)> {
        self.live.end_entry(FRONT, guard).remove()
    }

    /// Removes the entry with the greatest key, and returns it.
    #[track_caller]
    pub fn pop_last<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Option<(&'a K, &'a V)> {
        self.live.end_entry(BACK, guard).remove()
    }

    /// Shows `keep` the entries in order, and removes those that it rejects, as one transaction.
    #[track_caller]
    pub fn retain(&self, keep: impl FnMut(&K, &V) -> bool, guard: &ReadGuard<'_, F>) {
        guard.assert_protects(self.domain());
        self.live.edit(|draft| draft.retain(keep));
    }

    /// Removes every entry in one step.
    #[track_caller]
    pub fn clear(&self, guard: &ReadGuard<'_, F>) {
        guard.assert_protects(self.domain());
        self.live.edit(|draft| draft.clear());
    }

    /// Makes all the changes of `f` visible at once when it returns, and none if it panics.
    ///
    /// Other writers wait meanwhile. Readers and snapshots do not, and see the map as it was. To
    /// read several entries of one state, use [`get_many`](Self::get_many), one iterator or a
    /// snapshot: separate lookups may fall on either side of a transaction.
    ///
    /// However long it runs, a transaction holds at most one copy of the map, and is no read
    /// section. A writer that waits for it under a guard is one, and holds up grace periods.
    ///
    /// ```
    /// let accounts = saferecl::BTreeMap::from([("rent", 100), ("savings", 0)]);
    /// let paid = accounts.transaction(|t| {
    ///     *t.get_mut("rent").unwrap() -= 30;
    ///     *t.get_mut("savings").unwrap() += 30;
    ///     let covered = t.values().all(|&balance| balance >= 0);
    ///     if !covered {
    ///         t.roll_back();
    ///     }
    ///     covered
    /// });
    /// assert!(paid);
    /// assert_eq!(accounts.pin().get_many(["rent", "savings"]), [Some(&70), Some(&30)]);
    /// ```
    ///
    /// # Panics
    ///
    /// If `f` calls one of the map's own writers, or waits for a grace period or a barrier of any
    /// domain. Either could wait for ever. Also if it would [deadlock](Self#panics) with a thread
    /// that nests writes to two maps in the opposite order.
    #[track_caller]
    pub fn transaction<R>(&self, f: impl FnOnce(&mut RcuBTreeMapTransaction<'_, K, V>) -> R) -> R {
        self.live.edit(|draft| f(RcuBTreeMapTransaction::of(draft)))
    }
}
