//! One set of read sections and grace periods.

use std::sync::mpsc;

use saferecl::rcu::RcuCell;

use super::*;
use crate::support::{Drops, wait_until};

fn c_reader(reading: &dyn Fn()) {
    C.registered(|| {
        (C.lock)();
        reading();
        (C.unlock)();
    });
}

fn rust_reader(reading: &dyn Fn()) {
    let _guard = domain().read_lock();
    reading();
}

#[test]
fn a_c_reader_holds_off_rust() {
    isolated(|| {
        assert_waits_for(c_reader, || domain().synchronize());

        let drops = Drops::new();
        let cell = RcuCell::<_, F>::new(drops.make(1));
        assert_waits_for(c_reader, || {
            cell.store(drops.make(2));
            wait_until("the reclaimer drops the value", || drops.dropped() == 1);
        });
        assert_waits_for(c_reader, || {
            cell.store(drops.make(3));
            domain().barrier();
        });
        assert_eq!(drops.dropped(), 2);
    });
}

#[test]
fn a_rust_reader_holds_off_c() {
    isolated(|| {
        assert_waits_for(rust_reader, || (C.synchronize)());
        assert_waits_for(rust_reader, || {
            C.on_c_thread(|| (1..=2).for_each(|value| (C.publish)(value)));
            (C.barrier)();
        });
        assert_eq!((C.items_freed)(), 1);

        let handle_reader = |reading: &dyn Fn()| {
            let thread = domain().register_thread().unwrap();
            let _guard = thread.read_lock();
            reading();
        };
        assert_waits_for(handle_reader, || (C.synchronize)());
    });
}

#[test]
fn a_rust_section_nests_in_cs() {
    isolated(|| {
        C.on_c_thread(|| {
            (C.lock)();
            assert_holds_off(
                || domain().synchronize(),
                || {
                    // A grace period is under way, which the inner section must not release.
                    let (done, finished) = mpsc::channel();
                    domain().defer(move || done.send(()).unwrap());
                    drop(domain().read_lock());
                    assert!((C.ongoing)());
                    assert_holds_off(
                        move || finished.recv().unwrap(),
                        || {
                            (C.unlock)();
                            (C.offline)();
                        },
                    );
                },
            );
        });
    });
}

#[test]
fn a_c_section_nests_in_rusts() {
    isolated(|| {
        let guard = domain().read_lock();
        assert!((C.ongoing)());
        (C.lock)();
        (C.unlock)();
        assert_protected_until(|| drop(guard));
        assert!(!(C.ongoing)());
    });
}

#[test]
fn sections_overlap_without_nesting() {
    isolated(|| {
        C.on_c_thread(|| {
            let guard = domain().read_lock();
            (C.lock)();
            drop(guard);
            assert_protected_until(|| {
                let guard = domain().read_lock();
                (C.unlock)();
                assert!((C.ongoing)());
                drop(guard);
                (C.offline)();
            });
        });
    });
}

#[test]
fn rust_refuses_to_wait_under_cs_protection() {
    isolated(|| {
        C.on_c_thread(|| {
            (C.lock)();
            assert_panics("cannot wait", || domain().synchronize());
            assert_panics("cannot wait", || domain().barrier());
            assert!((C.ongoing)());
            (C.unlock)();
        });
    });
}
