//! The hash map.

mod entries;
mod iter;
mod occupied;
#[cfg(feature = "serde")]
mod serde;
mod table;
mod traits;

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};

use self::entries::{Entries, Entry, Unlinked};
pub use self::iter::{RcuHashMapIter, RcuHashMapKeys, RcuHashMapValues};
pub use self::occupied::OccupiedError;
use crate::rcu::{RcuDomain, ReadGuard, UrcuFlavor};

/// A hash map that any number of threads read without waiting, while others change it.
///
/// A reference into the map stays valid for as long as its guard does, even if the entry is removed
/// or replaced meanwhile. Such entries are dropped on the domain's reclaimer thread, once their
/// readers are gone. Each operation on one key is atomic.
///
/// ```
/// use saferecl::collections::RcuHashMap;
/// use saferecl::rcu;
///
/// let ports = RcuHashMap::new();
/// let guard = rcu::read_lock();
/// ports.insert(String::from("http"), 80, &guard);
///
/// let port = ports.get("http", &guard);
/// ports.remove("http", &guard);
/// assert_eq!(port, Some(&80));
/// assert!(ports.is_empty());
/// ```
///
/// The default hasher is std's, which resists hash flooding. `Hash`, `Eq` and closures run with no
/// lock held: they may use the map, and if one panics, the change in hand is not made.
///
/// # Resizing
///
/// The map grows and shrinks by itself. The call that finds it too full or too empty resizes it,
/// which takes time in proportion to its size, and other threads carry on meanwhile. Resizing never
/// waits for a reader.
///
/// # Dropping
///
/// [Dropping](super#dropping) the map drops the entries that are still in it, at once and without
/// waiting for any thread.
#[doc(alias = "cds_lfht", alias = "rculfhash")]
pub struct RcuHashMap<K, V, F: UrcuFlavor = crate::rcu::Memb, S = RandomState> {
    entries: Entries<K, V, F>,
    hasher: S,
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, F: UrcuFlavor> RcuHashMap<K, V, F> {
    /// An empty map.
    #[doc(alias = "cds_lfht_new")]
    pub fn new() -> Self {
        Self::with_capacity(0)
    }

    /// An empty map with room for at least `capacity` entries, below which it never shrinks.
    ///
    /// # Panics
    ///
    /// If there is not enough memory.
    #[track_caller]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::new())
    }
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, F: UrcuFlavor, S> RcuHashMap<K, V, F, S> {
    /// An empty map that hashes with `hasher`, which should mix every bit of its hashes well.
    pub fn with_hasher(hasher: S) -> Self {
        Self::with_capacity_and_hasher(0, hasher)
    }

    /// [`with_capacity`](RcuHashMap::with_capacity) and [`with_hasher`](Self::with_hasher) in one.
    ///
    /// # Panics
    ///
    /// If there is not enough memory.
    #[track_caller]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        Self { entries: Entries::new(capacity), hasher }
    }

    /// The number of entries: exact if no thread is changing the map, and an estimate otherwise.
    ///
    /// It adds up one counter for each thread.
    #[doc(alias = "cds_lfht_count_nodes")]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many entries the map holds without growing. It may hold a few more before it does.
    pub fn capacity(&self) -> usize {
        self.entries.capacity()
    }

    /// The map's hasher.
    pub fn hasher(&self) -> &S {
        &self.hasher
    }

    /// The domain whose guards this map accepts.
    #[inline]
    pub fn domain(&self) -> &'static RcuDomain<F> {
        RcuDomain::global()
    }

    /// The entries, in no particular order.
    ///
    /// A key that is in the map throughout is given exactly once, whatever other threads do. One
    /// that comes or goes meanwhile is given at most once.
    #[doc(alias = "cds_lfht_for_each")]
    pub fn iter<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> RcuHashMapIter<'a, K, V> {
        RcuHashMapIter(self.entries.view(guard).pairs())
    }

    /// The keys that [`iter`](Self::iter) gives.
    pub fn keys<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> RcuHashMapKeys<'a, K, V> {
        RcuHashMapKeys(self.entries.view(guard).pairs())
    }

    /// The values that [`iter`](Self::iter) gives.
    pub fn values<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> RcuHashMapValues<'a, K, V> {
        RcuHashMapValues(self.entries.view(guard).pairs())
    }
}

impl<K, V, F, S> RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: UrcuFlavor,
    S: BuildHasher,
{
    /// The value of `key`.
    #[doc(alias = "cds_lfht_lookup")]
    #[inline]
    pub fn get<'a, Q>(&'a self, key: &Q, guard: &'a ReadGuard<'_, F>) -> Option<&'a V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.find(self.hash(key), key, guard).map(|entry| entry.value())
    }

    /// The stored key that equals `key`, and its value.
    #[inline]
    pub fn get_key_value<'a, Q>(
        &'a self,
        key: &Q,
        guard: &'a ReadGuard<'_, F>,
    ) -> Option<(&'a K, &'a V)>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.find(self.hash(key), key, guard).map(|entry| (entry.key(), entry.value()))
    }

    /// Whether `key` has a value.
    #[inline]
    pub fn contains_key<Q>(&self, key: &Q, guard: &ReadGuard<'_, F>) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.get(key, guard).is_some()
    }

    /// Sets the value of `key`, and returns the one that it had. Unlike std's map, this replaces the
    /// stored key too.
    #[doc(alias = "cds_lfht_add_replace")]
    #[inline]
    pub fn insert<'a>(&'a self, key: K, value: V, guard: &'a ReadGuard<'_, F>) -> Option<&'a V> {
        let (view, hash) = (self.entries.view(guard), self.hash(&key));
        let mut node = Unlinked::new::<F>(key, value);
        loop {
            let attempt = match view.locate(hash, node.key()) {
                Ok(old) => old.replace(node).map(|_| Some(old.value())),
                Err(rivals) => view.add(hash, node, rivals).map(|_| None),
            };
            match attempt {
                Ok(old) => return old,
                Err(unused) => node = unused,
            }
        }
    }

    /// Inserts `value` if `key` has none, and returns it.
    ///
    /// # Errors
    ///
    /// The value that `key` has, along with both arguments.
    #[doc(alias = "cds_lfht_add_unique", alias = "insert_if_absent")]
    pub fn try_insert<'a>(
        &'a self,
        mut key: K,
        mut value: V,
        guard: &'a ReadGuard<'_, F>,
    ) -> Result<&'a V, OccupiedError<'a, K, V>> {
        let (view, hash) = (self.entries.view(guard), self.hash(&key));
        loop {
            match view.locate(hash, &key) {
                Ok(entry) => return Err(OccupiedError { current: entry.value(), key, value }),
                Err(rivals) => match view.add(hash, Unlinked::new::<F>(key, value), rivals) {
                    Ok(entry) => return Ok(entry.value()),
                    Err(unused) => (key, value) = unused.into_inner(),
                },
            }
        }
    }

    /// The value of `key`, which is `value` if it had none.
    pub fn get_or_insert<'a>(&'a self, key: K, value: V, guard: &'a ReadGuard<'_, F>) -> &'a V {
        self.try_insert(key, value, guard).unwrap_or_else(|occupied| occupied.current)
    }

    /// The value of `key`, which `make` makes if it has none.
    ///
    /// Threads that race may each call their `make`. All of them get the one value that is kept.
    pub fn get_or_insert_with<'a>(
        &'a self,
        key: K,
        make: impl FnOnce() -> V,
        guard: &'a ReadGuard<'_, F>,
    ) -> &'a V {
        self.get(&key, guard).unwrap_or_else(|| self.get_or_insert(key, make(), guard))
    }

    /// Replaces the value of `key`, if it has one, with what `f` makes of it, and returns the new
    /// value. It loses no concurrent update.
    ///
    /// `f` runs again whenever the entry has changed meanwhile, so it must not itself change that
    /// entry every time.
    #[doc(alias = "cds_lfht_replace")]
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
        let hash = self.hash(key);
        loop {
            let old = self.find(hash, key, guard)?;
            if let Ok(new) = old.replace(Unlinked::new::<F>(old.key().clone(), f(old.value()))) {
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
    #[doc(alias = "update_or_insert", alias = "compute")]
    pub fn upsert<'a>(
        &'a self,
        mut key: K,
        mut f: impl FnMut(Option<&V>) -> V,
        guard: &'a ReadGuard<'_, F>,
    ) -> &'a V {
        let (view, hash) = (self.entries.view(guard), self.hash(&key));
        loop {
            let attempt = match view.locate(hash, &key) {
                Ok(old) => old.replace(Unlinked::new::<F>(key, f(Some(old.value())))),
                Err(rivals) => view.add(hash, Unlinked::new::<F>(key, f(None)), rivals),
            };
            match attempt {
                Ok(new) => return new.value(),
                Err(unused) => (key, _) = unused.into_inner(),
            }
        }
    }

    /// Removes `key`, and returns the value that it had.
    #[doc(alias = "cds_lfht_del")]
    #[inline]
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
        let hash = self.hash(key);
        loop {
            let entry = self.find(hash, key, guard).filter(|entry| condition(entry.value()))?;
            if entry.remove() {
                return Some(entry.value());
            }
        }
    }

    /// Removes each entry that [`iter`](Self::iter) would give and `keep` rejects.
    ///
    /// A value is never removed unseen: `keep` runs again as the closure of
    /// [`update`](Self::update) does.
    pub fn retain(&self, mut keep: impl FnMut(&K, &V) -> bool, guard: &ReadGuard<'_, F>) {
        let view = self.entries.view(guard);
        for mut entry in view.entries() {
            while !keep(entry.key(), entry.value()) && !entry.remove() {
                let Some(newer) = self.find(entry.hash(), entry.key(), guard) else { break };
                entry = newer;
            }
        }
        view.fit();
    }

    /// Removes the entries one by one. Keys that are inserted meanwhile may remain.
    pub fn clear(&self, guard: &ReadGuard<'_, F>) {
        self.retain(|_, _| false, guard);
    }

    #[inline]
    fn hash<Q: Hash + ?Sized>(&self, key: &Q) -> usize {
        self.hasher.hash_one(key) as usize
    }

    #[inline]
    fn find<'a, Q>(
        &'a self,
        hash: usize,
        key: &Q,
        guard: &'a ReadGuard<'_, F>,
    ) -> Option<Entry<'a, K, V, F>>
    where
        K: Borrow<Q>,
        Q: Eq + ?Sized,
    {
        self.entries.view(guard).find(hash, |stored| stored.borrow() == key)
    }
}
