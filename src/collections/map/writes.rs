//! The operations that change a shared map.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash};

use super::{OccupiedError, RcuHashMap};
use crate::collections::{Change, Computed, teardown};
use crate::rcu::{Flavor, ReadGuard};

impl<K, V, F, S> RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    /// Sets the value of `key`, and returns the one that it had. Unlike std's map, this replaces the
    /// stored key too.
    #[doc(alias = "cds_lfht_add_replace")]
    #[inline]
    #[track_caller]
    pub fn insert<'a>(&'a self, key: K, value: V, guard: &'a ReadGuard<'_, F>) -> Option<&'a V> {
        let view = self.view(guard);
        let mut node = view.node(key, value);
        let hash = view.hash(node.key());
        loop {
            node = match view.find(hash, node.key()) {
                Some(old) => match view.replace(hash, old, node) {
                    Ok(_) => return Some(old.value()),
                    Err(unused) => unused,
                },
                None => view.add(hash, node).err()?.node,
            };
        }
    }

    /// Inserts `value` if `key` has none, and returns it.
    ///
    /// # Errors
    ///
    /// The value that `key` has, along with both arguments.
    #[doc(alias = "cds_lfht_add_unique", alias = "insert_if_absent")]
    #[inline]
    #[track_caller]
    pub fn try_insert<'a>(
        &'a self,
        key: K,
        value: V,
        guard: &'a ReadGuard<'_, F>,
    ) -> Result<&'a V, OccupiedError<'a, K, V>> {
        let view = self.view(guard);
        let hash = view.hash(&key);
        let (current, (key, value)) = match view.find(hash, &key) {
            Some(current) => (current, (key, value)),
            None => match view.add(hash, view.node(key, value)) {
                Ok(new) => return Ok(new.value()),
                Err(lost) => (lost.current, lost.node.into_inner()),
            },
        };
        Err(OccupiedError { current: current.value(), key, value })
    }

    /// Inserts what `make` makes if `key` has no value, and returns it.
    ///
    /// Threads that race may each call their `make`. One of them gets `Ok`.
    ///
    /// # Errors
    ///
    /// The value that `key` has.
    #[inline]
    #[track_caller]
    pub fn try_insert_with<'a>(
        &'a self,
        key: K,
        make: impl FnOnce() -> V,
        guard: &'a ReadGuard<'_, F>,
    ) -> Result<&'a V, &'a V> {
        let view = self.view(guard);
        let hash = view.hash(&key);
        match view.find(hash, &key) {
            Some(current) => Err(current.value()),
            None => match view.add(hash, view.node(key, make())) {
                Ok(new) => Ok(new.value()),
                Err(lost) => Err(lost.current.value()),
            },
        }
    }

    /// The value of `key`, which is `value` if it had none.
    #[track_caller]
    pub fn get_or_insert<'a>(&'a self, key: K, value: V, guard: &'a ReadGuard<'_, F>) -> &'a V {
        self.try_insert(key, value, guard).unwrap_or_else(|occupied| {
            teardown::drop_both(occupied.key, occupied.value);
            occupied.current
        })
    }

    /// The value of `key`, which `make` makes if it has none.
    ///
    /// Threads that race may each call their `make`. All of them get the one value that is kept.
    ///
    /// To run an initializer exactly once for each key, insert an empty `OnceLock` and fill that. The
    /// others then wait inside their read sections, so keep it short, or share the cell in an `Arc`.
    ///
    /// ```
    /// use std::sync::OnceLock;
    /// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    ///
    /// let (squares, runs) = (saferecl::collections::RcuHashMap::new(), AtomicU32::new(0));
    /// let square = |n: u32| {
    ///     let guard = saferecl::rcu::read_lock();
    ///     *squares.get_or_insert_with(n, OnceLock::new, &guard).get_or_init(|| {
    ///         runs.fetch_add(1, Relaxed);
    ///         n * n
    ///     })
    /// };
    /// std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| square(12))));
    /// assert_eq!((square(12), runs.load(Relaxed)), (144, 1));
    /// ```
    #[track_caller]
    pub fn get_or_insert_with<'a>(
        &'a self,
        key: K,
        make: impl FnOnce() -> V,
        guard: &'a ReadGuard<'_, F>,
    ) -> &'a V {
        self.try_insert_with(key, make, guard).unwrap_or_else(|current| current)
    }

    /// Replaces the value of `key`, if it has one, with what `f` makes of it, and returns the new
    /// value. It loses no concurrent update.
    ///
    /// `f` runs again whenever the entry has changed meanwhile, so it must not itself change that
    /// entry every time.
    #[doc(alias = "cds_lfht_replace")]
    #[track_caller]
    pub fn update<'a, Q>(
        &'a self,
        key: &Q,
        mut f: impl FnMut(&V) -> V,
        guard: &'a ReadGuard<'_, F>,
    ) -> Option<&'a V>
    where
        K: Borrow<Q> + Clone,
        Q: Hash + Eq + ?Sized,
    {
        let view = self.view(guard);
        let hash = view.hash(key);
        loop {
            let old = view.find(hash, key)?;
            if let Ok(new) = view.replace(hash, old, view.node(old.key().clone(), f(old.value()))) {
                return Some(new.value());
            }
        }
    }

    /// Like [`update`](Self::update), but also gives a value to a key that has none.
    ///
    /// ```
    /// let visits = saferecl::collections::RcuHashMap::new();
    /// let guard = saferecl::rcu::read_lock();
    /// let one_more = |count: Option<&u32>| count.map_or(1, |count| count + 1);
    /// assert_eq!(visits.upsert("/", one_more, &guard), &1);
    /// assert_eq!(visits.upsert("/", one_more, &guard), &2);
    /// ```
    #[doc(alias = "update_or_insert")]
    #[track_caller]
    pub fn upsert<'a>(
        &'a self,
        key: K,
        mut f: impl FnMut(Option<&V>) -> V,
        guard: &'a ReadGuard<'_, F>,
    ) -> &'a V {
        match self.compute(key, |old| Change::Set(f(old)), guard) {
            Computed::Inserted(new) | Computed::Updated { new, .. } => new,
            Computed::Unchanged(_) | Computed::Removed(_) => unreachable!("a value was set"),
        }
    }

    /// Inserts, changes, removes or leaves `key` in one step, as `f` decides from its value.
    ///
    /// `f` runs again as the closure of [`update`](Self::update) does.
    ///
    /// ```
    /// use saferecl::collections::{Change, Computed, RcuHashMap};
    ///
    /// let users = RcuHashMap::from([("lib.so", 2)]);
    /// let guard = saferecl::rcu::read_lock();
    /// let release = |count: Option<&u32>| match count {
    ///     None => Change::Keep,
    ///     Some(1) => Change::Remove,
    ///     Some(count) => Change::Set(count - 1),
    /// };
    /// assert_eq!(users.compute("lib.so", release, &guard), Computed::Updated { old: &2, new: &1 });
    /// assert_eq!(users.compute("lib.so", release, &guard), Computed::Removed(&1));
    /// assert_eq!(users.compute("lib.so", release, &guard), Computed::Unchanged(None));
    /// ```
    #[doc(alias = "entry", alias = "alter")]
    #[track_caller]
    pub fn compute<'a>(
        &'a self,
        mut key: K,
        mut f: impl FnMut(Option<&V>) -> Change<V>,
        guard: &'a ReadGuard<'_, F>,
    ) -> Computed<'a, V> {
        let view = self.view(guard);
        let hash = view.hash(&key);
        loop {
            let found = view.find(hash, &key);
            let unused = match (f(found.map(|old| old.value())), found) {
                (Change::Keep, Some(old)) => return Computed::Unchanged(Some(old.value())),
                (Change::Keep | Change::Remove, None) => return Computed::Unchanged(None),
                (Change::Remove, Some(old)) => {
                    if view.remove(hash, old) {
                        return Computed::Removed(old.value());
                    }
                    continue;
                }
                (Change::Set(value), Some(old)) => {
                    match view.replace(hash, old, view.node(key, value)) {
                        Ok(new) => return Computed::Updated { old: old.value(), new: new.value() },
                        Err(unused) => unused,
                    }
                }
                (Change::Set(value), None) => match view.add(hash, view.node(key, value)) {
                    Ok(new) => return Computed::Inserted(new.value()),
                    Err(lost) => lost.node,
                },
            };
            key = unused.into_key();
        }
    }

    /// Removes `key`, and returns the value that it had.
    #[doc(alias = "cds_lfht_del")]
    #[inline]
    #[track_caller]
    pub fn remove<'a, Q>(&'a self, key: &Q, guard: &'a ReadGuard<'_, F>) -> Option<&'a V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.remove_if(key, |_| true, guard)
    }

    /// Removes `key` if its value meets `condition`, in one step, and returns what it removed.
    ///
    /// `condition` runs again as the closure of [`update`](Self::update) does.
    #[inline]
    #[track_caller]
    pub fn remove_if<'a, Q>(
        &'a self,
        key: &Q,
        mut condition: impl FnMut(&V) -> bool,
        guard: &'a ReadGuard<'_, F>,
    ) -> Option<&'a V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let view = self.view(guard);
        let hash = view.hash(key);
        loop {
            let entry = view.find(hash, key).filter(|entry| condition(entry.value()))?;
            if view.remove(hash, entry) {
                return Some(entry.value());
            }
        }
    }

    /// Removes each entry that [`iter`](Self::iter) would give and `keep` rejects.
    ///
    /// A value is never removed unseen: `keep` runs again as the closure of
    /// [`update`](Self::update) does.
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&K, &V) -> bool, guard: &ReadGuard<'_, F>) {
        self.view(guard).remove_all(|entry| !keep(entry.key(), entry.value()));
    }

    /// Removes the entries one by one. Keys that are inserted meanwhile may remain.
    #[track_caller]
    pub fn clear(&self, guard: &ReadGuard<'_, F>) {
        self.retain(|_, _| false, guard);
    }

    /// Makes room for `additional` more entries, in this one call. As after
    /// [`with_capacity`](RcuHashMap::with_capacity), the map never shrinks below that room.
    ///
    /// # Panics
    ///
    /// If there is not enough memory.
    #[track_caller]
    pub fn reserve(&self, additional: usize, guard: &ReadGuard<'_, F>) {
        self.view(guard).reserve(self.len().saturating_add(additional));
    }
}
