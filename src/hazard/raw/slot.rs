//! The word through which a reader tells scans what it is using.

use std::cell::Cell;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::fence::Light;
use crate::platform::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};

/// Marks a slot that nobody holds. No object with a size has this address.
const FREE: usize = usize::MAX;

/// A hazard pointer, on a cache line of its own because it can move to another thread.
///
/// Two roles write to it. Its one *claimer* takes it while it is free: that is the thread that has
/// reserved it, or else the thread whose ring it is in. Its one *holder*, on any thread, then sets
/// it and finally frees it. So neither step needs an atomic read-modify-write.
#[repr(align(64))]
pub(crate) struct Slot {
    /// `FREE`, zero if held but idle, or the protected address.
    hazard: AtomicUsize,
    reserved: AtomicBool,
    /// The next slot of the ring. Only the ring's thread uses it.
    pub(super) next: Cell<*const Slot>,
    /// In the first slot of a chunk, the chunk before. Constant once the chunk is shared.
    pub(super) older: Option<NonNull<[Slot]>>,
}

// SAFETY: the fields that are not atomic are confined as their comments say.
unsafe impl Sync for Slot {}

impl Slot {
    /// A slot that is never free, to stand in for "no slot" without a test for null.
    pub(crate) const fn occupied() -> Self {
        Self {
            hazard: AtomicUsize::new(0),
            reserved: AtomicBool::new(false),
            next: Cell::new(ptr::null()),
            older: None,
        }
    }

    pub(super) fn vacant(next: *const Slot) -> Self {
        Self { hazard: AtomicUsize::new(FREE), next: Cell::new(next), ..Self::occupied() }
    }

    /// Takes the slot if it is free, and publishes `address` in it.
    ///
    /// # Safety
    ///
    /// The caller is the claimer, and `address` is zero or that of an object with a size.
    #[inline]
    pub(crate) unsafe fn try_claim(&self, address: usize) -> bool {
        // Acquire: pairs with `free`, so that a scan that reads our store follows the last holder.
        if self.hazard.load(Acquire) != FREE {
            unlikely();
            return false;
        }
        // SAFETY: only the claimer takes a free slot, so it is now the holder.
        unsafe { self.set(address) };
        true
    }

    /// Makes the calling thread the claimer until it calls [`unreserve`](Self::unreserve).
    ///
    /// # Safety
    ///
    /// The slot is not reserved, and is in the calling thread's ring.
    pub(super) unsafe fn reserve(&self) {
        // Relaxed: handing the ring to another thread publishes it.
        self.reserved.store(true, Relaxed);
    }

    /// Hands the claimer's role back to the ring's thread.
    ///
    /// # Safety
    ///
    /// The caller reserved the slot, or it is [`occupied`](Self::occupied).
    pub(crate) unsafe fn unreserve(&self) {
        // Release: pairs with `try_claim_unreserved`, which must see our last claim.
        self.reserved.store(false, Release);
    }

    /// [`try_claim`](Self::try_claim), unless the slot is reserved.
    ///
    /// # Safety
    ///
    /// The slot is in the calling thread's ring, and `address` is as for `try_claim`.
    #[inline]
    pub(super) unsafe fn try_claim_unreserved(&self, address: usize) -> bool {
        // Acquire: pairs with `unreserve`.
        // SAFETY: the slot is not reserved, so the ring's thread is its claimer.
        !self.reserved.load(Acquire) && unsafe { self.try_claim(address) }
    }

    /// Ends the current protection and publishes `address`.
    ///
    /// # Safety
    ///
    /// The caller is the holder, and `address` is not `usize::MAX`.
    #[inline]
    pub(crate) unsafe fn set(&self, address: usize) {
        // Release: pairs with `protected`, so that our reads of the last object precede its deleter.
        self.hazard.store(address, Release);
    }

    /// Ends the current protection and gives the slot up.
    ///
    /// # Safety
    ///
    /// The caller is the holder, and stops being so.
    #[inline]
    pub(crate) unsafe fn free(&self) {
        // Release: as in `set`, and also pairs with `try_claim`.
        self.hazard.store(FREE, Release);
    }

    /// The second half of protecting: reloads `source` after an address has been published. If
    /// the result has that address, it is protected. Only the result has the right provenance,
    /// since the object first seen may have been freed and its address reused.
    #[inline]
    pub(crate) fn confirm<T>(source: &AtomicPtr<T>, light: Light) -> *mut T {
        // Pairs with the heavy fences of `Pool`.
        light.fence(SeqCst);
        // Acquire: pairs with the store that linked the object, to see it initialized.
        source.load(Acquire)
    }

    /// Protects what `source` points to.
    ///
    /// # Safety
    ///
    /// The caller is the holder, and `address` never returns `usize::MAX`.
    #[inline]
    pub(crate) unsafe fn protect<T>(
        &self,
        source: &AtomicPtr<T>,
        light: Light,
        address: impl Fn(*mut T) -> usize,
    ) -> *mut T {
        let seen = source.load(Relaxed);
        // SAFETY: the caller's promises are those of both calls.
        unsafe {
            self.set(address(seen));
            self.settle(seen, source, light, address)
        }
    }

    /// Finishes [`protect`](Self::protect), once the address of `seen` has been published.
    ///
    /// # Safety
    ///
    /// As for `protect`.
    #[inline]
    pub(crate) unsafe fn settle<T>(
        &self,
        seen: *mut T,
        source: &AtomicPtr<T>,
        light: Light,
        address: impl Fn(*mut T) -> usize,
    ) -> *mut T {
        let current = Self::confirm(source, light);
        // SAFETY: the caller's promise.
        if current == seen { current } else { unsafe { self.retry(current, source, address) } }
    }

    #[cold]
    #[inline(never)]
    unsafe fn retry<T>(
        &self,
        mut seen: *mut T,
        source: &AtomicPtr<T>,
        address: impl Fn(*mut T) -> usize,
    ) -> *mut T {
        loop {
            // SAFETY: the promises made to `settle` are those of `set`.
            unsafe { self.set(address(seen)) };
            let current = Self::confirm(source, Light::new());
            if current == seen {
                return current;
            }
            seen = current;
        }
    }

    /// `None` if the slot is free, and otherwise what it protects, which is zero for nothing.
    #[inline]
    pub(crate) fn protected(&self) -> Option<usize> {
        // Acquire: pairs with `set` and `free`.
        Some(self.hazard.load(Acquire)).filter(|&hazard| hazard != FREE)
    }
}

/// Moves the branch that calls it off the straight path.
#[cold]
#[inline]
fn unlikely() {}
