//! Everything that `chain` and `segment` take from outside. The loom model supplies its own.

pub(super) use crate::platform::sync::atomic::{AtomicPtr, AtomicU8, AtomicUsize};
use std::mem::MaybeUninit;

pub(super) use crate::collections::backoff::Backoff;
pub(super) use crate::collections::reclaim::{Class, Role};

/// The slots of a queue's first segment. Each later one has twice as many, up to `SEGMENT_BYTES`.
pub(super) const FIRST_SLOTS: usize = 16;
/// The most room that a segment's slots take, unless a single slot is larger.
pub(super) const SEGMENT_BYTES: usize = if cfg!(sanitized) { 256 } else { 16 << 10 };

/// A `const fn`, except under loom, whose constructors are not `const`.
macro_rules! const_fn {
    ($vis:vis fn $($rest:tt)*) => { $vis const fn $($rest)* };
}
pub(super) use const_fn;

/// `std`'s cell behind loom's interface.
pub(super) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<MaybeUninit<T>> {
    /// Makes an uninitialized cell in place, which takes work only under loom.
    ///
    /// # Safety
    ///
    /// `place` is valid for writes.
    #[inline]
    pub(super) unsafe fn init(_place: *mut Self) {}
}

impl<T> UnsafeCell<T> {
    #[inline]
    pub(super) fn with_mut<R>(&self, f: impl FnOnce(*mut T) -> R) -> R {
        f(self.0.get())
    }
}
