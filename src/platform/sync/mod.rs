//! `std`'s blocking primitives. Take them from here wherever they order other memory.
//!
//! Their slow paths are prebuilt, so ThreadSanitizer gets versions whose ordering it can see.
#![allow(unused_imports, reason = "which are used depends on the features")]

#[cfg(tsan)]
mod annotated;

pub(crate) use std::sync::atomic;
#[cfg(not(tsan))]
pub(crate) use std::sync::{Condvar, LazyLock, Mutex, MutexGuard, Once, OnceLock};

#[cfg(tsan)]
pub(crate) use annotated::{Condvar, LazyLock, Mutex, MutexGuard, Once, OnceLock};
