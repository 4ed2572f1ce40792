//! What a thread remembers while it runs deleters.
//!
//! What they retire to the same domain is set aside rather than scanned, so a chain of deleters
//! of any length becomes a loop instead of a recursion.

use std::cell::{Cell, RefCell};
use std::ptr;

use super::retired::Batch;
use super::sys::thread_local;

struct Frame {
    domain: *const (),
    offspring: RefCell<Batch>,
    outer: *const Frame,
}

thread_local! {
    /// Null, or a frame on this thread's stack. So is each frame's `outer`.
    static INNERMOST: Cell<*const Frame> = const { Cell::new(ptr::null()) };
}

/// Whether this thread is running a deleter of any domain.
#[inline]
pub(crate) fn in_deleter() -> bool {
    INNERMOST.with(|innermost| !innermost.get().is_null())
}

/// Runs `deleters`, which must not unwind, and also returns what they retired to `domain`.
pub(super) fn enter<R>(domain: *const (), deleters: impl FnOnce() -> R) -> (R, Batch) {
    let outer = INNERMOST.with(Cell::get);
    let frame = Frame { domain, offspring: RefCell::new(Batch::new()), outer };
    INNERMOST.with(|innermost| innermost.set(&frame));
    let result = deleters();
    INNERMOST.with(|innermost| innermost.set(outer));
    (result, frame.offspring.into_inner())
}

/// If this thread is running deleters of `domain`, calls `add` with what they have retired so far.
#[cold]
pub(super) fn set_aside(domain: *const (), add: impl FnOnce(&mut Batch)) -> bool {
    let mut next = INNERMOST.with(Cell::get);
    // SAFETY: `enter` unlinks each frame before it ends.
    while let Some(frame) = unsafe { next.as_ref() } {
        if frame.domain == domain {
            add(&mut frame.offspring.borrow_mut());
            return true;
        }
        next = frame.outer;
    }
    false
}
