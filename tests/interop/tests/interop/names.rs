//! liburcu's interface under its C names.

use std::ffi::c_void;
use std::{ptr, thread};

use super::port::*;
use super::*;

fn lock() {
    // SAFETY: each test closes its sections.
    unsafe { rcu_read_lock() }
}

fn unlock() {
    // SAFETY: each test has a section open when it calls this.
    unsafe { rcu_read_unlock() }
}

fn unregister() {
    // SAFETY: each test registers again before C reads.
    unsafe { rcu_unregister_thread() }
}

#[test]
fn a_section_protects_without_registration() {
    isolated(|| {
        lock();
        lock();
        drop(domain().read_lock());
        unlock();
        assert!(rcu_read_ongoing());
        assert_protected_until(unlock);
        assert!(!rcu_read_ongoing());
    });
}

#[test]
fn a_section_outlives_the_guard_that_it_began_under() {
    isolated(|| {
        let guard = domain().read_lock();
        lock();
        drop(guard);
        assert_protected_until(unlock);
    });
}

#[test]
fn either_language_closes_the_others_section() {
    isolated(|| {
        C.on_c_thread(|| {
            // First while Rust has never seen the thread, and then while it has.
            for _ in 0..2 {
                (C.lock)();
                assert_protected_until(|| {
                    unlock();
                    rcu_thread_offline();
                });
                rcu_thread_online();
                lock();
                assert_protected_until(|| {
                    (C.unlock)();
                    rcu_thread_offline();
                });
                rcu_thread_online();
            }
        });
    });
}

#[test]
fn either_language_undoes_the_others_registration() {
    isolated(|| {
        // liburcu aborts on a second registration, and on a second unregistration.
        for _ in 0..2 {
            rcu_register_thread();
            (C.unregister)();
            (C.register)();
            unregister();
            assert_unprotected();
        }
    });
}

#[test]
fn registering_repeats_and_outlasts_the_safe_interface() {
    isolated(|| {
        drop(domain().read_lock());
        rcu_register_thread();
        rcu_register_thread();
        drop(domain().read_lock());
        assert_eq!(rcu_read_ongoing(), QSBR);
        rcu_thread_offline();
        drop(domain().register_thread().unwrap());
        domain().unregister_thread().unwrap();

        (C.online)();
        (C.lock)();
        assert_protected_until(|| {
            (C.unlock)();
            unregister();
        });
        unregister();
    });
}

#[test]
fn a_thread_that_exits_registered_is_unregistered() {
    isolated(|| {
        thread::spawn(rcu_register_thread).join().unwrap();
        assert_eq!(domain().stats().registered_threads, 0);
        assert_unprotected();
    });
}

#[test]
fn nothing_takes_a_guards_protection_away() {
    isolated(|| {
        rcu_register_thread();
        let guard = domain().read_lock();
        assert_panics("would end the protection", unregister);
        assert_panics("cannot wait", synchronize_rcu);
        assert_panics("cannot wait", rcu_barrier);
        if QSBR {
            assert_panics("would end the protection", rcu_thread_offline);
        }
        assert_protected_until(|| {
            rcu_quiescent_state();
            rcu_thread_online();
            rcu_register_thread();
            // That grace period has not ended, or this one would not wait behind it.
            assert_protected_until(|| {
                drop(guard);
                rcu_thread_offline();
            });
        });

        let thread = domain().register_thread().unwrap();
        assert_panics("would end the protection", unregister);
        if QSBR {
            assert_panics("RcuThread::quiescent_state", rcu_quiescent_state);
            assert_panics("RcuThread::offline", rcu_thread_offline);
            assert_panics("RcuThread::synchronize", synchronize_rcu);
            assert_protected_until(|| drop(thread));
        }
    });
}

#[test]
fn a_quiescent_state_under_a_guard_announces_nothing() {
    isolated(|| {
        let reader = |reading: &dyn Fn()| {
            rcu_register_thread();
            let guard = domain().read_lock();
            let announcer = || (0..30).for_each(|_| {
                rcu_quiescent_state();
                thread::sleep(std::time::Duration::from_millis(1));
            });
            let grace_period = domain().start_synchronize();
            announcer();
            assert!(!grace_period.is_complete());
            reading();
            drop(guard);
            crate::support::wait_until("the grace period ends", || {
                rcu_quiescent_state();
                grace_period.is_complete()
            });
        };
        assert_waits_for(reader, || (C.synchronize)());
    });
}

#[test]
fn an_online_thread_is_protected_between_sections_and_may_wait() {
    isolated(|| {
        rcu_register_thread();
        synchronize_rcu();
        rcu_barrier();
        lock();
        unlock();
        drop(domain().read_lock());
        assert_eq!((C.ongoing)(), QSBR);
        if QSBR {
            assert_protected_until(rcu_thread_offline);
        }
        synchronize_rcu();
        assert!(!(C.ongoing)());
        let c_reader = |reading: &dyn Fn()| {
            C.registered(|| {
                (C.lock)();
                reading();
                (C.unlock)();
            })
        };
        rcu_thread_online();
        assert_waits_for(c_reader, synchronize_rcu);
    });
}

#[test]
fn pointers_and_callbacks() {
    isolated(|| {
        let [first, second, third] = [1, 2, 3].map(|value| (C.item_new)(0, value));
        // SAFETY: `current` is accessed atomically, and each item is retired once it is replaced.
        unsafe {
            rcu_assign_pointer(C.current, first);
            assert_eq!((C.dereference)(C.current.cast()), first);
            assert_eq!(rcu_xchg_pointer(C.current, second), first);
            assert_eq!(rcu_cmpxchg_pointer(C.current, ptr::null_mut(), third), second);
            assert_eq!(rcu_cmpxchg_pointer(C.current, second, third), second);
            assert_eq!(rcu_dereference(C.current), third);
            call_rcu(&raw mut (*first).rcu, C.item_free_rcu);
            (C.barrier)();
            assert_eq!((C.items_freed)(), 1);
            call_rcu(&raw mut (*second).rcu, C.item_free_rcu);
        }
        rcu_barrier();
        assert_eq!((C.items_freed)(), 2);
    });
}

#[test]
fn defer_rcu_survives_registering_again() {
    unsafe extern "C" fn free(item: *mut c_void) {
        // SAFETY: the argument is an item that nothing links to.
        unsafe { (C.item_free)(item.cast()) }
    }
    // SAFETY: as above.
    let defer = || unsafe { defer_rcu(free, (C.item_new)(0, 0).cast()) };

    isolated(|| {
        for round in 1..=3 {
            rcu_register_thread();
            assert_eq!(rcu_defer_register_thread(), 0);
            // More than liburcu's ring holds, which inside a section would deadlock.
            lock();
            (0..5000).for_each(|_| defer());
            assert_eq!((C.items_freed)(), (round - 1) * 5001);
            unlock();
            rcu_defer_barrier();
            assert_eq!((C.items_freed)(), round * 5001 - 1);
            defer();
            rcu_defer_unregister_thread();
            assert_eq!((C.items_freed)(), round * 5001);
            unregister();
        }
    });
}
