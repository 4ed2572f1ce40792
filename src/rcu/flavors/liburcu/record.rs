//! Views of the liburcu state that readers use: a thread's record and the flavor's counter.
//!
//! Only the addresses are meaningful unless `cfg(urcu_inline)` says that the C compiler has
//! confirmed the layouts.

use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use urcu_sys::abi::{QSBR_WAITING_OFFSET, REGISTERED_OFFSET};

use crate::platform::sync::atomic::{AtomicI32, AtomicUsize};

/// The low half of a counter is the nesting depth, and the next bit is the phase.
pub(super) const NESTING: usize = PHASE - 1;
pub(super) const PHASE: usize = 1 << (usize::BITS / 2);

/// A reader record, or a stand-in for one.
///
/// Invariant: the memory outlives every use of this value. Writers modify parts of it, so it is
/// only ever borrowed a field at a time.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Record(*const u8);

// SAFETY: other threads read nothing but the atomic counter.
unsafe impl Send for Record {}

/// An unregistered record that no read path writes to. A thread's cache points at one until it is
/// registered, so that the tests which a read makes anyway also cover a first use.
#[repr(C)]
struct StandIn {
    counter: AtomicUsize,
    rest: [u8; REGISTERED_OFFSET + 1],
}

static TOO_DEEP: StandIn =
    StandIn { counter: AtomicUsize::new(NESTING), rest: [0; REGISTERED_OFFSET + 1] };
static OFFLINE: StandIn =
    StandIn { counter: AtomicUsize::new(0), rest: [0; REGISTERED_OFFSET + 1] };

impl Record {
    /// For flavors that count nesting: too deep to enter.
    pub(super) const TOO_DEEP: Self = Self((&raw const TOO_DEEP).cast());
    /// For QSBR: offline.
    pub(super) const OFFLINE: Self = Self((&raw const OFFLINE).cast());

    /// # Safety
    ///
    /// `address` is a record or a stand-in that outlives every use of the result.
    #[inline]
    pub(super) unsafe fn new(address: *const u8) -> Self {
        Self(address)
    }

    #[inline]
    pub(super) fn address(self) -> *const u8 {
        self.0
    }

    #[inline]
    pub(super) fn counter(&self) -> &AtomicUsize {
        // SAFETY: by the type's invariant the record is live, and each starts with its counter.
        unsafe { &*self.0.cast() }
    }

    /// # Safety
    ///
    /// This is the calling thread's memb, mb or signal record, or a stand-in.
    #[inline]
    pub(super) unsafe fn is_registered(self) -> bool {
        // SAFETY: the byte is inside such a record, and only its own thread writes it.
        unsafe { self.0.add(REGISTERED_OFFSET).read() & 1 != 0 }
    }

    /// Sends this QSBR thread's next quiescent state down the slow path, by making it look as if
    /// one were due. That only adds to its protection. For the thread's own record or a stand-in.
    pub(super) fn outdate(self, global: Global) {
        let current = global.counter().load(Relaxed);
        if self.counter().load(Relaxed) == current {
            // Relaxed: no writer goes on because of this value.
            self.counter().store(outdated(current), Relaxed);
        }
    }

    /// Set by a writer that sleeps until this reader passes a quiescent state.
    ///
    /// # Safety
    ///
    /// This is a QSBR record.
    pub(super) unsafe fn waiting(&self) -> &AtomicI32 {
        // SAFETY: the field is inside such a record, and is accessed atomically.
        unsafe { &*self.0.add(QSBR_WAITING_OFFSET).cast() }
    }
}

/// QSBR's global counter is always odd, so writers take this value for an older one.
pub(super) fn outdated(global: usize) -> usize {
    global + 1
}

/// A flavor's grace-period state.
///
/// Invariant: points to that flavor's static `urcu_gp`, or to bp's, which has no futex.
#[derive(Clone, Copy)]
pub(crate) struct Global(*const u8);

impl Global {
    /// # Safety
    ///
    /// `state` is a flavor's static grace-period state.
    #[inline]
    pub(super) unsafe fn new<T>(state: *const T) -> Self {
        Self(state.cast())
    }

    #[inline]
    pub(super) fn counter(self) -> &'static AtomicUsize {
        // SAFETY: by the type's invariant it is static, and it starts with the counter.
        unsafe { &*self.0.cast() }
    }

    /// -1 while a writer sleeps.
    ///
    /// # Safety
    ///
    /// The flavor is not bp.
    #[inline]
    pub(super) unsafe fn futex(self) -> &'static AtomicI32 {
        // SAFETY: by the type's invariant it is a static `urcu_gp`.
        unsafe { &*self.0.add(std::mem::offset_of!(urcu_sys::urcu_gp, futex)).cast() }
    }
}

/// Wakes the writer that sleeps on `futex`. The "C" ABI spares callers a landing pad.
#[cold]
pub(super) extern "C" fn wake_writer(futex: &AtomicI32) {
    futex.store(0, Relaxed);
    let none = ptr::null::<u8>();
    // SAFETY: a wake only hashes the address. It is not private, because liburcu's wait is not.
    unsafe { libc::syscall(libc::SYS_futex, futex.as_ptr(), libc::FUTEX_WAKE, 1, none, none, 0) };
}
