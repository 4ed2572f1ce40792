//! Atomics, locks, threads and waiting. The rest of the library takes them from here.
//!
//! They are `std`'s, with two exceptions. The slow paths of its locks are prebuilt, so
//! ThreadSanitizer gets locks whose ordering it can see. Under `--cfg saferecl_loom` everything is
//! loom's, `thread_local!` included.
#![allow(unused_imports, reason = "which are used depends on the features")]

#[cfg(saferecl_loom)]
#[macro_use]
pub mod model;

#[cfg(tsan)]
mod annotated;
#[cfg(not(saferecl_loom))]
mod cell;
#[cfg(any(tsan, saferecl_loom))]
mod once;

#[cfg(not(any(tsan, saferecl_loom)))]
pub(crate) use std::sync::{Condvar, LazyLock, Mutex, MutexGuard, Once, OnceLock};
#[cfg(not(saferecl_loom))]
pub(crate) use std::{hint, thread};

#[cfg(tsan)]
pub(crate) use self::annotated::{Condvar, Mutex, MutexGuard, OnceLock};
#[cfg(not(saferecl_loom))]
pub(crate) use self::cell::{UnsafeCell, note_read, note_write};
#[cfg(saferecl_loom)]
pub(crate) use self::model::{
    Condvar, Mutex, MutexGuard, OnceLock, UnsafeCell, atomic, hint, note_read, note_write, thread,
};
#[cfg(any(tsan, saferecl_loom))]
pub(crate) use self::once::{LazyLock, Once};

#[cfg(not(saferecl_loom))]
pub(crate) mod atomic {
    pub(crate) use std::sync::atomic::*;

    /// A 32-bit count could run out within a minute, so targets without wide atomics emulate one.
    #[cfg(not(target_has_atomic = "64"))]
    pub(crate) use portable_atomic::AtomicU64;
}
