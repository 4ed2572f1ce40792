//! Everything that [`raw`](super::raw) takes from outside. The loom models supply their own.

pub(super) use crate::platform::sync::atomic::{AtomicBool, AtomicIsize, AtomicPtr, AtomicUsize};
pub(super) use std::thread_local;

pub(super) use crate::fence;
pub(super) use crate::platform::failure::{contain, fatal, lock};
pub(super) use crate::platform::fork_gate::Activity;
pub(super) use crate::platform::per_thread::PerThread;
pub(super) use crate::platform::sync::{Condvar, Mutex, MutexGuard};

/// Retirements between scans, unless there are more hazard pointers or the user chose a number.
pub(super) const DEFAULT_THRESHOLD: usize = if cfg!(sanitized) { 16 } else { 2000 };
/// Retirements that a thread gathers before it takes the domain's lock. A power of two.
pub(super) const BUFFER_CAPACITY: usize = 64;
/// The slots that a thread starts with.
pub(super) const FIRST_SLOTS: usize = 8;

/// A `const fn`, except under loom, whose constructors are not `const`.
macro_rules! const_fn {
    ($(#[$meta:meta])* $vis:vis fn $($rest:tt)*) => { $(#[$meta])* $vis const fn $($rest)* };
}
pub(super) use const_fn;

/// `std`'s cell behind loom's interface.
pub(super) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(super) const fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    #[inline]
    pub(super) fn with<R>(&self, f: impl FnOnce(*const T) -> R) -> R {
        f(self.0.get())
    }

    #[inline]
    pub(super) fn with_mut<R>(&self, f: impl FnOnce(*mut T) -> R) -> R {
        f(self.0.get())
    }
}
