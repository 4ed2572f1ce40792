//! Intrusively retired objects, linked through their own heads.

use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU64};

use crate::rcu::RcuHead;
use crate::rcu::head::Callback;
use crate::util::failure::contain;

/// Invariant: `newest` starts a null-terminated list of valid heads, each with a callback.
#[derive(Default)]
pub(super) struct Heads {
    newest: AtomicPtr<RcuHead>,
    pushed: AtomicU64,
}

/// A list taken from [`Heads`], with the same invariant.
pub(super) struct Claimed(*mut RcuHead);

impl Heads {
    /// How many heads were ever pushed.
    pub(super) fn pushed(&self) -> u64 {
        self.pushed.load(Relaxed)
    }

    /// Returns the new `pushed`.
    ///
    /// # Safety
    ///
    /// `head` is not queued, and stays valid until `callback` is called with it.
    pub(super) unsafe fn push(&self, head: *mut RcuHead, callback: Callback) -> u64 {
        // Counted first, so that the count never trails what has been reclaimed.
        let pushed = self.pushed.fetch_add(1, Relaxed) + 1;
        // SAFETY: the head is this thread's until the exchange succeeds.
        unsafe { (*head).callback.set(Some(callback)) };
        // Release: pairs with `claim`. Publishes the head, and the unlinking of its object.
        let _ = self.newest.fetch_update(Release, Relaxed, |next| {
            // SAFETY: as above.
            unsafe { (*head).next.set(next) };
            Some(head)
        });
        pushed
    }

    pub(super) fn claim(&self) -> Claimed {
        // Acquire: pairs with `push`.
        Claimed(self.newest.swap(ptr::null_mut(), Acquire))
    }
}

impl Claimed {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_null()
    }

    /// Runs the callbacks, oldest first, and tells `ran` of each whether it finished.
    ///
    /// # Safety
    ///
    /// A grace period has passed since the claim.
    pub(super) unsafe fn run(self, mut ran: impl FnMut(bool)) {
        let (mut newer, mut oldest) = (self.0, ptr::null_mut());
        while !newer.is_null() {
            // SAFETY: by the type's invariant the head is valid, and the list is this thread's.
            (newer, oldest) = (unsafe { (*newer).next.replace(oldest) }, newer);
        }
        while !oldest.is_null() {
            let head = oldest;
            // SAFETY: as above. The link is read before the callback frees the head.
            unsafe {
                oldest = (*head).next.get();
                let callback = (*head).callback.get().unwrap_unchecked();
                ran(contain(|| callback(head)));
            }
        }
    }
}
