//! A `Cell<&'static T>` for a `const` thread-local.

use std::cell::Cell;

/// Rust 1.85 refuses a reference to a static with interior mutability in a constant, but not a
/// pointer. Invariant: the pointer was made from a `&'static T`.
pub(crate) struct StaticCell<T>(Cell<*const T>);

impl<T> StaticCell<T> {
    pub(crate) const fn new(value: &'static T) -> Self {
        Self(Cell::new(value))
    }

    #[inline]
    pub(crate) fn get(&self) -> &'static T {
        // SAFETY: the type's invariant.
        unsafe { &*self.0.get() }
    }

    #[inline]
    pub(crate) fn set(&self, value: &'static T) {
        self.0.set(value);
    }

    #[inline]
    pub(crate) fn swap(&self, other: &Self) {
        self.0.swap(&other.0);
    }
}
