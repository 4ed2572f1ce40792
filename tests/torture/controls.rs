//! Broken domains, which the checker must flag. Their freed nodes keep their memory, so these tests
//! are themselves sound.

use std::mem;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fastrand::Rng;
use saferecl::hazard::{HazardDomain, HazardPointer};
use saferecl::rcu::{RcuDomain, RcuPtr, Srcu};

use crate::crew::{Run, Watch};
use crate::hazard::{self, Scans};
use crate::ledger::{Fault, Ledger};
use crate::pipeline::{Node, Pipeline, Reclaimer, STAGES, Unlinked};
use crate::rcu::{self, GracePeriods};
use crate::support::DEADLINE;

/// Pays no heed to the readers of the domain that it wraps: a grace period that does not wait, or a
/// scan whose result is ignored.
struct Heedless<R>(R);

impl<R: Reclaimer> Reclaimer for Heedless<R> {
    const SOUND: bool = false;

    fn retire(&self, node: Unlinked, _: &mut Rng) {
        node.age();
    }

    fn flush(&self) {
        self.0.flush();
    }
}

/// Loses the first object that it is given.
struct Forgetful<R>(R, AtomicBool);

impl<R: Reclaimer> Reclaimer for Forgetful<R> {
    fn retire(&self, node: Unlinked, rng: &mut Rng) {
        if self.1.swap(true, Relaxed) {
            return self.0.retire(node, rng);
        }
        let node = node.into_raw();
        // Freeing the memory, though not the object, keeps the leak sanitizer out of it.
        // SAFETY: the claim is the only one, and the one test that uses this has no readers.
        drop(unsafe { Box::from_raw(node) });
    }

    fn flush(&self) {
        self.0.flush();
    }
}

/// The faults that a reader finds when its node is retired under it, and then aged further.
fn faults_under_reader<R: Reclaimer, P>(
    reclaimer: R,
    protect: impl FnOnce(&Pipeline<R>) -> (P, *const Node),
) -> Vec<Fault> {
    let (ledger, rng) = (Ledger::new(), &mut Rng::with_seed(0));
    let pipeline = Pipeline::new(reclaimer, ledger);
    let (protection, node) = protect(&pipeline);
    let mut watch = Watch::new(ledger);
    // SAFETY: the node is protected, or else in quarantine, until `protection` is dropped.
    watch.see(unsafe { &(*node).object });
    pipeline.reclaimer.retire(pipeline.unlink(&pipeline.slots[0]), rng);
    for _ in 0..STAGES {
        watch.confirm();
        pipeline.move_on(rng);
    }
    drop(protection);
    pipeline.drain();
    ledger.balance();
    ledger.faults()
}

fn under_guard<R: Reclaimer>(wrap: fn(GracePeriods<Srcu>) -> R) -> Vec<Fault> {
    let domain = RcuDomain::new();
    faults_under_reader(wrap(GracePeriods::new(&domain)), |pipeline| {
        // SAFETY: the slot is atomic.
        let slot = unsafe { RcuPtr::<Node, Srcu>::from_ptr(pipeline.slots[0].as_ptr()) };
        (domain.read_lock(), slot.load().cast_const())
    })
}

fn under_hazard_pointer(domain: &HazardDomain, reclaimer: impl Reclaimer) -> Vec<Fault> {
    domain.set_threshold(1);
    faults_under_reader(reclaimer, |pipeline| {
        let mut pointer = HazardPointer::new_in(domain);
        let node = pointer.protect(&pipeline.slots[0]);
        (pointer, node.cast_const())
    })
}

/// Runs a whole scenario, which ends at its first fault. Any reader that overlaps a writer gives one.
fn assert_flagged(scenario: impl FnOnce(&Run)) {
    let run = Run::new(fastrand::u64(..), DEADLINE / 2);
    scenario(&run);
    run.ledger.balance();
    let faults = run.ledger.faults();
    let early = |fault: &Fault| matches!(fault, Fault::Aged | Fault::Freed);
    assert!(!faults.is_empty() && faults.iter().all(early), "seed {}: {faults:?}", run.seed);
}

#[test]
fn a_grace_period_that_does_not_wait_is_flagged() {
    assert_eq!(under_guard(|sound| sound), []);
    assert_eq!(under_guard(Heedless), [Fault::Aged, Fault::Freed]);
    let domain = RcuDomain::new();
    assert_flagged(|run| rcu::pointers(run, &domain, Heedless(GracePeriods::new(&domain))));
}

#[test]
fn an_ignored_scan_is_flagged() {
    let domain = &HazardDomain::new();
    assert_eq!(under_hazard_pointer(domain, Scans(domain)), []);
    assert_eq!(under_hazard_pointer(domain, Heedless(Scans(domain))), [Fault::Aged, Fault::Freed]);
    assert_flagged(|run| hazard::pointers(run, domain, Heedless(Scans(domain))));
}

#[test]
fn a_lost_deleter_is_flagged() {
    let (ledger, domain) = (Ledger::new(), &HazardDomain::new());
    Pipeline::new(Forgetful(Scans(domain), AtomicBool::new(false)), ledger).drain();
    ledger.balance();
    assert_eq!(ledger.faults(), [Fault::Unbalanced]);
}

#[test]
fn a_second_drop_does_not_hide_a_leak() {
    let ledger = Ledger::new();
    mem::forget(ledger.make(0));
    ledger.make(0).poison();
    ledger.balance();
    assert_eq!(ledger.faults(), [Fault::DroppedTwice, Fault::Unbalanced]);
}
