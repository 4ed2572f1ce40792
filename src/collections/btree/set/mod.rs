//! The ordered set.

mod iter;
mod lookups;
#[cfg(feature = "serde")]
mod serde;
mod traits;
mod views;

use std::borrow::Borrow;
use std::ops::RangeBounds;

pub use self::iter::{RcuBTreeSetIntoIter, RcuBTreeSetIter};
use self::lookups::lookups;
pub use self::views::{RcuBTreeSetPin, RcuBTreeSetSnapshot, RcuBTreeSetTransaction};
use super::RcuBTreeMap;
use crate::rcu::{Flavor, Memb, RcuDomain, ReadGuard};

/// An ordered set that any number of threads read without waiting, with snapshots and transactions.
///
/// It is an [`RcuBTreeMap`] without values, and makes the same promises.
///
/// ```
/// use saferecl::collections::RcuBTreeSet;
///
/// let free_ports = RcuBTreeSet::from([8000, 8080, 9000]);
/// let guard = saferecl::rcu::read_lock();
/// assert_eq!(free_ports.ceiling(&8001, &guard), Some(&8080));
/// assert_eq!(free_ports.pop_first(&guard), Some(&8000));
/// assert!(free_ports.iter(&guard).eq(&[8080, 9000]));
/// ```
#[doc(alias = "SkipSet")]
pub struct RcuBTreeSet<T, F: Flavor = Memb>(RcuBTreeMap<T, (), F>);

impl<T: Send + Sync + 'static, F: Flavor> RcuBTreeSet<T, F> {
    /// An empty set in the flavor's global domain. It allocates nothing.
    pub fn new() -> Self {
        Self(RcuBTreeMap::new())
    }

    /// An empty set in `domain`, which it keeps alive.
    pub fn new_in(domain: &RcuDomain<F>) -> Self {
        Self(RcuBTreeMap::new_in(domain))
    }
}

impl<T, F: Flavor> RcuBTreeSet<T, F> {
    /// The domain whose guards this set accepts.
    #[inline]
    pub fn domain(&self) -> &RcuDomain<F> {
        self.0.domain()
    }

    lookups!(guard: &'a ReadGuard<'_, F>);

    /// See [`RcuBTreeMap::pin`].
    #[inline]
    pub fn pin(&self) -> RcuBTreeSetPin<'_, T, F> {
        RcuBTreeSetPin(self.0.pin())
    }

    /// See [`RcuBTreeMap::snapshot`].
    pub fn snapshot(&self) -> RcuBTreeSetSnapshot<T> {
        RcuBTreeSetSnapshot(self.0.snapshot())
    }
}

impl<T: Ord + Clone + Send + Sync + 'static, F: Flavor> RcuBTreeSet<T, F> {
    /// Adds `value` unless an equal one is there, and returns whether it did.
    #[track_caller]
    pub fn insert(&self, value: T, guard: &ReadGuard<'_, F>) -> bool {
        self.0.try_insert(value, (), guard).is_ok()
    }

    /// Removes `value`, and returns whether it was there.
    #[track_caller]
    pub fn remove<Q>(&self, value: &Q, guard: &ReadGuard<'_, F>) -> bool
    where
        T: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.0.remove(value, guard).is_some()
    }

    /// Removes the least value, and returns it.
    #[track_caller]
    pub fn pop_first<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Option<&'a T> {
        self.0.pop_first(guard).map(|(value, ())| value)
    }

    /// Removes the greatest value, and returns it.
    #[track_caller]
    pub fn pop_last<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Option<&'a T> {
        self.0.pop_last(guard).map(|(value, ())| value)
    }

    /// See [`RcuBTreeMap::retain`].
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&T) -> bool, guard: &ReadGuard<'_, F>) {
        self.0.retain(|value, ()| keep(value), guard);
    }

    /// Removes every value in one step.
    #[track_caller]
    pub fn clear(&self, guard: &ReadGuard<'_, F>) {
        self.0.clear(guard);
    }

    /// See [`RcuBTreeMap::transaction`].
    #[track_caller]
    pub fn transaction<R>(&self, f: impl FnOnce(&mut RcuBTreeSetTransaction<'_, T>) -> R) -> R {
        self.0.transaction(|inner| f(RcuBTreeSetTransaction::of(inner)))
    }

    /// Empties the set at once, and gives its values in order.
    pub fn drain(&mut self) -> RcuBTreeSetIntoIter<T> {
        RcuBTreeSetIntoIter(self.0.drain())
    }
}
