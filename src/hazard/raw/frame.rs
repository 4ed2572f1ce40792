//! What a thread remembers while a domain calls code that may call it back.
//!
//! What deleters retire to the same domain is set aside rather than scanned, so a chain of deleters
//! of any length becomes a loop instead of a recursion. What the global allocator retires while the
//! thread is [`Busy`] goes to the inbox, which needs no lock.

use std::cell::{Cell, RefCell};
use std::ptr;

use super::retired::Batch;
use super::sys::{Activity, fatal, thread_local};

struct Frame {
    domain: *const (),
    offspring: RefCell<Batch>,
    outer: *const Frame,
}

thread_local! {
    /// Null, or a frame on this thread's stack. So is each frame's `outer`.
    static INNERMOST: Cell<*const Frame> = const { Cell::new(ptr::null()) };
}

thread_local! {
    /// Null, or the domain whose lock or lists this thread may be in the middle of using.
    static BUSY: Cell<*const ()> = const { Cell::new(ptr::null()) };
}

/// Marks this thread as working on a domain's retired objects, except while it runs deleters.
/// It is also an `Activity`, so that a `fork` finds the lock free and no scan half done.
pub(super) struct Busy {
    outer: *const (),
    _activity: Activity,
}

impl Busy {
    pub(super) fn begin(domain: *const ()) -> Self {
        let outer = BUSY.with(|busy| busy.replace(domain));
        if outer == domain {
            // An allocator must not unwind.
            fatal(
                "a hazard domain was called from the global allocator, which it had called itself; \
                 an allocator may only read and retire",
            );
        }
        Self { outer, _activity: Activity::begin() }
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        BUSY.with(|busy| busy.set(self.outer));
    }
}

/// If so, the caller is the global allocator, and must not lock or touch a list.
#[inline]
pub(super) fn is_busy() -> bool {
    BUSY.with(|busy| !busy.get().is_null())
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
    let was_busy = BUSY.with(|busy| busy.replace(ptr::null()));
    let result = deleters();
    BUSY.with(|busy| busy.set(was_busy));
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
            let _busy = Busy::begin(domain);
            add(&mut frame.offspring.borrow_mut());
            return true;
        }
        next = frame.outer;
    }
    false
}
