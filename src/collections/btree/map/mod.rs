//! The ordered map.

pub(super) mod iter;
mod lookups;
mod pin;
#[cfg(feature = "serde")]
mod serde;
mod snapshot;
mod traits;
mod transaction;
mod writers;

pub use self::iter::{
    RcuBTreeMapIntoIter, RcuBTreeMapIter, RcuBTreeMapIterMut, RcuBTreeMapKeys, RcuBTreeMapValues,
};
use self::lookups::names::*;
pub use self::pin::RcuBTreeMapPin;
pub use self::snapshot::RcuBTreeMapSnapshot;
pub use self::transaction::RcuBTreeMapTransaction;
use super::raw::{Drain, Frozen, Live};
use crate::rcu::{Flavor, Memb, RcuDomain, ReadGuard};

/// An ordered map that any number of threads read without waiting, with
/// [snapshots](Self::snapshot) and [transactions](Self::transaction).
///
/// A reference into the map stays valid for as long as its guard does, even if the entry is removed
/// or replaced meanwhile.
///
/// ```
/// use saferecl::collections::RcuBTreeMap;
///
/// let releases = RcuBTreeMap::from([(2015, "1.0"), (2018, "1.31"), (2021, "1.56")]);
/// let guard = saferecl::rcu::read_lock();
/// assert_eq!(releases.floor(&2020, &guard), Some((&2018, &"1.31")));
///
/// let before = releases.snapshot();
/// releases.transaction(|t| {
///     t.remove(&2015);
///     t.insert(2025, "1.85");
/// });
/// assert!(releases.range(2019.., &guard).map(|(year, _)| *year).eq([2021, 2025]));
/// assert_eq!(before.first(), Some((&2015, &"1.0")));
/// ```
///
/// # Readers
///
/// Each lookup is atomic, [`floor`](Self::floor) and [`ceiling`](Self::ceiling) included. Those
/// two search again if their answer lies between two leaves and a write changes either meanwhile.
/// So a stream of writes to that very spot can delay them, but a writer that has stopped cannot.
///
/// An iterator gives keys in strict order, from either end. One that is in the map throughout comes
/// exactly once, and one that comes or goes meanwhile at most once. It shows no part of a
/// transaction that ends after it was made, but may show any other write. For a view that does not
/// change, take a [snapshot](Self::snapshot).
///
/// # Writers
///
/// Writers take turns through a lock, and closures run under it, once. If a closure, `Ord` or
/// `Clone` panics, the change in hand is not made and the map stays usable.
///
/// # Keys and values are cloned
///
/// A write clones the entries around the one that it changes, up to 31 of them, and the originals
/// are dropped as deleters. So put what is slow to clone in an [`Arc`](std::sync::Arc).
///
/// The same goes for interior mutability. A change that is made through `&V` to a value itself may
/// be lost to a clone, and may show in snapshots and in clones of the map. An `Arc<Mutex<T>>` or an
/// `Arc<AtomicU64>` is one object for all of its clones.
///
/// [Dropping](crate::collections#dropping) the map drops its entries at once, except for those that
/// it shares with a snapshot or a clone, or did until less than a grace period ago.
///
/// # Panics
///
/// A method that takes a guard panics if that belongs to another domain of the same flavor.
///
/// A thread whose turn it is, in a transaction or a closure, may read the map and take snapshots.
/// It panics if it calls one of the map's writers, or waits for a grace period or a barrier.
///
/// Threads that write to one map during their turn on another must agree on an order. Where they
/// would otherwise wait for each other for ever, the last to arrive panics and the others go on.
#[doc(alias = "maple_tree", alias = "TreeIndex", alias = "SkipMap")]
pub struct RcuBTreeMap<K, V, F: Flavor = Memb> {
    pub(super) live: Live<K, V, F>,
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, F: Flavor> RcuBTreeMap<K, V, F> {
    /// An empty map in the flavor's global domain. It allocates nothing.
    pub fn new() -> Self {
        Self::new_in(RcuDomain::global())
    }

    /// An empty map in `domain`, which it keeps alive.
    pub fn new_in(domain: &RcuDomain<F>) -> Self {
        Self { live: Live::new(Frozen::EMPTY, domain) }
    }
}

impl<K, V, F: Flavor> RcuBTreeMap<K, V, F> {
    /// The domain whose guards this map accepts.
    #[inline]
    pub fn domain(&self) -> &RcuDomain<F> {
        self.live.domain()
    }

    /// The number of entries. Other threads may change it at once.
    #[inline]
    pub fn len(&self) -> usize {
        self.live.len()
    }

    lookups!(guard: &'a ReadGuard<'_, F>);

    /// The map with a read section of its own, so that its methods need no guard.
    #[inline]
    pub fn pin(&self) -> RcuBTreeMapPin<'_, K, V, F> {
        RcuBTreeMapPin { map: self, guard: self.domain().read_lock() }
    }

    /// The map as it is now, for good.
    ///
    /// This takes constant time, and allocates and clones nothing. It does not wait for a
    /// transaction that is under way, and shows none of it.
    pub fn snapshot(&self) -> RcuBTreeMapSnapshot<K, V> {
        RcuBTreeMapSnapshot(self.live.freeze())
    }

    #[inline]
    #[track_caller]
    fn tree<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Tree<'a, K, V> {
        self.live.read(guard)
    }
}

/// Through `&mut`, with no guard. These clone only what the map shares with a snapshot or a clone.
impl<K, V, F: Flavor> RcuBTreeMap<K, V, F>
where
    K: Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    /// The value of `key`, to change in place.
    pub fn get_mut<Q>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q> + Ord,
        Q: Ord + ?Sized,
    {
        self.live.get_mut(key)
    }

    /// The entries in order, to change their values in place. If the map shares any of them, this
    /// clones all.
    pub fn iter_mut(&mut self) -> RcuBTreeMapIterMut<'_, K, V> {
        RcuBTreeMapIterMut::new(&mut self.live)
    }

    /// Empties the map at once, and gives its entries in order.
    pub fn drain(&mut self) -> RcuBTreeMapIntoIter<K, V> {
        RcuBTreeMapIntoIter(Drain::new(self.live.take()))
    }
}
