//! The high-water mark: writers cannot outrun the reclaimer, and never wait for ever.

use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use saferecl::rcu::{Flavor, RcuDomain, RcuHead, RcuObject};

use crate::support::{isolated, wait_until};
use crate::threads::{ParkedReader, sleeps, spawn_until_asleep};

for_flavors!(all:
    slow_deleters_slow_the_writers,
    slow_intrusive_deleters_slow_the_writers,
    setting_the_mark_does_not_hide_that_the_reclaimer_sleeps,
    a_parked_reader_does_not_stop_writers,
    a_blocked_deleter_does_not_stop_writers,
    retiring_under_a_guard_does_not_deadlock_a_synchronizer,
    deleters_that_wait_for_readers_slow_a_writer_between_its_sections,
);

#[cfg(target_os = "linux")]
mod on_linux {
    use super::*;

    for_flavors!(all:
        a_writer_does_not_sleep_for_its_own_guard,
        nor_for_a_deleter_that_waits_for_that_guard,
    );
}

const MARK: u64 = 200;

fn slowly() {
    let start = Instant::now();
    while start.elapsed() < Duration::from_micros(20) {}
}

fn check_bound<F: Flavor>(retire: fn(&RcuDomain<F>)) {
    let domain = RcuDomain::<F>::global();
    assert!(domain.high_water_mark() <= 100_000);
    domain.set_high_water_mark(MARK as usize);
    let write = || (0..2000).map(|_| (retire(domain), domain.stats()).1).map(|s| s.backlog).max();
    // A machine so loaded that the reclaimer stands still looks like a stall, so allow a retry.
    let bounded = (0..3).any(|_| {
        let peaks = thread::scope(|scope| [(); 3].map(|()| scope.spawn(write)).map(|w| w.join()));
        domain.barrier();
        peaks.into_iter().all(|peak| peak.unwrap().unwrap() <= MARK + 3 * 512)
    });
    assert!(bounded);
}

fn slow_deleters_slow_the_writers<F: Flavor>() {
    isolated(|| check_bound::<F>(|domain| domain.defer(slowly)));
}

fn slow_intrusive_deleters_slow_the_writers<F: Flavor>() {
    struct Slow(RcuHead);
    // SAFETY: the offset is that of the head.
    unsafe impl RcuObject for Slow {
        const HEAD_OFFSET: usize = std::mem::offset_of!(Slow, 0);
    }
    impl Drop for Slow {
        fn drop(&mut self) {
            slowly();
        }
    }
    isolated(|| {
        check_bound::<F>(|domain| {
            // SAFETY: the object is a box that nothing else can reach.
            unsafe { domain.retire_intrusive(Box::into_raw(Box::new(Slow(RcuHead::new())))) }
        });
    });
}

fn retire_far_past_the_mark<F: Flavor>(domain: &RcuDomain<F>) {
    domain.set_high_water_mark(MARK as usize);
    (0..50 * MARK).for_each(|_| domain.defer(|| ()));
    assert!(domain.stats().backlog >= 50 * MARK);
}

fn setting_the_mark_does_not_hide_that_the_reclaimer_sleeps<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.set_high_water_mark(5000);
        assert_eq!(domain.high_water_mark(), 5000);
        domain.defer(|| ());
        wait_until("the reclaimer runs it", || domain.stats().reclaimed == 1);
    });
}

fn a_parked_reader_does_not_stop_writers<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let reader = ParkedReader::new(domain);
        retire_far_past_the_mark(domain);
        reader.finish();
        domain.barrier();
        assert_eq!(domain.stats().backlog, 0);
    });
}

fn a_blocked_deleter_does_not_stop_writers<F: Flavor>() {
    isolated(|| {
        let (domain, mutex) = (RcuDomain::<F>::global(), Arc::new(Mutex::new(())));
        let (held, needed) = (mutex.lock(), mutex.clone());
        let (started, has_started) = mpsc::channel();
        domain.defer(move || drop((started.send(()), needed.lock())));
        has_started.recv().unwrap();
        retire_far_past_the_mark(domain);
        let guard = domain.read_lock();
        retire_far_past_the_mark(domain);
        drop((guard, held));
        domain.barrier();
        assert_eq!(domain.stats().backlog, 0);
    });
}

fn retiring_under_a_guard_does_not_deadlock_a_synchronizer<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let guard = domain.read_lock();
        let writer = spawn_until_asleep(|| domain.synchronize());
        retire_far_past_the_mark(domain);
        drop(guard);
        writer.join().unwrap();
    });
}

fn deleters_that_wait_for_readers_slow_a_writer_between_its_sections<F: Flavor>() {
    const SECTION: u64 = 100;
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.set_high_water_mark(MARK as usize);
        let section = |_| {
            let _guard = domain.read_lock();
            (0..SECTION).for_each(|_| domain.defer(|| (domain.synchronize(), slowly()).1));
            domain.stats().backlog
        };
        // A machine so loaded that the reclaimer stands still looks like a stall, so allow a retry.
        let is_bounded = || {
            let bounded = (0..30).map(section).all(|backlog| backlog <= MARK + 512 + 2 * SECTION);
            domain.barrier();
            bounded
        };
        assert!((0..10).any(|_| is_bounded()));
    });
}

#[test]
fn a_debt_to_one_domain_is_not_paid_to_another() {
    const SECTION: u64 = 512;
    isolated(|| {
        let slow = RcuDomain::<saferecl::rcu::Srcu>::global();
        let quick = RcuDomain::new();
        slow.set_high_water_mark(MARK as usize);
        quick.set_high_water_mark(MARK as usize / 10);
        let section = |_| {
            let _guards = (quick.read_lock(), slow.read_lock());
            for _ in 0..SECTION {
                quick.defer(|| ());
                slow.defer(|| (slow.synchronize(), slowly()).1);
            }
            slow.stats().backlog
        };
        // A machine so loaded that the reclaimer stands still looks like a stall, so allow a retry.
        let is_bounded = || {
            let bounded = (0..8).map(section).all(|backlog| backlog <= MARK + 512 + 2 * SECTION);
            slow.barrier();
            bounded
        };
        assert!((0..10).any(|_| is_bounded()));
    });
}

#[cfg(target_os = "linux")]
fn a_writer_does_not_sleep_for_its_own_guard<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.start_threads().unwrap();
        let (_guard, before) = (domain.read_lock(), sleeps());
        retire_far_past_the_mark(domain);
        // A few for locks. Waiting would take one or more at each of the 400 checkpoints.
        assert!(sleeps() - before < 200);
    });
}

#[cfg(target_os = "linux")]
fn nor_for_a_deleter_that_waits_for_that_guard<F: Flavor>() {
    let waits: [fn(&RcuDomain<F>); 3] = [
        RcuDomain::synchronize,
        |domain| _ = domain.synchronize_timeout(Duration::MAX),
        |domain| pollster::block_on(domain.start_synchronize()),
    ];
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.start_threads().unwrap();
        for (wait, reclaimers) in waits.into_iter().zip([1, 2, 1]) {
            domain.set_max_reclaimers(reclaimers);
            let ((started, has_started), (go, may_go)) = (mpsc::channel(), mpsc::channel());
            domain.defer(move || {
                started.send(()).map(|()| may_go.recv().unwrap()).unwrap();
                wait(domain);
            });
            has_started.recv().unwrap();
            let guard = domain.read_lock();
            go.send(()).unwrap();
            // The report shows that the deleter's grace period has begun.
            let reports = crate::stalls::reports(domain);
            assert!(reports.iter().any(|report| !report.in_deleter));
            domain.set_stall_timeout(Duration::MAX);
            let before = sleeps();
            retire_far_past_the_mark(domain);
            // A few for locks. Waiting would take one or more at each of the 400 checkpoints.
            assert!(sleeps() - before < 200);
            drop(guard);
            domain.barrier();
        }
    });
}
