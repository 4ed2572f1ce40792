//! Planted races, which ThreadSanitizer must report. The unsafe blocks break their contracts.
#![allow(clippy::undocumented_unsafe_blocks, reason = "they are unsound on purpose")]

use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, SeqCst};

use saferecl::fence;
use saferecl::hazard::HazardPointer;
use saferecl::rcu::{Flavor, RcuDomain, RcuPtr, Srcu};

use crate::assert_reported;
use crate::ordered_others::pass_message;
use crate::threads::{Plain, duet, leak};

for_flavors!(all: two_readers, a_free_without_a_grace_period, a_grace_period_of_another_domain);

const RACE: &str = "ThreadSanitizer: data race";
const READ: &str = "Plain::read";

/// Runs `first` and then, on another thread, `second`. Both threads have run `warm_up`, since a
/// first use takes locks, which order them.
fn in_turn(
    warm_up: impl Fn() + Send + Copy + 'static,
    first: impl FnOnce() + Send + 'static,
    second: impl FnOnce(),
) {
    duet(
        move |steps| {
            warm_up();
            steps.meet();
            first();
            steps.meet();
        },
        |steps| {
            warm_up();
            steps.meet();
            steps.meet();
            second();
        },
    );
}

/// The first section is over before the second begins.
fn two_readers<F: Flavor>() {
    assert_reported(&[RACE, READ, "Plain::write"], || {
        let (domain, data) = (RcuDomain::<F>::global(), leak(Plain::new(1)));
        in_turn(
            || drop(domain.read_lock()),
            || {
                let _guard = domain.read_lock();
                unsafe { data.read() };
            },
            || {
                let _guard = domain.read_lock();
                unsafe { data.write(2) };
            },
        );
    });
}

fn free_after<F: Flavor>(wait: impl FnOnce()) {
    let domain = RcuDomain::<F>::global();
    let pointer = leak(RcuPtr::<_, F>::new(Box::into_raw(Box::new(Plain::new(1)))));
    in_turn(
        || drop(domain.read_lock()),
        || _ = unsafe { pointer.read(&domain.read_lock()).unwrap().read() },
        || {
            let old = pointer.swap(std::ptr::null_mut());
            wait();
            drop(unsafe { Box::from_raw(old) });
        },
    );
}

fn a_free_without_a_grace_period<F: Flavor>() {
    assert_reported(&[RACE, READ, " free "], || free_after::<F>(|| ()));
}

fn a_grace_period_of_another_domain<F: Flavor>() {
    assert_reported(&[RACE, READ, " free "], || {
        let other = RcuDomain::<Srcu>::new();
        free_after::<F>(|| other.synchronize());
    });
}

#[test]
fn a_free_without_retiring() {
    assert_reported(&[RACE, READ, " free "], || {
        let source = leak(AtomicPtr::new(Box::into_raw(Box::new(Plain::new(1)))));
        in_turn(
            || drop(HazardPointer::new()),
            || _ = unsafe { (*HazardPointer::new().protect(source)).read() },
            || drop(unsafe { Box::from_raw(source.swap(std::ptr::null_mut(), AcqRel)) }),
        );
    });
}

#[test]
fn two_light_fences() {
    assert_reported(&[RACE, READ], || pass_message((fence::light, SeqCst), (fence::light, SeqCst)));
}
