//! Planted faults, which AddressSanitizer must report. The unsafe blocks break their contracts.
#![allow(clippy::undocumented_unsafe_blocks, reason = "they are unsound on purpose")]

use std::hint::black_box;
use std::{mem, ptr, thread};

use saferecl::hazard::{HazardCell, HazardDomain};
use saferecl::rcu::{RcuCell, RcuDomain, Srcu};

use crate::{assert_reported, support};

const USE_AFTER_FREE: &str = "AddressSanitizer: heap-use-after-free";

/// The later stores would have the memory again, if it were recycled.
fn read_a_reclaimed_value() {
    let domain = RcuDomain::<Srcu>::new();
    let cell = RcuCell::new_in(0u64, &domain);
    let stale = ptr::from_ref(&*cell.load());
    for _ in 0..2 {
        (0..1000).for_each(|number| cell.store(number));
        domain.barrier();
    }
    black_box(unsafe { *stale });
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
fn a_value_that_outlives_its_hazard_pointer() {
    assert_reported(&[USE_AFTER_FREE], || {
        let cell = HazardCell::new(0u64);
        let stale = ptr::from_ref(&*cell.load());
        (0..1000).for_each(|number| cell.store(number));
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
