//! An entry's own memory, which keeps its address for as long as the entry lives.

use std::mem::{self, ManuallyDrop};
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;

use super::table::Entry;
use crate::collections::teardown;
use crate::platform::failure::contain;
use crate::rcu::{Flavor, RcuDomain};

/// It has a size even if the pair has none, since entries are told apart by their addresses. The table
/// needs the alignment.
#[repr(C, align(8))]
union Node<K, V> {
    pair: ManuallyDrop<(K, V)>,
    _never_empty: u8,
}

/// A node that drops its pair, and survives a panic in both destructors.
#[repr(transparent)]
struct Filled<K, V>(Node<K, V>);

impl<K, V> Drop for Filled<K, V> {
    #[inline]
    fn drop(&mut self) {
        struct InPlace<T>(*mut T);
        impl<T> Drop for InPlace<T> {
            #[inline]
            fn drop(&mut self) {
                // SAFETY: it is made only below, of a value that is dropped nowhere else.
                unsafe { self.0.drop_in_place() }
            }
        }
        // SAFETY: a node always holds its pair.
        let (key, value) = unsafe { &mut *self.0.pair };
        teardown::drop_both(InPlace(key), InPlace(value));
    }
}

/// The pair of an entry that came from an [`Unlinked<K, V>`].
#[inline]
pub(super) fn pair<K, V>(entry: Entry) -> NonNull<(K, V)> {
    entry.cast()
}

/// Drops an entry after a grace period.
///
/// # Safety
///
/// It came from an [`Unlinked<K, V>`], the caller gives it up, and later sections cannot reach it.
#[inline]
pub(super) unsafe fn retire<K, V, F>(entry: Entry, domain: &RcuDomain<F>)
where
    K: Send + 'static,
    V: Send + 'static,
    F: Flavor,
{
    // SAFETY: by the caller's contract it is a box of either type.
    unsafe {
        if mem::needs_drop::<(K, V)>() {
            domain.retire_box(entry.cast::<Filled<K, V>>());
        } else {
            // The reclaimer then has no call to make.
            domain.retire_box(entry.cast::<Node<K, V>>());
        }
    }
}

/// An entry that no other thread can reach.
///
/// Invariant: owns a box of `Filled`.
pub(super) struct Unlinked<K, V>(NonNull<Filled<K, V>>);

impl<K, V> Unlinked<K, V> {
    #[inline]
    pub(super) fn new<F: Flavor>(key: K, value: V, domain: &RcuDomain<F>) -> Self {
        let node = domain.new_box(Filled(Node { pair: ManuallyDrop::new((key, value)) }));
        Self(NonNull::from(Box::leak(node)))
    }

    /// # Safety
    ///
    /// `entry` came from an `Unlinked<K, V>` that was forgotten, and the caller owns it.
    #[inline]
    pub(super) unsafe fn from_entry(entry: Entry) -> Self {
        Self(entry.cast())
    }

    #[inline]
    pub(super) fn entry(&self) -> Entry {
        self.0.cast()
    }

    #[inline]
    pub(super) fn key(&self) -> &K {
        // SAFETY: by the type's invariant.
        unsafe { &pair::<K, V>(self.entry()).as_ref().0 }
    }

    pub(super) fn into_key(self) -> K {
        let (key, value) = self.into_inner();
        // If the value's destructor panics, the key's must still run, and may panic too.
        if let Err(first) = panic::catch_unwind(AssertUnwindSafe(|| drop(value))) {
            contain(|| drop(key));
            panic::resume_unwind(first);
        }
        key
    }

    pub(super) fn into_inner(self) -> (K, V) {
        let node = ManuallyDrop::new(self).0.cast::<Node<K, V>>();
        // SAFETY: by the type's invariant. `drop` does not run, and a `Node` drops nothing.
        unsafe { ManuallyDrop::take(&mut Box::from_raw(node.as_ptr()).pair) }
    }
}

impl<K, V> Drop for Unlinked<K, V> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: by the type's invariant.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}
