//! A set's pins, snapshots and transactions.

use std::borrow::Borrow;
use std::ops::RangeBounds;
use std::{fmt, ptr};

use super::lookups::lookups;
use super::{RcuBTreeSetIntoIter, RcuBTreeSetIter};
use crate::collections::btree::raw::Duplicates;
use crate::collections::{RcuBTreeMapPin, RcuBTreeMapSnapshot, RcuBTreeMapTransaction};
use crate::rcu::{Flavor, Memb, ReadGuard};

/// A set and a read section, from [`RcuBTreeSet::pin`](super::RcuBTreeSet::pin). Its methods are
/// the set's, less the guard.
#[must_use = "the read section ends when the pin is dropped"]
pub struct RcuBTreeSetPin<'s, T, F: Flavor = Memb>(pub(super) RcuBTreeMapPin<'s, T, (), F>);

impl<'s, T, F: Flavor> RcuBTreeSetPin<'s, T, F> {
    /// The guard, which also serves for other data of the domain.
    pub fn guard(&self) -> &ReadGuard<'s, F> {
        self.0.guard()
    }

    lookups!();

    /// See [`RcuBTreeSet::snapshot`](super::RcuBTreeSet::snapshot).
    pub fn snapshot(&self) -> RcuBTreeSetSnapshot<T> {
        RcuBTreeSetSnapshot(self.0.snapshot())
    }
}

impl<T: Ord + Clone + Send + Sync + 'static, F: Flavor> RcuBTreeSetPin<'_, T, F> {
    /// Adds `value` unless an equal one is there, and returns whether it did.
    #[track_caller]
    pub fn insert(&self, value: T) -> bool {
        self.0.try_insert(value, ()).is_ok()
    }

    /// Removes `value`, and returns whether it was there.
    #[track_caller]
    pub fn remove<Q>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.0.remove(value).is_some()
    }

    /// Removes the least value, and returns it.
    #[track_caller]
    pub fn pop_first(&self) -> Option<&T> {
        self.0.pop_first().map(|(value, ())| value)
    }

    /// Removes the greatest value, and returns it.
    #[track_caller]
    pub fn pop_last(&self) -> Option<&T> {
        self.0.pop_last().map(|(value, ())| value)
    }

    /// See [`RcuBTreeSet::retain`](super::RcuBTreeSet::retain).
    #[track_caller]
    pub fn retain(&self, mut keep: impl FnMut(&T) -> bool) {
        self.0.retain(|value, ()| keep(value));
    }

    /// Removes every value in one step.
    #[track_caller]
    pub fn clear(&self) {
        self.0.clear();
    }

    /// See [`RcuBTreeSet::transaction`](super::RcuBTreeSet::transaction).
    #[track_caller]
    pub fn transaction<R>(&self, f: impl FnOnce(&mut RcuBTreeSetTransaction<'_, T>) -> R) -> R {
        self.0.transaction(|inner| f(RcuBTreeSetTransaction::of(inner)))
    }
}

/// The values that a set had at [`RcuBTreeSet::snapshot`](super::RcuBTreeSet::snapshot). See
/// [`RcuBTreeMapSnapshot`].
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RcuBTreeSetSnapshot<T>(pub(super) RcuBTreeMapSnapshot<T, ()>);

impl<T> RcuBTreeSetSnapshot<T> {
    lookups!();
}

impl<T> Clone for RcuBTreeSetSnapshot<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Default for RcuBTreeSetSnapshot<T> {
    fn default() -> Self {
        Self(RcuBTreeMapSnapshot::default())
    }
}

impl<T: Clone> IntoIterator for RcuBTreeSetSnapshot<T> {
    type Item = T;
    type IntoIter = RcuBTreeSetIntoIter<T>;

    fn into_iter(self) -> Self::IntoIter {
        RcuBTreeSetIntoIter(self.0.into_iter())
    }
}

/// The set as [`RcuBTreeSet::transaction`](super::RcuBTreeSet::transaction) will leave it. See
/// [`RcuBTreeMapTransaction`].
#[repr(transparent)]
pub struct RcuBTreeSetTransaction<'s, T>(RcuBTreeMapTransaction<'s, T, ()>);

impl<'s, T> RcuBTreeSetTransaction<'s, T> {
    pub(super) fn of<'a>(inner: &'a mut RcuBTreeMapTransaction<'s, T, ()>) -> &'a mut Self {
        // SAFETY: the type is a transparent wrapper.
        unsafe { &mut *ptr::from_mut(inner).cast() }
    }

    lookups!();

    /// Removes every value.
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Undoes every change so far. The transaction goes on from the set as it is.
    #[doc(alias = "rollback", alias = "abort")]
    pub fn roll_back(&mut self) {
        self.0.roll_back();
    }
}

impl<T: Ord + Clone> RcuBTreeSetTransaction<'_, T> {
    /// Adds `value` unless an equal one is there, and returns whether it did.
    pub fn insert(&mut self, value: T) -> bool {
        self.0.change(|draft| draft.insert(value, (), Duplicates::Skip)).is_none()
    }

    /// Removes `value`, and returns whether it was there.
    pub fn remove<Q>(&mut self, value: &Q) -> bool
    where
        T: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.0.remove(value).is_some()
    }

    /// Removes the least value, and returns it.
    pub fn pop_first(&mut self) -> Option<T> {
        self.0.pop_first().map(|(value, ())| value)
    }

    /// Removes the greatest value, and returns it.
    pub fn pop_last(&mut self) -> Option<T> {
        self.0.pop_last().map(|(value, ())| value)
    }
}

/// Takes linear time for values that ascend from beyond the last.
impl<T: Ord + Clone> Extend<T> for RcuBTreeSetTransaction<'_, T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        let entries = values.into_iter().map(|value| (value, ()));
        self.0.change(|draft| draft.extend(entries, Duplicates::Skip));
    }
}

/// Implements what follows from `iter`.
macro_rules! iterable {
    ($($type:ty $(, $flavor:ident)?;)*) => {$(
        impl<'a, T $(, $flavor: Flavor)?> IntoIterator for &'a $type {
            type Item = &'a T;
            type IntoIter = RcuBTreeSetIter<'a, T>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        impl<T: fmt::Debug $(, $flavor: Flavor)?> fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_set().entries(self).finish()
            }
        }
    )*};
}

iterable! {
    RcuBTreeSetPin<'_, T, F>, F;
    RcuBTreeSetSnapshot<T>;
    RcuBTreeSetTransaction<'_, T>;
}
