//! What a thread remembers while a domain calls code that may call it back.
//!
//! What deleters retire to the same domain is set aside rather than scanned, so a chain of deleters
//! of any length becomes a loop instead of a recursion. What the global allocator retires while the
//! thread is [`Busy`] goes to the inbox, which needs no lock.

use std::cell::{Cell, RefCell};
use std::ptr;

use super::retired::Batch;
use crate::platform::failure::fatal;
use crate::platform::fork_gate::Activity;
use crate::platform::thread_info::ThreadId;

struct Frame {
    domain: *const (),
    offspring: RefCell<Batch>,
    void: Cell<u64>,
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

thread_local! {
    /// The frames and the `Busy` marks that this thread has, so that a retirement tests one word.
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

thread_local! {
    /// Asked for once, since that is a system call, which every scan would make.
    static THREAD: Cell<Option<ThreadId>> = const { Cell::new(None) };
}

fn add_depth(change: isize) {
    DEPTH.with(|depth| depth.set(depth.get().wrapping_add_signed(change)));
}

/// Whether this thread is neither running a deleter nor busy.
#[inline]
pub(super) fn is_outside() -> bool {
    DEPTH.with(|depth| depth.get() == 0)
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
                "a hazard domain or cohort was called from the global allocator, which it had \
                 called itself; an allocator may only read, and retire to a domain",
            );
        }
        add_depth(1);
        Self { outer, _activity: Activity::begin() }
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        BUSY.with(|busy| busy.set(self.outer));
        add_depth(-1);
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

/// Stands for the batch of deleters that this thread is running, if any.
#[inline]
pub(crate) fn innermost() -> usize {
    INNERMOST.with(|innermost| innermost.get().addr())
}

pub(super) fn thread() -> ThreadId {
    let thread = THREAD.with(Cell::get).unwrap_or_else(ThreadId::current);
    THREAD.with(|known| known.set(Some(thread)));
    thread
}

/// For the only thread of a child of `fork`, whose kernel id is new.
#[cfg(unix)]
pub(crate) fn forget_thread() {
    THREAD.with(Cell::take);
}

/// Differs between any two live threads.
pub(super) fn thread_key() -> usize {
    INNERMOST.with(|innermost| ptr::from_ref(innermost).addr())
}

/// For a deleter that found its object reclaimed, and counted, by its cohort.
pub(super) fn count_void() {
    // SAFETY: `enter` unlinks each frame before it ends.
    if let Some(frame) = unsafe { INNERMOST.with(Cell::get).as_ref() } {
        frame.void.set(frame.void.get() + 1);
    }
}

/// What came of a batch of deleters.
pub(super) struct Ran {
    pub(super) panics: u64,
    /// Calls of [`count_void`].
    pub(super) void: u64,
    /// What they retired to their own domain.
    pub(super) offspring: Batch,
}

/// Runs `deleters` of `domain`, which must not unwind but return how many of them panicked.
pub(super) fn enter(domain: *const (), deleters: impl FnOnce() -> u64) -> Ran {
    let (outer, offspring) = (INNERMOST.with(Cell::get), RefCell::new(Batch::new()));
    let frame = Frame { domain, offspring, void: Cell::new(0), outer };
    INNERMOST.with(|innermost| innermost.set(&frame));
    let was_busy = BUSY.with(|busy| busy.replace(ptr::null()));
    add_depth(1);
    let panics = deleters();
    add_depth(-1);
    BUSY.with(|busy| busy.set(was_busy));
    INNERMOST.with(|innermost| innermost.set(outer));
    Ran { panics, void: frame.void.get(), offspring: frame.offspring.into_inner() }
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
