//! Threads that change hands.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use saferecl::rcu::{RcuCell, RcuHead};

use super::*;

/// Checks that C is protected without registering the thread.
fn assert_c_can_read() {
    (C.online)();
    (C.lock)();
    assert_protected_until(|| {
        (C.unlock)();
        (C.offline)();
    });
}

#[test]
fn rust_never_unregisters_cs_thread() {
    isolated(|| {
        C.on_c_thread(|| {
            drop(domain().read_lock());
            drop(domain().register_thread().unwrap());
            domain().unregister_thread().unwrap();
            assert_eq!((C.ongoing)(), QSBR, "it is as online as C left it");
            (C.offline)();
            assert_c_can_read();
        });
        assert_eq!(domain().stats().registered_threads, 0);
    });
}

#[test]
fn rust_is_protected_after_c_unregisters() {
    isolated(|| {
        std::thread::spawn(|| {
            C.registered(|| drop(domain().read_lock()));
            let guard = domain().read_lock();
            assert_protected_until(|| drop(guard));
        })
        .join()
        .unwrap();
        assert_unprotected();
    });
}

#[test]
fn rust_leaves_an_offline_c_thread_offline() {
    isolated(|| {
        C.on_c_thread(|| {
            (C.offline)();
            let guard = domain().read_lock();
            assert_protected_until(|| drop(guard));
            assert!(!(C.ongoing)());
        });
    });
}

#[test]
fn rust_hands_a_thread_to_c() {
    isolated(|| {
        for _ in 0..2 {
            drop(domain().read_lock());
            domain().unregister_thread().unwrap();
            C.registered(|| {
                (C.offline)();
                assert_c_can_read();
            });
        }
        let guard = domain().read_lock();
        assert_protected_until(|| drop(guard));
    });
}

#[test]
fn rust_works_in_a_callback() {
    static FINISHED: AtomicBool = AtomicBool::new(false);

    extern "C" fn callback(_: *mut RcuHead) {
        let cell = RcuCell::<_, F>::new(1);
        let seen = cell.load();
        cell.store(2);
        assert_eq!(*seen, 1);
        drop(seen);
        assert_eq!((C.ongoing)(), QSBR);
        assert_panics("would wait for itself", || domain().barrier());
        assert_panics("would wait for itself", port::rcu_barrier);
        port::synchronize_rcu();
        assert_eq!((C.ongoing)(), QSBR);
        domain().defer(|| FINISHED.store(true, SeqCst));
    }

    isolated(|| {
        let mut head = RcuHead::new();
        for _ in 0..2 {
            // SAFETY: the head outlives the barrier.
            C.registered(|| unsafe { (C.call_rcu)(&mut head, callback) });
            (C.barrier)();
            domain().barrier();
            assert!(FINISHED.swap(false, SeqCst));
        }
    });
}
