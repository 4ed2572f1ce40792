//! C forks, with saferecl's handlers.

use std::panic;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use saferecl::rcu::RcuHead;

use super::*;
use crate::support::{DEADLINE, in_child, wait_until};

/// Has C fork, and runs `f` in the child. Returns once that has succeeded.
pub(super) fn in_fork(f: impl FnOnce()) {
    // SAFETY: no guard is alive, and only with bp do other threads read. The child never returns.
    unsafe {
        let child = (C.fork)();
        if child == 0 {
            libc::alarm(DEADLINE.as_secs() as _);
            libc::_exit(panic::catch_unwind(panic::AssertUnwindSafe(f)).is_err().into());
        }
        assert!(child > 0, "the fork was refused");
        let mut status = 0;
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
        assert_eq!(status, 0, "the child failed");
    }
}

/// While this is set, one callback and one retirement queue themselves again, so a fork finds both.
static HELD_BACK: AtomicBool = AtomicBool::new(false);
static RETIREMENTS: AtomicUsize = AtomicUsize::new(0);

unsafe extern "C" fn callback(head: *mut RcuHead) {
    // SAFETY: the head is that of an item which nothing links to.
    unsafe {
        if HELD_BACK.load(SeqCst) { (C.call_rcu)(head, callback) } else { (C.item_free_rcu)(head) }
    }
}

fn retirement() {
    if HELD_BACK.load(SeqCst) {
        domain().defer(retirement);
    } else {
        RETIREMENTS.fetch_add(1, SeqCst);
    }
}

pub(super) fn publish(values: i64) {
    (C.online)();
    (0..values).for_each(|value| (C.publish)(value as _));
    (C.offline)();
}

/// Forks twice, and so does each child down to `generations`. The thread is registered and offline.
pub(super) fn fork_twice(generations: u32) {
    for _ in 0..2 {
        let (freed, retired) = ((C.items_freed)(), RETIREMENTS.load(SeqCst));
        HELD_BACK.store(true, SeqCst);
        (C.online)();
        // SAFETY: the item is new, and the callback expects its head.
        unsafe { callback(&raw mut (*(C.item_new)(0, 0)).rcu) };
        (C.offline)();
        retirement();
        publish(50);
        (0..50).for_each(|_| domain().defer(|| _ = RETIREMENTS.fetch_add(1, SeqCst)));

        let finish = || {
            HELD_BACK.store(false, SeqCst);
            let counts = || ((C.items_freed)() - freed, RETIREMENTS.load(SeqCst) - retired);
            // No barrier, which would do the reclaimer's work.
            wait_until("the queues drain", || counts().0 >= 51 && counts().1 >= 51);
            publish(1);
            domain().defer(retirement);
            (C.synchronize)();
            (C.barrier)();
            domain().barrier();
            assert_eq!(counts(), (52, 52));
        };
        in_fork(|| {
            finish();
            (C.online)();
            (C.lock)();
            assert_holds_off(
                || domain().synchronize(),
                || {
                    (C.unlock)();
                    (C.offline)();
                },
            );
            if generations > 1 {
                fork_twice(generations - 1);
            }
        });
        finish();
    }
}

#[test]
fn twice_in_a_row_with_work_queued_in_both_languages() {
    isolated(|| {
        (C.register)();
        (C.offline)();
        publish(1);
        fork_twice(2);
        (C.unregister)();
    });
}

#[test]
fn a_fork_inside_a_section_is_refused_and_changes_nothing() {
    let outcome = in_child(
        |_| (),
        || {
            (C.register)();
            (C.lock)();
            // SAFETY: it does not fork.
            assert_eq!(unsafe { (C.fork)() }, -1);
            (C.unlock)();
            (C.offline)();
            in_fork(|| domain().barrier());
            (C.unregister)();
        },
    );
    outcome.assert_success();
    assert!(outcome.stderr.contains("cannot fork inside"), "{outcome:?}");
}

#[test]
fn a_deleter_that_registers_does_not_leave_the_reclaimer_registered() {
    isolated(|| {
        domain().defer(|| {
            port::rcu_register_thread();
            port::rcu_thread_offline();
            RETIREMENTS.fetch_add(1, SeqCst);
        });
        wait_until("the deleter runs", || RETIREMENTS.load(SeqCst) == 1);
        // Or the child's liburcu would list a thread that it does not have.
        wait_until("the reclaimer unregisters", || domain().stats().registered_threads == 0);
        in_fork(|| C.on_c_thread(|| (C.synchronize)()));
    });
}
