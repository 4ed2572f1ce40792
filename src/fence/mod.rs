//! Asymmetric fences: a nearly free one for the common path, paid for by a slow one on the rare
//! path.
//!
//! | one thread | another | ordering between them |
//! |---|---|---|
//! | [`light`] | [`heavy`] | that of two ordinary fences |
//! | [`heavy`] | [`heavy`] or [`fence`] | that of two ordinary fences |
//! | [`light`] | [`light`] or [`fence`] | none |
//!
//! On Linux the light fence only restrains the compiler, and the heavy one is a private expedited
//! `membarrier` call, which interrupts the process's running threads. Elsewhere, or if the kernel
//! refuses the call, both are ordinary fences. [`backend`] tells which.
//!
//! The pairing holds within one process, and not through memory shared with another.
//!
//! # Sandboxes
//!
//! If a sandbox kills the process on `membarrier`, set the environment variable
//! `SAFERECL_NO_MEMBARRIER=1` and this module never makes the call. If the call works at first and
//! is refused later, [`heavy`] aborts the process, because light fences already rely on it.
//!
//! # Examples
//!
//! At least one of the two threads sees the other's flag:
//!
//! ```
//! use saferecl::fence;
//! use std::sync::atomic::{AtomicBool, Ordering::{Relaxed, SeqCst}};
//!
//! let (busy, closing) = (AtomicBool::new(false), AtomicBool::new(false));
//! std::thread::scope(|scope| {
//!     let worker = scope.spawn(|| {
//!         busy.store(true, Relaxed);
//!         fence::light(SeqCst);
//!         closing.load(Relaxed)
//!     });
//!     closing.store(true, Relaxed);
//!     fence::heavy(SeqCst);
//!     let saw_busy = busy.load(Relaxed);
//!     assert!(saw_busy | worker.join().unwrap());
//! });
//! ```
// A model has no system calls to choose from: its compiler fence is the light one.
#![cfg_attr(saferecl_loom, allow(dead_code, unreachable_code))]

mod edges;
#[cfg(target_os = "linux")]
mod membarrier;

use crate::platform::sync::atomic::{Ordering, compiler_fence, fence};
use std::fmt;

/// How the fences are implemented. A process chooses once and keeps its choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// [`light`] is a compiler fence and [`heavy`] is Linux's private expedited `membarrier`.
    Membarrier,
    /// Both are ordinary fences.
    Symmetric,
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Membarrier => "membarrier",
            Self::Symmetric => "symmetric",
        })
    }
}

/// Chooses the back end now, rather than at the first fence.
///
/// Registering for `membarrier` takes microseconds while the process has one thread and
/// milliseconds once it has more, so call this early in `main` if the first read must be fast.
pub fn init() {
    backend();
}

/// The back end in use, choosing it if nothing has yet.
#[inline]
pub fn backend() -> Backend {
    #[cfg(saferecl_loom)]
    return Backend::Membarrier;
    #[cfg(target_os = "linux")]
    if membarrier::in_use() {
        return Backend::Membarrier;
    }
    Backend::Symmetric
}

/// A fence that orders only against a [`heavy`] fence. `Relaxed` does nothing.
#[doc(alias = "asymmetric_thread_fence_light")]
#[inline]
#[cfg_attr(saferecl_loom, track_caller)]
pub fn light(order: Ordering) {
    #[cfg(saferecl_loom)]
    return compiler_fence(order);
    if order == Ordering::Relaxed {
        return;
    }
    #[cfg(target_os = "linux")]
    if costs_an_instruction(order) {
        membarrier::light(order);
        return edges::light(order);
    }
    fence(order);
    edges::light(order);
}

/// An ordinary fence that also orders against [`light`] fences. `Relaxed` does nothing.
///
/// It can take microseconds, and aborts the process if a [sandbox](self#sandboxes) has begun to
/// refuse `membarrier`.
#[doc(alias = "asymmetric_thread_fence_heavy", alias = "membarrier")]
#[cfg_attr(saferecl_loom, track_caller)]
pub fn heavy(order: Ordering) {
    #[cfg(saferecl_loom)]
    return crate::platform::sync::model::fence::heavy(order);
    if order == Ordering::Relaxed {
        return;
    }
    fence(order);
    #[cfg(target_os = "linux")]
    if costs_an_instruction(order) && membarrier::in_use() {
        membarrier::interrupt_all_threads();
        fence(order);
    }
    edges::heavy(order);
}

/// A [`light`] fence that remembers the back end, for a loop so short that loading it shows.
#[derive(Clone, Copy)]
pub(crate) struct Light {
    uses_membarrier: bool,
}

impl Light {
    /// For a caller that has seen [`backend`] return `Membarrier`, which is final.
    pub(crate) const FREE: Self = Self { uses_membarrier: true };

    /// Chooses the back end if nothing has yet.
    #[inline]
    pub(crate) fn new() -> Self {
        Self { uses_membarrier: backend() == Backend::Membarrier }
    }

    /// Whether the fence costs no instruction.
    #[inline]
    pub(crate) fn is_free(self) -> bool {
        self.uses_membarrier
    }

    /// `order` must not be `Relaxed`.
    #[inline]
    #[cfg_attr(saferecl_loom, track_caller)]
    pub(crate) fn fence(self, order: Ordering) {
        #[cold]
        #[inline]
        fn unlikely() {}

        if !self.uses_membarrier {
            unlikely();
            fence(order);
        }
        compiler_fence(order);
    }

    /// The same, where ThreadSanitizer is promised the edges of a [`light`] fence.
    #[inline]
    #[cfg_attr(saferecl_loom, track_caller)]
    pub(crate) fn fence_with_edges(self, order: Ordering) {
        self.fence(order);
        edges::light(order);
    }
}

/// On x86 every fence short of `SeqCst` is free, so any light fence is already that strong.
#[cfg(target_os = "linux")]
#[inline]
fn costs_an_instruction(order: Ordering) -> bool {
    order == Ordering::SeqCst || !cfg!(any(target_arch = "x86", target_arch = "x86_64"))
}
