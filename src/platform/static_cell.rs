//! A `Cell<&'static T>` for a `const` thread-local.

use std::cell::Cell;
use std::ptr::{self, NonNull};

/// Rust 1.85 refuses a reference to a static with interior mutability in a constant, but not a
/// pointer. A nullable one would put null tests in every read.
///
/// Invariant: the pointer was made from a `&'static T`.
pub(crate) struct StaticCell<T>(Cell<NonNull<T>>);

impl<T> StaticCell<T> {
    pub(crate) const fn new(value: &'static T) -> Self {
        // SAFETY: a reference is not null.
        Self(Cell::new(unsafe { NonNull::new_unchecked(ptr::from_ref(value).cast_mut()) }))
    }

    #[inline]
    pub(crate) fn get(&self) -> &'static T {
        // SAFETY: the type's invariant.
        unsafe { self.0.get().as_ref() }
    }

    #[inline]
    pub(crate) fn set(&self, value: &'static T) {
        self.0.set(value.into());
    }

    #[inline]
    pub(crate) fn swap(&self, other: &Self) {
        self.0.swap(&other.0);
    }
}
