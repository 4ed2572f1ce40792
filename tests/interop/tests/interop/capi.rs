//! Hazard pointers and fences through saferecl.h.

use std::ffi::{c_long, c_void};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicIsize, AtomicPtr};
use std::{ptr, thread};

use saferecl::capi::*;
use saferecl::fence;
use saferecl::hazard::{HazardDomain, HazardPointer};
use saferecl_interop_tests::*;

use crate::support::{in_child, isolated};

/// Invariant: holds a number from C, which is retired to the global domain when it is replaced.
static SOURCE: AtomicPtr<c_long> = AtomicPtr::new(ptr::null_mut());

fn replace_in_rust(value: c_long) {
    let old = SOURCE.swap(number_new(value), AcqRel);
    // SAFETY: the swap unlinked the number.
    unsafe { HazardDomain::global().retire(old, |old| number_free(old)) };
}

fn replace_in_c(value: c_long) {
    // SAFETY: see `SOURCE`.
    unsafe { number_replace(HazardDomain::global(), &SOURCE, value) }
}

fn read_in_c(meanwhile: extern "C" fn()) -> c_long {
    // SAFETY: see `SOURCE`.
    unsafe { number_read(HazardDomain::global(), &SOURCE, meanwhile) }
}

fn freed_after_clean_up() -> c_long {
    HazardDomain::global().clean_up();
    numbers_freed()
}

#[test]
fn c_protects_what_rust_retires() {
    extern "C" fn meanwhile() {
        replace_in_rust(2);
        assert_eq!(freed_after_clean_up(), 0);
    }
    isolated(|| {
        assert!(ptr::eq(saferecl_hazard_default_domain(), HazardDomain::global()));
        SOURCE.store(number_new(1), Release);
        assert_eq!(read_in_c(meanwhile), 1);
        assert_eq!(freed_after_clean_up(), 1);
    });
}

#[test]
fn rust_protects_what_c_retires() {
    isolated(|| {
        replace_in_c(1);
        let mut pointer = HazardPointer::new();
        let number = pointer.protect(&SOURCE);
        replace_in_c(2);
        assert_eq!(freed_after_clean_up(), 0);
        // SAFETY: it is protected.
        assert_eq!(unsafe { *number }, 1);
        drop(pointer);
        assert_eq!(freed_after_clean_up(), 1);
    });
}

#[test]
fn both_languages_race() {
    const ROUNDS: c_long = 20_000;
    extern "C" fn meanwhile() {
        replace_in_c(1);
    }
    isolated(|| {
        HazardDomain::global().set_threshold(16);
        replace_in_c(1);
        let c = thread::spawn(|| (0..ROUNDS).for_each(|_| assert_eq!(read_in_c(meanwhile), 1)));
        let mut pointer = HazardPointer::new();
        for _ in 0..ROUNDS {
            let number = pointer.protect(&SOURCE);
            replace_in_rust(1);
            // SAFETY: it is protected.
            assert_eq!(unsafe { *number }, 1);
        }
        drop(pointer);
        c.join().unwrap();
        assert_eq!(freed_after_clean_up(), 2 * ROUNDS);
    });
}

#[test]
fn c_uses_a_domain_of_its_own() {
    let outcome = in_child(|_| (), || use_a_domain_from_c_alone());
    outcome.assert_success();
    assert!(outcome.stderr.contains("from a deleter"), "{outcome:?}");
}

#[test]
fn a_rust_deleter_that_panics_does_not_unwind_into_c() {
    isolated(|| {
        let domain = HazardDomain::global();
        // SAFETY: the deleter never touches the object, and the domain is live.
        unsafe {
            domain.retire(ptr::dangling_mut::<u64>(), |_| panic!("a bad deleter"));
            assert!(saferecl_hazard_clean_up(domain));
        }
        assert_eq!(domain.stats().deleter_panics, 1);
    });
}

#[test]
fn a_null_handle_aborts() {
    // SAFETY: null is checked for.
    let misuse = || _ = unsafe { saferecl_hazard_protect(ptr::null_mut(), &ptr::null_mut()) };
    in_child(|_| (), misuse).assert_aborted("null hazard pointer");
}

#[test]
fn a_null_deleter_aborts() {
    let object = ptr::dangling_mut::<c_void>();
    // SAFETY: null is checked for.
    let misuse = || unsafe { saferecl_hazard_retire(HazardDomain::global(), object, None) };
    in_child(|_| (), misuse).assert_aborted("null deleter");
}

#[test]
fn freeing_the_default_domain_aborts() {
    // SAFETY: this domain is checked for.
    let misuse =
        || unsafe { saferecl_hazard_domain_free(saferecl_hazard_default_domain().cast_mut()) };
    in_child(|_| (), misuse).assert_aborted("default hazard domain");
}

#[test]
fn an_unknown_memory_order_aborts() {
    let misuse = || {
        fence_with_every_order();
        saferecl_fence_light(6);
    };
    in_child(|_| (), misuse).assert_aborted("6 is no `memory_order`");
}

/// Dekker's protocol, with C on one side: in no round may both miss the other's store.
fn assert_fences_pair(c_is_heavy: bool) {
    const ROUNDS: isize = 3000;
    let (flags, arrived) = ([0, 0].map(AtomicIsize::new), [0, 0].map(AtomicIsize::new));
    let side = |me: usize| {
        let round = |round| {
            arrived[me].store(round, Release);
            // Spinning lines the threads up, and sleeping lets the other have a busy core.
            for spins in (0..).take_while(|_| arrived[1 - me].load(Acquire) < round) {
                if spins > 20_000 {
                    thread::sleep(std::time::Duration::from_micros(20));
                }
            }
            if me == 0 {
                return store_fence_load(&flags[0], &flags[1], round, c_is_heavy) >= round;
            }
            flags[1].store(round, Relaxed);
            if c_is_heavy {
                fence::light(SeqCst)
            } else {
                fence::heavy(SeqCst)
            }
            flags[0].load(Relaxed) >= round
        };
        Vec::from_iter((1..=ROUNDS).map(round))
    };
    let (c, rust) = thread::scope(|scope| {
        let c = scope.spawn(|| side(0));
        let rust = side(1);
        (c.join().unwrap(), rust)
    });
    assert!(c.iter().zip(rust).all(|(c, rust)| c | rust));
}

#[test]
fn cs_fences_pair_with_rusts() {
    assert_fences_pair(false);
    assert_fences_pair(true);
}
