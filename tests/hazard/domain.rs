//! Cleaning up, dropping and counting.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::time::Duration;
use std::{mem, thread};

use saferecl::hazard::{HazardCell, HazardDomain, HazardPointer, Stats};

use crate::support::Drops;
use crate::{WAYS, Way, manual_domain, on_drop};

#[test]
fn dropping_a_domain_reclaims_everything_despite_forgotten_readers() {
    let (domain, drops) = (manual_domain(), Drops::new());
    let cell = HazardCell::new_in(drops.make(0), &domain);
    let mut pointer = HazardPointer::new_in(&domain);
    cell.protect(&mut pointer);
    mem::forget((pointer, cell.load()));
    cell.store(drops.make(1));
    for way in WAYS {
        thread::scope(|scope| _ = scope.spawn(|| way.retire(&domain, drops.make(2))));
    }
    mem::forget(cell.load());
    drop(cell);
    assert_eq!(drops.live(), 3);
    drop(domain);
    assert_eq!(drops.live(), 0);
}

#[test]
fn a_domain_can_move_between_uses() {
    let (domain, drops) = (manual_domain(), Drops::new());
    HazardCell::new_in(drops.make(0), &domain).update(|_| drops.make(1));
    let moved = Box::new(domain);
    assert_eq!(*HazardCell::new_in(2, &*moved).load(), 2);
    moved.clean_up();
    assert_eq!(drops.live(), 0);
}

#[test]
fn a_pointer_keeps_a_shared_domain_alive() {
    let drops = Drops::new();
    let cell = HazardCell::new_in(drops.make(0), Arc::new(manual_domain()));
    let pointer = HazardPointer::new_in(cell.domain().clone());
    cell.store(drops.make(1));
    drop(cell);
    assert_eq!(drops.live(), 1);
    drop(pointer);
    assert_eq!(drops.live(), 0);
}

#[test]
fn clean_up_reaches_idle_and_finished_threads() {
    for way in WAYS {
        let (domain, drops, step) = (manual_domain(), Drops::new(), Barrier::new(2));
        let retire = || (0..3).for_each(|i| way.retire(&domain, drops.make(i)));
        let live = thread::scope(|scope| {
            scope.spawn(|| (retire(), step.wait(), step.wait()));
            scope.spawn(retire).join().unwrap();
            step.wait();
            domain.clean_up();
            (drops.live(), step.wait()).0
        });
        assert_eq!((live, drops.dropped()), (0, 6));
    }
}

#[test]
fn clean_up_waits_for_another_threads_deleter_and_what_it_retired() {
    let (domain, drops) = (Arc::new(HazardDomain::new()), Drops::new());
    let step = Arc::new(Barrier::new(2));
    domain.set_threshold(2);
    let (inner, inner_step, offspring) = (domain.clone(), step.clone(), drops.make(0));
    let blocked = on_drop(move || {
        Way::Deleter.retire(&inner, offspring);
        inner_step.wait();
        inner_step.wait();
    });
    thread::scope(|scope| {
        scope.spawn(|| {
            Way::Deleter.retire(&domain, blocked);
            Way::Deleter.retire(&domain, drops.make(1));
        });
        step.wait();
        // A blocked deleter stops no other thread from retiring and scanning.
        (0..2).for_each(|i| Way::Intrusive.retire(&domain, drops.make(i)));
        let reclaimed_meanwhile = drops.dropped();
        let cleaners = [(); 2].map(|()| scope.spawn(|| (domain.clean_up(), drops.live()).1));
        thread::sleep(Duration::from_millis(30));
        step.wait();
        assert_eq!(cleaners.map(|cleaner| cleaner.join().unwrap()), [0, 0]);
        assert_eq!(reclaimed_meanwhile, 2);
    });
}

#[test]
fn clean_up_finishes_while_another_thread_feeds_it_deleters_that_retire() {
    let (domain, done) = (Arc::new(HazardDomain::new()), AtomicBool::new(false));
    domain.set_threshold(50);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(SeqCst) {
                let inner = domain.clone();
                Way::Deleter.retire(&domain, on_drop(move || Way::Deleter.retire(&inner, ())));
            }
        });
        let drops = Drops::new();
        let always_reclaimed = (0..200).all(|i| {
            Way::Deleter.retire(&domain, drops.make(i));
            domain.clean_up();
            drops.live() == 0
        });
        done.store(true, SeqCst);
        assert!(always_reclaimed);
    });
    domain.clean_up();
    assert_eq!(domain.stats().backlog, 0);
}

#[test]
fn statistics_count_both_kinds_of_retirement() {
    let domain = manual_domain();
    assert_eq!(domain.stats(), Stats::default());
    let counts = |stats: Stats| [stats.retired, stats.reclaimed, stats.backlog, stats.scans];
    let cell = HazardCell::new_in(0, &domain);
    let _readers = (cell.load(), HazardPointer::new_in(&domain));
    (1..=100).for_each(|i| cell.store(i));
    Way::Intrusive.retire(&domain, ());
    assert_eq!(counts(domain.stats()), [101, 0, 101, 0]);
    domain.clean_up();
    assert_eq!(counts(domain.stats()), [101, 100, 1, 1]);
    assert!(format!("{domain:?}").contains("hazard_pointers: 2"));
}
