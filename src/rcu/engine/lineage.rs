//! Whether a thread is running deleters, and following what those retire.
//!
//! To reclaim what deleters retire and yet end beside busy writers, one must tell the descendants of
//! older objects from those of newer ones. So a *followed* deleter wraps each task that it retires in
//! one that is followed too, and counts it.

use std::cell::Cell;
use std::panic;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::task::Task;
use crate::platform::sync::OnceLock;
use crate::platform::sync::atomic::{AtomicBool, AtomicU64};

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Outside,
    Deleter,
    Followed,
}

thread_local! {
    static ROLE: Cell<Role> = const { Cell::new(Role::Outside) };
}

/// Ordered by the lock under which rounds begin and end.
static FOLLOWING_ALL: AtomicBool = AtomicBool::new(false);
static DESCENDANTS: AtomicU64 = AtomicU64::new(0);
static GUESTS: AtomicU64 = AtomicU64::new(0);
static IN_GUEST: OnceLock<fn() -> bool> = OnceLock::new();

/// Whether this thread is running deleters, of any domain.
#[inline]
pub(super) fn in_deleter() -> bool {
    // Unlike `with`, `try_with` is inlined across codegen units.
    ROLE.try_with(Cell::get).is_ok_and(|role| role != Role::Outside)
}

/// Runs `deleters`, which must not unwind.
pub(super) fn as_deleter(deleters: impl FnOnce()) {
    let outer = ROLE.get();
    // A followed deleter that drops a domain runs that domain's deleters as its own.
    ROLE.set(if outer == Role::Outside { Role::Deleter } else { outer });
    deleters();
    ROLE.set(outer);
}

/// For a thread in a deleter that is about to retire something.
pub(super) fn is_followed() -> bool {
    if ROLE.get() != Role::Followed && !FOLLOWING_ALL.load(Relaxed) {
        return false;
    }
    let is_guest = IN_GUEST.get().is_some_and(|in_guest| in_guest());
    if is_guest {
        GUESTS.fetch_add(1, Relaxed);
    }
    !is_guest
}

/// Says how to tell that another scheme is running a deleter inside one of ours. That may be
/// anybody's, so it is only counted, and not followed.
pub(super) fn recognize_guests(in_guest: fn() -> bool) {
    IN_GUEST.get_or_init(|| in_guest);
}

/// How many retirements of guests went unfollowed.
pub(super) fn guests() -> u64 {
    GUESTS.load(Relaxed)
}

/// Gives `enqueue` a task that this thread's deleter retires.
pub(super) fn pass_on(mut task: Task, enqueue: impl FnOnce(Task)) {
    if !is_followed() {
        return enqueue(task);
    }
    enqueue(Task::closure(Box::new(move || {
        let outer = ROLE.replace(Role::Followed);
        // SAFETY: it has waited for its grace period inside the wrapper, which runs once.
        let finished = unsafe { task.run(false) };
        ROLE.set(outer);
        if !finished {
            // So that the panic is counted. This prints nothing.
            panic::resume_unwind(Box::new(()));
        }
    })));
    // Release: pairs with `descendants`, so that a round which begins at this count covers the task.
    DESCENDANTS.fetch_add(1, Release);
}

/// How many tasks followed deleters have retired.
pub(super) fn descendants() -> u64 {
    // Acquire: pairs with `pass_on`.
    DESCENDANTS.load(Acquire)
}

/// Has every deleter followed while `f` runs. For one thread at a time.
pub(super) fn following_all(f: impl FnOnce()) {
    struct Stop;
    impl Drop for Stop {
        fn drop(&mut self) {
            FOLLOWING_ALL.store(false, Relaxed);
        }
    }
    let _stop = Stop;
    FOLLOWING_ALL.store(true, Relaxed);
    f();
}
