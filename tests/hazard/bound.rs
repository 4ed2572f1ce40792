//! The bound on garbage.

use std::sync::Barrier;
use std::{hint, thread};

use saferecl::hazard::{HazardCell, HazardDomain};

use crate::support::{Drops, isolated};
use crate::{WAYS, on_drop};

#[test]
fn a_stalled_reader_holds_back_one_value_of_a_million() {
    isolated(|| {
        let drops = Drops::new();
        let cell = HazardCell::new(drops.make(0));
        let stalled = thread::scope(|scope| scope.spawn(|| cell.load()).join().unwrap());
        let replacements = if cfg!(sanitized) { 20_000 } else { 1_000_000 };
        let peak = (1..=replacements).fold(0, |peak, i| {
            cell.store(drops.make(i));
            drops.live().max(peak)
        });
        assert!(peak <= HazardDomain::global().threshold() + 2 && peak <= 2500, "{peak}");
        HazardDomain::global().clean_up();
        assert_eq!((drops.live(), stalled.get()), (2, 0));
    });
}

#[test]
fn a_scan_comes_exactly_at_the_threshold() {
    for way in WAYS {
        for threshold in [1, 2, 63, 64, 65, 200] {
            let (domain, drops) = (HazardDomain::new(), Drops::new());
            domain.set_threshold(threshold);
            assert_eq!(domain.threshold(), threshold);
            for i in 1..=3 * threshold {
                way.retire(&domain, drops.make(0));
                assert_eq!(drops.live(), i % threshold, "{way:?} {threshold}");
                assert_eq!(domain.stats().backlog, drops.live() as u64);
            }
        }
    }
}

#[test]
fn lowering_the_threshold_takes_effect_at_the_next_retirement() {
    for way in WAYS {
        let (domain, drops) = (crate::manual_domain(), Drops::new());
        (0..10).for_each(|i| way.retire(&domain, drops.make(i)));
        domain.set_threshold(0);
        way.retire(&domain, drops.make(10));
        assert_eq!((drops.live(), domain.threshold()), (0, 1));
    }
}

#[test]
fn the_default_threshold_follows_the_hazard_pointers_in_use() {
    let domain = HazardDomain::new();
    let initial = domain.threshold();
    let cell = HazardCell::new_in(0, &domain);
    let guards: Vec<_> = (0..5000).map(|_| cell.load()).collect();
    cell.store(1);
    domain.clean_up();
    assert_eq!(domain.threshold(), 10_000);
    drop(guards);
    domain.clean_up();
    assert_eq!(domain.threshold(), initial.max(domain.stats().slots as usize / 16));
}

#[test]
fn the_formula_holds_when_every_thread_retires_and_deleters_are_slow() {
    const THREADS: usize = 4;
    const THRESHOLD: usize = 100;
    let (domain, drops, start) = (HazardDomain::new(), Drops::new(), Barrier::new(THREADS));
    domain.set_threshold(THRESHOLD);
    let slow = || (on_drop(|| (0..50).for_each(|_| hint::spin_loop())), drops.make(0));
    let cell = HazardCell::new_in(slow(), &domain);
    let _parked = cell.load();
    thread::scope(|scope| {
        for _ in 0..THREADS {
            scope.spawn(|| {
                start.wait();
                for i in 0..10_000 {
                    cell.store(slow());
                    WAYS[i % 2].retire(&domain, slow());
                    let backlog = domain.stats().backlog as usize;
                    assert!(backlog <= THREADS * (THRESHOLD + 1 + 64 * THREADS), "{backlog}");
                }
            });
        }
    });
    domain.clean_up();
    assert_eq!(drops.live(), 2);
}
#[test]
fn a_scan_sees_the_hazard_pointers_of_many_threads() {
    let (domain, drops) = (HazardDomain::new(), Drops::new());
    let cell = HazardCell::new_in(drops.make(0), &domain);
    let (loaded, finish) = (Barrier::new(2), Barrier::new(101));
    let live = thread::scope(|scope| {
        for i in 1..=100 {
            scope.spawn(|| (cell.load(), loaded.wait(), finish.wait()).0.get());
            loaded.wait();
            cell.store(drops.make(i));
        }
        domain.clean_up();
        (drops.live(), finish.wait()).0
    });
    assert_eq!(live, 101);
}
