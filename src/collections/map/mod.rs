//! The hash map.

mod entries;
mod iter;
mod kept;
mod node;
mod occupied;
mod pin;
mod pool;
#[cfg(feature = "serde")]
mod serde;
mod table;
mod traits;
mod writes;

use std::array;
use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};

use self::entries::{Entries, View};
pub use self::iter::{
    RcuHashMapIntoIter, RcuHashMapIter, RcuHashMapIterMut, RcuHashMapKeys, RcuHashMapValues,
};
use self::kept::Kept;
pub use self::occupied::OccupiedError;
pub use self::pin::RcuHashMapPin;
use crate::rcu::{Flavor, RcuDomain, ReadGuard};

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
/// [`pin`](Self::pin) gives a view that carries its own guard.
///
/// The default hasher is std's, which resists hash flooding. `Hash`, `Eq` and closures run with no
/// lock held: they may use the map, and if one panics, the change in hand is not made.
///
/// # Resizing
///
/// The map grows and shrinks by itself, in steps: each write moves a thousand or so entries to the
/// new table, until all are there. A step may hash keys that are in the map. Resizing starts no
/// thread and never waits for a reader, and lookups never wait for it.
///
/// # Panics
///
/// A method that takes a guard panics if that belongs to another domain of the same flavor.
///
/// # Dropping
///
/// [Dropping](super#dropping) the map drops the entries that are still in it, at once and without
/// waiting for any thread. If it has the last handle to a domain, that [ends](crate::rcu::Srcu) too.
#[doc(alias = "cds_lfht", alias = "rculfhash")]
pub struct RcuHashMap<K, V, F: Flavor = crate::rcu::Memb, S = RandomState> {
    entries: Entries<K, V, F>,
    hasher: S,
    kept: Kept<F>,
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, F: Flavor> RcuHashMap<K, V, F> {
    /// An empty map. It allocates nothing until its first entry.
    #[doc(alias = "cds_lfht_new")]
    pub fn new() -> Self {
        Self::with_capacity(0)
    }

    /// An empty map in `domain`, which it keeps alive.
    ///
    /// ```
    /// use saferecl::collections::RcuHashMap;
    /// use saferecl::rcu::{RcuDomain, Srcu};
    ///
    /// let domain = RcuDomain::<Srcu>::new();
    /// let jobs = RcuHashMap::new_in(&domain);
    /// jobs.insert(7, "queued", &domain.read_lock());
    /// assert_eq!(jobs.pin().get(&7), Some(&"queued"));
    /// ```
    pub fn new_in(domain: &RcuDomain<F>) -> Self {
        Self::with_hasher_in(RandomState::new(), domain)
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

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, F: Flavor, S> RcuHashMap<K, V, F, S> {
    /// An empty map that hashes with `hasher`.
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
        Self { entries: Entries::new(capacity, RcuDomain::global()), hasher, kept: Kept::new() }
    }

    /// [`with_hasher`](Self::with_hasher) and [`new_in`](RcuHashMap::new_in) in one.
    pub fn with_hasher_in(hasher: S, domain: &RcuDomain<F>) -> Self {
        Self { entries: Entries::new(0, domain), hasher, kept: Kept::new() }
    }

    /// The number of entries: exact if no thread is changing the map, and an estimate otherwise.
    #[doc(alias = "cds_lfht_count_nodes")]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many entries the map holds without growing. It may hold a fifth more before it does.
    pub fn capacity(&self) -> usize {
        self.entries.capacity()
    }

    /// The map's hasher.
    pub fn hasher(&self) -> &S {
        &self.hasher
    }

    /// The domain whose guards this map accepts.
    ///
    /// The reference is `'static`, so this call keeps a domain from [`new_in`](RcuHashMap::new_in)
    /// alive for good. If such domains come and go, use [`pin`](Self::pin) or your own handle.
    #[inline]
    pub fn domain(&self) -> &'static RcuDomain<F> {
        self.kept.get(self.entries.domain())
    }

    /// A view that holds a read section open, and so has the map's methods without their guards.
    ///
    /// ```
    /// let stock = saferecl::collections::RcuHashMap::<_, _>::new();
    /// stock.pin().insert("bolts", 40);
    ///
    /// let stock = stock.pin();
    /// let before = stock.get("bolts");
    /// stock.update("bolts", |count| count - 1);
    /// assert_eq!((before, stock.get("bolts")), (Some(&40), Some(&39)));
    /// ```
    #[inline]
    pub fn pin(&self) -> RcuHashMapPin<'_, K, V, F, S> {
        RcuHashMapPin { map: self, guard: self.read_lock() }
    }

    /// The entries, in no particular order. The order changes only when the map does.
    ///
    /// A key that is in the map throughout is given exactly once, whatever other threads do. One
    /// that comes or goes meanwhile is given at most once.
    #[doc(alias = "cds_lfht_for_each")]
    #[track_caller]
    pub fn iter<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> RcuHashMapIter<'a, K, V> {
        RcuHashMapIter(self.entries.pairs(guard))
    }

    /// The keys that [`iter`](Self::iter) gives.
    #[track_caller]
    pub fn keys<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> RcuHashMapKeys<'a, K, V> {
        RcuHashMapKeys(self.entries.pairs(guard))
    }

    /// The values that [`iter`](Self::iter) gives.
    #[track_caller]
    pub fn values<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> RcuHashMapValues<'a, K, V> {
        RcuHashMapValues(self.entries.pairs(guard))
    }

    /// The entries, with values to change in place. No reader can exist, so it needs no guard.
    pub fn iter_mut(&mut self) -> RcuHashMapIterMut<'_, K, V> {
        RcuHashMapIterMut(self.entries.pairs_mut())
    }

    /// Empties the map at once, and gives its entries by value. Those that are not taken are
    /// [dropped](super#dropping) with the iterator.
    pub fn drain(&mut self) -> RcuHashMapIntoIter<K, V> {
        RcuHashMapIntoIter(self.entries.drain())
    }
}

// These need no bounds, since a map is made only of keys and values that meet them.
impl<K, V, F: Flavor, S> RcuHashMap<K, V, F, S> {
    #[inline]
    pub(super) fn read_lock(&self) -> ReadGuard<'_, F> {
        self.entries.domain().read_lock()
    }

    pub(super) fn free_old_arrays(&mut self) {
        self.entries.free_old_arrays();
    }

    /// Calls `f` with what [`iter`](Self::iter) gives, in a section of its own.
    pub(super) fn with_iter<R>(&self, f: impl FnOnce(RcuHashMapIter<'_, K, V>) -> R) -> R {
        f(RcuHashMapIter(self.entries.pairs(&self.read_lock())))
    }
}

impl<K, V, F, S> RcuHashMap<K, V, F, S>
where
    K: Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    /// The value of `key`.
    #[doc(alias = "cds_lfht_lookup")]
    #[inline]
    #[track_caller]
    pub fn get<'a, Q>(&'a self, key: &Q, guard: &'a ReadGuard<'_, F>) -> Option<&'a V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.get_key_value(key, guard).map(|(_, value)| value)
    }

    /// The stored key that equals `key`, and its value.
    #[inline]
    #[track_caller]
    pub fn get_key_value<'a, Q>(
        &'a self,
        key: &Q,
        guard: &'a ReadGuard<'_, F>,
    ) -> Option<(&'a K, &'a V)>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let view = self.view(guard);
        view.find(view.hash(key), key).map(|entry| entry.pair())
    }

    /// Whether `key` has a value.
    #[inline]
    #[track_caller]
    pub fn contains_key<Q>(&self, key: &Q, guard: &ReadGuard<'_, F>) -> bool
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.get(key, guard).is_some()
    }

    /// The values of several keys, each as [`get`](Self::get) would give it. This is not a snapshot.
    ///
    /// The lookups wait for memory together, so in a map that outgrows the processor's caches each
    /// takes a fraction of the time. A few dozen keys get all of that gain.
    ///
    /// ```
    /// let ports = saferecl::collections::RcuHashMap::from([("ssh", 22), ("http", 80)]);
    /// let guard = saferecl::rcu::read_lock();
    /// assert_eq!(ports.get_many(["http", "gopher"], &guard), [Some(&80), None]);
    /// ```
    #[doc(alias = "multi_get")]
    #[inline]
    #[track_caller]
    pub fn get_many<'a, Q, const N: usize>(
        &'a self,
        keys: [&Q; N],
        guard: &'a ReadGuard<'_, F>,
    ) -> [Option<&'a V>; N]
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        let view = self.view(guard);
        let hashes = keys.map(|key| view.hash(key));
        view.prefetch(&hashes);
        array::from_fn(|n| view.find(hashes[n], keys[n]).map(|entry| entry.value()))
    }

    /// The value of `key`, to change in place. No reader can exist, so it needs no guard.
    pub fn get_mut<Q>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.entries.find_mut(&self.hasher, key)
    }

    #[inline]
    #[track_caller]
    fn view<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> View<'a, K, V, F, S> {
        self.entries.view(&self.hasher, guard)
    }
}
