//! A map together with a guard.

use std::fmt;

use super::lookups::names::*;
use super::{RcuBTreeMap, RcuBTreeMapSnapshot, RcuBTreeMapTransaction};
use crate::collections::{Change, Computed, OccupiedError};
use crate::rcu::{Flavor, Memb, ReadGuard};

/// A map and a read section, from [`RcuBTreeMap::pin`]. Its methods are the map's, less the guard.
///
/// It is no snapshot: it shows each change as it is made. Like any guard, it holds up grace periods
/// until it is dropped.
///
/// ```
/// let timers = saferecl::BTreeMap::new();
/// let timers = timers.pin();
/// timers.insert(30, "retry");
/// timers.insert(5, "ping");
/// assert_eq!(timers.pop_first(), Some((&5, &"ping")));
/// ```
#[must_use = "the read section ends when the pin is dropped"]
pub struct RcuBTreeMapPin<'m, K, V, F: Flavor = Memb> {
    pub(super) map: &'m RcuBTreeMap<K, V, F>,
    pub(super) guard: ReadGuard<'m, F>,
}

impl<'m, K, V, F: Flavor> RcuBTreeMapPin<'m, K, V, F> {
    /// The guard, which also serves for other data of the domain.
    pub fn guard(&self) -> &ReadGuard<'m, F> {
        &self.guard
    }

    /// See [`RcuBTreeMap::len`].
    pub fn len(&self) -> usize {
        self.map.len()
    }

    lookups!();

    /// See [`RcuBTreeMap::snapshot`].
    pub fn snapshot(&self) -> RcuBTreeMapSnapshot<K, V> {
        self.map.snapshot()
    }

    #[inline]
    fn tree(&self) -> Tree<'_, K, V> {
        self.map.tree(&self.guard)
    }
}

/// Defines methods that call the map's with the guard.
macro_rules! writers {
    ($($name:ident $(<$q:ident>)? ($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[doc = concat!("See [`RcuBTreeMap::", stringify!($name), "`].")]
        #[inline]
        #[track_caller]
        pub fn $name $(<$q>)? (&self $(, $argument: $type)*) $(-> $result)?
        $(where K: Borrow<$q>, $q: Ord + ?Sized)?
        {
            self.map.$name($($argument,)* &self.guard)
        }
    )*};
}

impl<K, V, F: Flavor> RcuBTreeMapPin<'_, K, V, F>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    writers! {
        insert(key: K, value: V) -> Option<&V>;
        try_insert(key: K, value: V) -> Result<&V, OccupiedError<'_, K, V>>;
        try_insert_with(key: K, make: impl FnOnce() -> V) -> Result<&V, &V>;
        get_or_insert(key: K, value: V) -> &V;
        get_or_insert_with(key: K, make: impl FnOnce() -> V) -> &V;
        update<Q>(key: &Q, f: impl FnOnce(&V) -> V) -> Option<&V>;
        upsert(key: K, f: impl FnOnce(Option<&V>) -> V) -> &V;
        compute(key: K, f: impl FnOnce(Option<&V>) -> Change<V>) -> Computed<'_, V>;
        remove<Q>(key: &Q) -> Option<&V>;
        remove_if<Q>(key: &Q, condition: impl FnOnce(&V) -> bool) -> Option<&V>;
        pop_first() -> Option<(&K, &V)>;
        pop_last() -> Option<(&K, &V)>;
        retain(keep: impl FnMut(&K, &V) -> bool);
        clear();
    }

    /// See [`RcuBTreeMap::transaction`].
    #[track_caller]
    pub fn transaction<R>(&self, f: impl FnOnce(&mut RcuBTreeMapTransaction<'_, K, V>) -> R) -> R {
        self.map.transaction(f)
    }
}

impl<'a, K, V, F: Flavor> IntoIterator for &'a RcuBTreeMapPin<'_, K, V, F> {
    type Item = (&'a K, &'a V);
    type IntoIter = RcuBTreeMapIter<'a, K, V>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl<K: fmt::Debug, V: fmt::Debug, F: Flavor> fmt::Debug for RcuBTreeMapPin<'_, K, V, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}
