//! The slots that one thread claims from.

use std::cell::Cell;
use std::ptr::NonNull;
use std::{iter, ptr};

use allocator_api2::alloc::AllocError;

use super::slot::Slot;

/// The slots that a thread starts with.
const FIRST_SLOTS: usize = if cfg!(saferecl_loom) { 1 } else { 8 };

/// A circle of slots with a cursor. A holder frees its slot in place, wherever it runs, and the
/// cursor finds it on a later lap.
///
/// The ring doubles when one lap passes over more than half of its slots. Those were all held as
/// the lap began, so it stays within four times the most ever held, and a claim takes amortized
/// constant time.
///
/// Invariant: `cursor` is null or starts a circle of `len` slots that live as long as the domain.
pub(super) struct Ring {
    cursor: Cell<*const Slot>,
    len: Cell<usize>,
    /// Steps taken in this lap, and how many of them found a slot in use.
    steps: Cell<usize>,
    misses: Cell<usize>,
}

// SAFETY: every method requires that the ring is the calling thread's.
unsafe impl Send for Ring {}
// SAFETY: as above.
unsafe impl Sync for Ring {}

impl Default for Ring {
    fn default() -> Self {
        let zero = || Cell::new(0);
        Self { cursor: Cell::new(ptr::null()), len: zero(), steps: zero(), misses: zero() }
    }
}

impl Ring {
    /// Claims the slot under the cursor, if it is free again, and publishes `address` in it.
    ///
    /// # Safety
    ///
    /// The ring is the calling thread's, and `address` is as for [`Slot::try_claim`].
    #[inline]
    pub(super) unsafe fn claim_last(&self, address: usize) -> Option<&Slot> {
        // SAFETY: the invariant keeps the cursor valid, and the caller promises the rest.
        unsafe { self.cursor.get().as_ref().filter(|slot| slot.try_claim_unreserved(address)) }
    }

    /// Moves the cursor on to a free slot, and claims that. `allocate` returns a circle of that
    /// many new slots, in order.
    ///
    /// # Safety
    ///
    /// As for [`claim_last`](Self::claim_last).
    #[inline]
    pub(super) unsafe fn claim_next(
        &self,
        address: usize,
        allocate: impl Fn(usize) -> Result<NonNull<[Slot]>, AllocError>,
    ) -> Result<&Slot, AllocError> {
        loop {
            if self.steps.get() >= self.len.get() {
                let crowded = self.len.get() == 0 || self.misses.get() > self.len.get() / 2;
                self.steps.set(0);
                self.misses.set(0);
                if crowded {
                    match allocate(self.len.get().max(FIRST_SLOTS)) {
                        // SAFETY: the chunk is a new circle that lives as long as the domain.
                        Ok(chunk) => unsafe { self.splice(chunk.as_ref()) },
                        // Crowded is not full, and only a full ring is worth an error.
                        // SAFETY: the caller's promises are those of both calls.
                        Err(error) => unsafe {
                            let mut slots = self.slots();
                            return slots.find(|s| s.try_claim_unreserved(address)).ok_or(error);
                        },
                    }
                }
            }
            // SAFETY: the ring is not empty, so by the invariant both slots are live.
            let slot = unsafe { &*(*self.cursor.get()).next.get() };
            self.cursor.set(slot);
            self.steps.set(self.steps.get() + 1);
            // SAFETY: the slot is in this thread's ring.
            if unsafe { slot.try_claim_unreserved(address) } {
                return Ok(slot);
            }
            self.misses.set(self.misses.get() + 1);
        }
    }

    /// Puts `chunk` right after the cursor.
    ///
    /// # Safety
    ///
    /// The ring is the calling thread's. `chunk` is a circle, in no ring, that lives as long.
    unsafe fn splice(&self, chunk: &[Slot]) {
        let last = &chunk[chunk.len() - 1];
        // SAFETY: the invariant keeps the cursor valid.
        match unsafe { self.cursor.get().as_ref() } {
            Some(cursor) => cursor.next.swap(&last.next),
            None => self.cursor.set(last),
        }
        self.len.set(self.len.get() + chunk.len());
    }

    /// # Safety
    ///
    /// The ring is the calling thread's while the iterator is in use.
    pub(super) unsafe fn slots(&self) -> impl Iterator<Item = &Slot> {
        // SAFETY: by the invariant the cursor and its successors are live.
        let live = |slot: *const Slot| unsafe { slot.as_ref() };
        iter::successors(live(self.cursor.get()), move |slot| live(slot.next.get()))
            .take(self.len.get())
    }
}
