//! Fences, among them a light one that pairs only with a heavy one.
//!
//! Each thread has a mailbox, which its light fences update and every heavy fence updates too.
//! Updates of one mailbox are ordered and synchronize, as a `membarrier` interrupt does with the
//! thread that it lands on. Two light fences share no mailbox, so they order nothing.

use std::panic::Location;
use std::sync::atomic::Ordering::{self, AcqRel, Relaxed, SeqCst};

use super::execution::{Running, leave, with_state};
use super::weaken::granted;

/// Calls `f` with the ordering that the calling line gets, if loom watches that line.
#[track_caller]
fn if_watched(order: Ordering, f: impl FnOnce(Running, Ordering)) {
    let site = Location::caller();
    leave(|thread| {
        if with_state(|execution| execution.watches(thread, site)) {
            f(thread, granted(order, site));
        }
    });
}

#[track_caller]
pub fn fence(order: Ordering) {
    if_watched(order, |_, order| {
        if order == SeqCst {
            // Makes loom try both orders of two fences. It switches threads only at atomics, so a
            // fence would cling to the store before it, and do the work of that store's `Release`.
            with_state(|execution| execution.fences).fetch_add(1, Relaxed);
        }
        if order != Relaxed {
            loom::sync::atomic::fence(order);
        }
    });
}

/// A light fence. Only `SeqCst` is modelled, and anything weaker does nothing.
#[track_caller]
pub fn compiler_fence(order: Ordering) {
    if_watched(order, |thread, order| {
        if order == SeqCst {
            with_state(|execution| execution.mailboxes)[thread.index].fetch_add(1, AcqRel);
        }
    });
}

/// A heavy fence. Weakened, it is still an ordinary `SeqCst` fence and a light one.
#[track_caller]
pub(crate) fn heavy(order: Ordering) {
    if_watched(order, |thread, order| {
        for (index, mailbox) in with_state(|execution| execution.mailboxes).iter().enumerate() {
            if order == SeqCst || index == thread.index {
                mailbox.fetch_add(1, AcqRel);
            }
        }
        loom::sync::atomic::fence(SeqCst);
    });
}
