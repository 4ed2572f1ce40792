//! When a cohort has been dropped, so has everything that it retired.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::Duration;

use saferecl::hazard::{Cohort, HazardCell, HazardDomain, HazardPointer, Stats};

use crate::support::{Drops, assert_panics};
use crate::{Way, manual_domain, node, on_drop};

type Shared = Cohort<Arc<HazardDomain>>;

fn retire<T: Send + 'static>(cohort: &Shared, value: T) {
    // SAFETY: the node is new.
    unsafe { cohort.retire_intrusive(node(value)) }
}

fn counts(domain: &HazardDomain) -> [u64; 4] {
    let Stats { retired, reclaimed, backlog, deleter_panics, .. } = domain.stats();
    [retired, reclaimed, backlog, deleter_panics]
}

#[test]
fn the_last_handle_takes_its_own_garbage_and_no_other_without_a_scan() {
    let (domain, ours, others) = (Arc::new(manual_domain()), Drops::new(), Drops::new());
    let (cohort, other) = (Cohort::new_in(domain.clone()), Cohort::new_in(domain.clone()));
    let cell = HazardCell::new_in(ours.make(0), cohort.clone());
    thread::scope(|scope| _ = scope.spawn(|| (1..=100).for_each(|i| cell.store(ours.make(i)))));
    retire(&cohort, ours.make(0));
    retire(&other, others.make(0));
    Way::Deleter.retire(&domain, others.make(0));
    drop(cohort);
    assert_eq!(ours.live(), 102);
    drop(cell);
    assert_eq!((ours.live(), others.live(), domain.stats().scans), (0, 2, 0));
    assert_eq!(counts(&domain), [103, 101, 2, 0]);
    domain.clean_up();
    assert_eq!((ours.dropped(), others.live(), counts(&domain)), (102, 0, [103, 103, 0, 0]));
}

#[test]
fn until_then_scans_keep_its_garbage_within_the_bound() {
    let (domain, drops) = (HazardDomain::new(), Drops::new());
    domain.set_threshold(100);
    let cell = HazardCell::new_in(drops.make(0), Cohort::new_in(&domain));
    let reader = cell.load();
    for i in 1..=1000 {
        cell.store(drops.make(i));
        assert!(drops.live() <= 102);
    }
    assert_eq!(reader.get(), 0);
    std::mem::forget(reader);
    drop(cell);
    assert_eq!(drops.live(), 0);
}

#[test]
fn an_idle_hazard_pointer_holds_back_nothing_of_cohorts_that_have_ended() {
    let (domain, mut object) = (manual_domain(), 0u8);
    let mut pointer = HazardPointer::new_in(&domain);
    pointer.reset_protection_to(&raw const object);
    for _ in 0..10 {
        // SAFETY: the deleter does nothing.
        unsafe { Cohort::new_in(&domain).retire(&raw mut object, |_| ()) };
    }
    domain.clean_up();
    domain.clean_up();
    assert_eq!((counts(&domain), domain.stats().scans), ([10, 10, 0, 0], 1));
}

#[test]
fn a_deleter_can_drop_a_cohort_whose_objects_are_in_its_own_scan() {
    for way in crate::WAYS {
        let (domain, drops) = (Arc::new(manual_domain()), Drops::new());
        let (cohort, seen) = (Cohort::new_in(domain.clone()), drops.clone());
        retire(&cohort, drops.make(0));
        let last = cohort.clone();
        way.retire(
            &domain,
            on_drop(move || {
                retire(&last, seen.make(0));
                drop(last);
                assert_eq!(seen.live(), 0);
            }),
        );
        (0..10).for_each(|i| retire(&cohort, drops.make(i)));
        drop(cohort);
        domain.clean_up();
        assert_eq!((drops.dropped(), counts(&domain)), (12, [13, 13, 0, 0]));
    }
}

#[test]
fn a_member_can_hold_the_last_handle() {
    let (domain, drops) = (Arc::new(manual_domain()), Drops::new());
    let cohort = Cohort::new_in(domain.clone());
    retire(&cohort, cohort.clone());
    retire(&cohort, drops.make(0));
    drop(cohort);
    domain.clean_up();
    assert_eq!((drops.live(), counts(&domain)), (0, [2, 2, 0, 0]));
}

#[test]
fn deleters_on_two_threads_drop_cohorts_whose_objects_the_other_scan_has() {
    let (domain, step) = (Arc::new(manual_domain()), Arc::new(Barrier::new(2)));
    let drops = [Drops::new(), Drops::new()];
    let cohorts = [(); 2].map(|()| Cohort::new_in(domain.clone()));
    let mut handles = cohorts.clone().map(Some);
    let taken = Arc::new(Barrier::new(2));
    thread::scope(|scope| {
        for (nth, others) in cohorts.into_iter().rev().enumerate() {
            let (own, seen) = (handles[nth].take().unwrap(), drops[nth].clone());
            let (step, has_taken) = (step.clone(), taken.clone());
            let ends_own = on_drop(move || {
                has_taken.wait();
                step.wait();
                drop(own);
                step.wait();
                assert_eq!(seen.live(), 0);
            });
            // The other cohort's object comes after the deleter that ends this one.
            let value = node(drops[1 - nth].make(0));
            Way::Deleter.retire(&domain, ends_own);
            // SAFETY: the node is new.
            unsafe { others.retire_intrusive(value) };
            drop(others);
            domain.set_threshold(1);
            scope.spawn(|| Way::Intrusive.retire(&domain, ()));
            taken.wait();
            domain.set_threshold(usize::MAX);
        }
    });
    assert_eq!(counts(&domain), [6, 6, 0, 0]);
}

#[test]
fn it_waits_for_its_own_deleter_on_another_thread_and_for_no_other() {
    for is_member in [true, false] {
        let (domain, drops) = (Arc::new(manual_domain()), Drops::new());
        let (cohort, step) = (Cohort::new_in(domain.clone()), Arc::new(Barrier::new(2)));
        let inner = step.clone();
        let slow = on_drop(move || _ = (inner.wait(), inner.wait()));
        match is_member {
            true => retire(&cohort, (slow, drops.make(0))),
            false => Way::Deleter.retire(&domain, slow),
        }
        retire(&cohort, drops.make(1));
        thread::scope(|scope| {
            scope.spawn(|| domain.clean_up());
            step.wait();
            let ender = scope.spawn(|| (drop(cohort), drops.live()).1);
            if is_member {
                crate::support::wait_until("it has run the other", || drops.live() == 1);
                thread::sleep(Duration::from_millis(20));
                step.wait();
            }
            let live = ender.join().unwrap();
            (!is_member).then(|| step.wait());
            assert_eq!(live, 0);
        });
    }
}

#[test]
fn its_deleters_are_deleters_like_any_other() {
    let (domain, drops) = (Arc::new(manual_domain()), Drops::new());
    let (cohort, inner, offspring) =
        (Cohort::new_in(domain.clone()), domain.clone(), drops.make(0));
    retire(&cohort, on_drop(|| panic!("in a scan")));
    domain.clean_up();
    retire(&cohort, on_drop(|| panic!("at the end")));
    let deleter = move || {
        assert_panics("from a deleter", || inner.clean_up());
        Way::Deleter.retire(&inner, offspring);
    };
    retire(&cohort, on_drop(deleter));
    drop(cohort);
    assert_eq!((drops.live(), counts(&domain)), (0, [4, 4, 0, 2]));
}

#[test]
fn cohorts_end_while_other_threads_scan() {
    let (domain, done) = (HazardDomain::new(), AtomicBool::new(false));
    domain.set_threshold(4);
    let work = || {
        (0..2000).all(|round| {
            let drops = Drops::new();
            let cell = HazardCell::new_in(drops.make(0), Cohort::new_in(&domain));
            (0..round % 7).for_each(|_| cell.update(|old| drops.make(old.get() + 1)));
            drop(cell);
            drops.live() == 0
        })
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(SeqCst) {
                domain.clean_up();
                thread::yield_now();
            }
        });
        let results = [scope.spawn(work), scope.spawn(work)].map(|worker| worker.join());
        done.store(true, SeqCst);
        assert!(results.into_iter().all(Result::unwrap));
    });
    let [retired, reclaimed, ..] = counts(&domain);
    assert_eq!((retired, reclaimed), (2 * (0..2000).map(|round| round % 7).sum::<u64>(), retired));
}
