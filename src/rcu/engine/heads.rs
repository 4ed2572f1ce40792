//! Intrusively retired objects, linked through their own heads.

use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::head::{Callback, RcuHead};
use crate::platform::failure::contain;
use crate::platform::sync::atomic::{AtomicPtr, AtomicU64};

/// Invariant: `newest` starts a null-terminated list of valid heads, each with a callback.
#[derive(Default)]
pub(super) struct Heads {
    newest: AtomicPtr<RcuHead>,
    pushed: AtomicU64,
    /// How many of those have run. Written by the thread that runs a round.
    ran: AtomicU64,
}

/// A list taken from [`Heads`], with the same invariant.
pub(super) struct Claimed<'a>(*mut RcuHead, &'a Heads);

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

    pub(super) fn claim(&self) -> Claimed<'_> {
        // Acquire: pairs with `push`.
        Claimed(self.newest.swap(ptr::null_mut(), Acquire), self)
    }

    /// Uncounts what threads that a `fork` has lost were about to push.
    ///
    /// # Safety
    ///
    /// No other thread exists, and no round is under way.
    #[cfg(unix)]
    pub(super) unsafe fn forget_unfinished_pushes(&self) {
        use std::{iter, ptr::NonNull};

        let newest = NonNull::new(self.newest.load(Relaxed));
        // SAFETY: by the type's invariant the heads are valid, and nobody else touches them.
        let queued =
            iter::successors(newest, |head| NonNull::new(unsafe { head.as_ref() }.next.get()));
        self.pushed.store(self.ran.load(Relaxed) + queued.count() as u64, Relaxed);
    }
}

impl Claimed<'_> {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_null()
    }

    /// Runs the callbacks, oldest first, and tells `ran` of each whether it finished.
    ///
    /// # Safety
    ///
    /// A grace period has passed since the claim.
    pub(super) unsafe fn run(self, mut ran: impl FnMut(bool)) {
        // SAFETY: the caller allows the call, and each head is passed once.
        self.for_each(|head, callback| ran(contain(|| unsafe { callback(head) })));
    }

    /// Passes each head to `take`, oldest first, which may free it.
    pub(super) fn for_each(self, mut take: impl FnMut(*mut RcuHead, Callback)) {
        let (mut newer, mut oldest) = (self.0, ptr::null_mut());
        while !newer.is_null() {
            // SAFETY: by the type's invariant the head is valid, and the list is this thread's.
            (newer, oldest) = (unsafe { (*newer).next.replace(oldest) }, newer);
        }
        let mut count = 0;
        while !oldest.is_null() {
            count += 1;
            let head = oldest;
            // SAFETY: as above. The link is read before the callback frees the head.
            unsafe {
                oldest = (*head).next.get();
                take(head, (*head).callback.get().unwrap_unchecked());
            }
        }
        self.1.ran.fetch_add(count, Relaxed);
    }
}
