//! What the other models rest on: the fences, the heap, and the start of each execution.

use std::sync::Arc;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use saferecl::fence;
use saferecl::model::atomic::{self, AtomicPtr, AtomicU8, AtomicUsize};
use saferecl::model::thread::spawn;
use saferecl::model::{check, unwatched};

use crate::child::{in_child, isolated};
use crate::share;
use crate::weaken::{assert_every_ordering_is_needed, is_caught};

/// Whether `body` returns true in some execution.
fn can_happen(body: impl Fn() -> bool + Send + Sync + 'static) -> bool {
    let happened = Arc::new(std::sync::atomic::AtomicBool::new(false));
    let report = happened.clone();
    check(3, &[], move || _ = report.fetch_or(body(), Relaxed));
    happened.load(Relaxed)
}

/// The store-buffering test: whether both threads can miss the other's store.
fn both_can_miss(first: fn(Ordering), second: fn(Ordering)) -> bool {
    can_happen(move || {
        let flags = share([AtomicUsize::new(0), AtomicUsize::new(0)]);
        let side = move |own: usize, fence: fn(Ordering)| {
            flags[own].store(1, Relaxed);
            fence(SeqCst);
            flags[1 - own].load(Relaxed)
        };
        let other = spawn(move || side(1, second));
        side(0, first) + other.join() == 0
    })
}

#[test]
fn a_light_fence_pairs_only_with_a_heavy_one() {
    // Closures, since loom watches a fence by the line that calls it.
    let light = |order| fence::light(order);
    let heavy = |order| fence::heavy(order);
    let ordinary = |order| atomic::fence(order);
    isolated(|| {
        assert!(!both_can_miss(light, heavy));
        assert!(!both_can_miss(heavy, heavy));
        assert!(!both_can_miss(heavy, ordinary));
        assert!(both_can_miss(light, light));
        assert!(both_can_miss(light, ordinary));
        assert!(both_can_miss(drop, heavy));
    });
}

#[test]
fn each_execution_finds_statics_as_they_began() {
    static COUNT: AtomicU8 = AtomicU8::new(254);
    isolated(|| {
        let executions = check(2, &[], || {
            unwatched(|| COUNT.fetch_add(1, Relaxed));
            let other = spawn(|| COUNT.fetch_add(2, Relaxed));
            let mut seen = [COUNT.fetch_add(2, Relaxed), other.join()];
            seen.sort_unstable();
            assert_eq!((seen, COUNT.load(Relaxed)), ([1, 255], 3));
        });
        assert!(executions > 1);
        assert_eq!(COUNT.latest(), 254);
    });
}

#[test]
fn a_block_must_be_published_and_its_users_must_be_done_before_it_is_freed() {
    let tried = assert_every_ordering_is_needed(&["tests/"], || {
        check(2, &[], || {
            let (block, done) = share((AtomicPtr::<AtomicU8>::default(), AtomicU8::new(0)));
            let user = spawn(|| {
                // SAFETY: the block is not freed until `done` is set.
                if let Some(count) = unsafe { block.load(Acquire).as_ref() } {
                    count.load(Relaxed);
                    done.store(1, Release);
                }
            });
            let count = Box::into_raw(Box::new(AtomicU8::new(0)));
            block.store(count, Release);
            if done.load(Acquire) == 1 {
                // SAFETY: its user is done.
                drop(unsafe { Box::from_raw(count) });
            }
            user.join();
        });
    });
    assert_eq!(tried.len(), 4);
}

#[test]
fn a_fault_in_a_deleter_is_not_contained() {
    let fault = || {
        let domain = share(saferecl::rcu::RcuDomain::new());
        domain.defer(|| panic!("[model] on purpose"));
        domain.barrier();
    };
    assert!(is_caught(&in_child(|_| (), || _ = check(0, &[], fault))));
}
