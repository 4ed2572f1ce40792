//! Planted faults, which AddressSanitizer must report. The unsafe blocks break their contracts.
#![allow(clippy::undocumented_unsafe_blocks, reason = "they are unsound on purpose")]

use std::hint::black_box;
use std::{mem, ptr, thread};

use saferecl::hazard::{HazardCell, HazardDomain};
use saferecl::rcu::{RcuCell, RcuDomain, Srcu};

use crate::{assert_reported, support};

const USE_AFTER_FREE: &str = "AddressSanitizer: heap-use-after-free";
const USE_OF_A_SPARE: &str = "AddressSanitizer: use-after-poison";

fn read_a_reclaimed_value() {
    let domain = RcuDomain::<Srcu>::new();
    // Too large to be kept for reuse.
    let cell = RcuCell::new_in([0u64; 100], &domain);
    let stale = ptr::from_ref(&cell.load()[0]);
    cell.store([1; 100]);
    domain.barrier();
    black_box(unsafe { *stale });
}

/// Whether `value` is poisoned by the program, as opposed to freed.
unsafe fn is_spare(value: *const u64) -> bool {
    unsafe extern "C" {
        fn __sanitizer_get_ownership(start: *const u64) -> i32;
    }
    unsafe { __sanitizer_get_ownership(value) != 0 }
}

fn leak_a_cell() {
    // On a thread that ends, so that no stack keeps the address.
    let leak = || mem::forget(RcuCell::new_in([7u8; 777], RcuDomain::<Srcu>::global()));
    thread::spawn(leak).join().unwrap();
}

#[test]
fn a_value_that_outlives_its_section() {
    assert_reported(&[USE_AFTER_FREE, "read_a_reclaimed_value"], read_a_reclaimed_value);
}

#[test]
fn a_value_whose_memory_a_domain_keeps_for_reuse() {
    assert_reported(&[USE_OF_A_SPARE], || {
        let domain = RcuDomain::<Srcu>::new();
        let cell = RcuCell::new_in(0u64, &domain);
        // Whole chunks of a round keep their memory. The guard holds all rounds but one back.
        let guard = domain.read_lock();
        (0..100).for_each(|number| cell.store(number));
        let stale: Vec<_> =
            (0..8).map(|_| (ptr::from_ref(cell.read(&guard)), cell.store(1)).0).collect();
        (0..100).for_each(|number| cell.store(number));
        drop(guard);
        domain.barrier();
        // A round may have ended among these, and freed those of one chunk.
        let spare = stale.into_iter().find(|&value| unsafe { is_spare(value) });
        black_box(unsafe { *spare.unwrap() });
    });
}

#[test]
fn a_value_whose_memory_a_thread_keeps_for_reuse() {
    assert_reported(&[USE_OF_A_SPARE], || {
        let cell = HazardCell::new(0u64);
        HazardDomain::global().set_threshold(1);
        (0..100).for_each(|number| cell.store(number));
        let stale = ptr::from_ref(&*cell.load());
        cell.store(0);
        black_box(unsafe { *stale });
    });
}

#[test]
fn a_value_that_outlives_its_hazard_pointer() {
    assert_reported(&[USE_AFTER_FREE], || {
        let cell = HazardCell::new(0u64);
        let stale = ptr::from_ref(&*cell.load());
        cell.store(1);
        HazardDomain::global().clean_up();
        black_box(unsafe { *stale });
    });
}

#[cfg(urcu_memb)]
#[test]
fn a_freed_node_that_only_c_touches() {
    use saferecl::rcu::liburcu::{self, Linkage};

    assert_eq!(liburcu::linkage(), Linkage::Bundled, "set URCU_SYS_LINK=bundled");
    assert_reported(&[USE_AFTER_FREE, "in cds_lfht_"], || unsafe {
        let _guard = saferecl::rcu::read_lock();
        let flavor = &raw const urcu_sys::urcu_memb_flavor;
        let table = urcu_sys::cds_lfht_new_flavor(1, 1, 0, 0, flavor, ptr::null_mut());
        let node = Box::into_raw(Box::new(mem::zeroed()));
        urcu_sys::cds_lfht_add(table, 7, node);
        drop(Box::from_raw(node));
        urcu_sys::cds_lfht_first(table, &mut mem::zeroed());
    });
}

#[test]
fn a_leak() {
    assert_reported(&["LeakSanitizer: detected memory leaks", "leak_a_cell"], leak_a_cell);
}

/// Faults in children whose end nobody checks. `.ci/sanitize` must notice each all the same.
mod unchecked {
    use super::*;

    #[test]
    #[ignore = "it leaves a report"]
    fn leak() {
        support::in_child(|_| (), leak_a_cell);
    }

    #[test]
    #[ignore = "it leaves a report"]
    fn under_seccomp() {
        support::in_child(
            |command| support::sandbox::refuse_membarrier_from_start(command, libc::EPERM),
            read_a_reclaimed_value,
        );
    }

    #[test]
    #[ignore = "it leaves a report"]
    fn after_fork() {
        support::isolated(|| unsafe {
            let stale = Box::into_raw(Box::new(1u64));
            drop(Box::from_raw(stale));
            match libc::fork() {
                0 => libc::_exit(*black_box(stale) as i32),
                child => assert_eq!(libc::waitpid(child, &mut 0, 0), child),
            }
        });
    }
}
