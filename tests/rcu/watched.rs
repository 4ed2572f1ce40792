//! No wait is silent, and no report is lost or blames the wrong thread.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Wake, Waker};
use std::time::Duration;
use std::{io, mem, thread};

use saferecl::rcu::{Flavor, Memb, RcuCell, RcuDomain, Srcu};

use crate::stalls::reports;
use crate::support::{assert_panics, in_child, isolated};
use crate::threads::{ParkedReader, spawn_until_asleep, thread_id};

for_flavors!(all, isolated: every_wait_for_a_reader_is_reported, a_blocked_waker_is_reported);

fn every_wait_for_a_reader_is_reported<F: Flavor>() {
    let waits: [fn(); 6] = [
        || RcuDomain::<F>::global().synchronize(),
        || _ = RcuDomain::<F>::global().synchronize_timeout(Duration::MAX),
        || _ = RcuCell::<_, F>::new(0).replace(1),
        || pollster::block_on(RcuDomain::<F>::global().start_synchronize()),
        || (RcuDomain::<F>::global().defer(|| ()), RcuDomain::<F>::global().barrier()).1,
        || RcuDomain::<F>::global().register_thread().unwrap().synchronize(),
    ];
    // A domain reports once a second, so each flavor takes one of the waits.
    let flavors = ["memb", "qsbr", "bp", "mb", "srcu"];
    let wait = waits[flavors.iter().position(|&name| name == F::NAME).unwrap_or(5)];
    let domain = RcuDomain::<F>::global();
    let (reports, reader) = (reports(domain), ParkedReader::new(domain));
    let waiter = thread::spawn(wait);
    assert!(!reports.recv().unwrap().in_deleter);
    reader.finish();
    waiter.join().unwrap();
}

fn a_blocked_waker_is_reported<F: Flavor>() {
    struct Blocks(Mutex<()>);
    impl Wake for Blocks {
        fn wake(self: Arc<Self>) {
            drop(self.0.lock());
        }
    }
    let (domain, blocks) = (RcuDomain::<F>::global(), Arc::new(Blocks(Mutex::new(()))));
    let (reader, _held) = (ParkedReader::new(domain), blocks.0.lock());
    let mut future = pin!(domain.start_synchronize());
    let waker = Waker::from(blocks.clone());
    assert!(future.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    reader.finish();
    assert!(reports(domain).iter().any(|report| report.in_deleter));
}

#[cfg(urcu)]
mod callbacks {
    use std::sync::mpsc;

    use saferecl::rcu::{RcuHead, UrcuFlavor};

    use super::*;
    use crate::support::{DEADLINE, Drops, wait_until};

    for_flavors!(liburcu, isolated:
        a_barrier_behind_a_reader_names_it,
        so_does_one_in_the_background_and_the_reclaimer_goes_on,
        a_blocked_callback_is_reported_and_delays_no_deleter,
    );

    /// Lets the callbacks run.
    static GATE: Mutex<()> = Mutex::new(());

    fn queue_a_callback<F: UrcuFlavor>() {
        unsafe extern "C" fn callback<F: UrcuFlavor>(head: *mut RcuHead) {
            // SAFETY: the head is a box that was queued once.
            drop(unsafe { Box::from_raw(head) });
            // A QSBR worker would otherwise hold up grace periods too.
            RcuDomain::<F>::global().register_thread().unwrap().offline(|| drop(GATE.lock()));
        }
        // SAFETY: the head is a box that nothing else can reach.
        unsafe { RcuDomain::<F>::global().call_rcu(Box::into_raw(Box::default()), callback::<F>) };
    }

    fn assert_named<F: UrcuFlavor>(wait: fn()) -> (ParkedReader, thread::JoinHandle<()>) {
        let domain = RcuDomain::<F>::global();
        let (reports, reader) = (reports(domain), ParkedReader::new(domain));
        queue_a_callback::<F>();
        let waiter = thread::spawn(wait);
        let report = reports.recv().unwrap();
        let names: Vec<_> = report.threads.iter().map(|thread| thread.name()).collect();
        assert_eq!(names, Vec::from_iter(cfg!(urcu_inline).then_some(Some(ParkedReader::NAME))));
        assert!(!report.in_deleter);
        domain.set_stall_timeout(Duration::MAX);
        (reader, waiter)
    }

    fn a_barrier_behind_a_reader_names_it<F: UrcuFlavor>() {
        let (reader, waiter) = assert_named::<F>(|| RcuDomain::<F>::global().barrier());
        reader.finish();
        waiter.join().unwrap();
    }

    fn so_does_one_in_the_background_and_the_reclaimer_goes_on<F: UrcuFlavor>() {
        let wait = || pollster::block_on(RcuDomain::<F>::global().start_barrier());
        let (reader, waiter) = assert_named::<F>(wait);
        let (ran, has_run) = mpsc::channel();
        RcuDomain::<F>::global().defer(move || ran.send(()).unwrap());
        reader.finish();
        has_run.recv().unwrap();
        waiter.join().unwrap();
    }

    fn a_blocked_callback_is_reported_and_delays_no_deleter<F: UrcuFlavor>() {
        let (domain, drops, held) = (RcuDomain::<F>::global(), Drops::new(), GATE.lock());
        let reports = reports(domain);
        queue_a_callback::<F>();
        let barrier = domain.start_barrier();
        assert!(reports.iter().any(|report| report.in_deleter));
        let value = drops.make(0);
        domain.defer(|| drop(value));
        wait_until("the reclaimer goes on", || drops.live() == 0);
        assert!(!barrier.is_complete());
        drop(held);
        assert!(barrier.wait_timeout(DEADLINE));
    }

    #[test]
    #[cfg(urcu_bp)]
    fn a_fork_that_waits_for_a_callback_is_reported() {
        use saferecl::rcu::Bp;

        isolated(|| {
            let held = GATE.lock();
            let reports = reports(RcuDomain::<Bp>::global());
            queue_a_callback::<Bp>();
            wait_until("the callback runs", || {
                RcuDomain::<Bp>::global().stats().registered_threads == 2
            });
            // SAFETY: the handler follows, and nothing else is used in between.
            let forker = thread::spawn(|| unsafe {
                saferecl::fork::before().map(|()| saferecl::fork::after_in_parent())
            });
            assert!(reports.iter().any(|report| report.in_deleter));
            drop(held);
            forker.join().unwrap().unwrap();
        });
    }
}

#[test]
fn a_warning_does_not_wait_for_the_lock_on_standard_error() {
    let body = || {
        let _locked = io::stderr().lock();
        let domain = RcuDomain::<Srcu>::global();
        domain.set_stall_timeout(Duration::from_millis(10));
        let _reader = ParkedReader::new(domain);
        domain.defer(|| ());
        // One thread makes all reports, so a hook of another domain shows that it went on.
        let other = RcuDomain::new();
        let (reports, _guard) = (reports(&other), other.read_lock());
        let _grace_period = other.start_synchronize();
        reports.iter().take(2).for_each(drop);
    };
    let outcome = in_child(|_| (), body);
    outcome.assert_success();
    assert!(outcome.stderr.contains("srcu grace period stalled"), "{outcome:?}");
}

fn abort_on_another_thread() {
    thread::spawn(|| mem::forget(RcuDomain::<Memb>::global().read_lock())).join().unwrap();
}

#[test]
#[cfg(target_os = "linux")]
fn nor_does_an_abort() {
    let body = || {
        let _locked = io::stderr().lock();
        abort_on_another_thread();
    };
    in_child(|_| (), body).assert_aborted("was leaked");
}

#[test]
#[cfg(target_os = "linux")]
fn an_abort_gives_up_on_a_pipe_that_nobody_reads() {
    let body = || {
        let mut ends = [0; 2];
        // SAFETY: the array has room for both ends, and the pipe takes standard error's place.
        unsafe { assert!(libc::pipe(ends.as_mut_ptr()) == 0 && libc::dup2(ends[1], 2) == 2) };
        spawn_until_asleep(|| io::copy(&mut io::repeat(0), &mut io::stderr()));
        abort_on_another_thread();
    };
    in_child(|_| (), body).assert_aborted("");
}

#[test]
fn waiting_under_an_unscoped_srcu_lock_panics() {
    isolated(|| {
        let (domain, other) = (RcuDomain::new(), RcuDomain::new());
        let cell = RcuCell::new_in(1, &domain);
        // SAFETY: this thread closes the section below.
        unsafe { domain.lock() };
        let remedy = "`unlock` first";
        assert_panics(remedy, || domain.synchronize());
        assert_panics(remedy, || domain.barrier());
        assert_panics(remedy, || domain.to_dynamic().synchronize());
        assert_panics(remedy, || cell.replace(2));
        assert_panics(remedy, saferecl::reclaim_all);
        other.synchronize();
        // SAFETY: the section is open.
        unsafe { domain.unlock() };
        assert_eq!(cell.replace(3), 1);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_name_that_is_cut_inside_a_character_keeps_its_readable_part() {
    let domain = RcuDomain::new();
    let reports = reports(&domain);
    let read = || {
        let (_guard, _grace_period) = (domain.read_lock(), domain.start_synchronize());
        let report = { reports }.recv().unwrap();
        assert_eq!(report.threads[0].name(), Some("читател"));
    };
    let reader = thread::Builder::new().name("читатель".into());
    thread::scope(|scope| drop(reader.spawn_scoped(scope, read).unwrap()));
}

/// A thread's first guard is counted, and its second takes its flag.
#[cfg(target_os = "linux")]
fn outlive_the_thread(nth: usize) {
    let domain = RcuDomain::new();
    let reports = reports(&domain);
    let take = || [(); 2].map(|()| domain.read_lock()).into_iter().nth(nth);
    let guard = thread::scope(|scope| scope.spawn(take).join().unwrap());
    let heir = || {
        drop(domain.read_lock());
        let grace_period = domain.start_synchronize();
        let reports = { reports };
        assert_eq!(reports.recv().unwrap().threads, []);
        drop(guard);
        pollster::block_on(grace_period);

        // It is named for guards of its own, of both kinds.
        let own = [(); 2].map(|()| domain.read_lock()).into_iter().nth(nth);
        let _grace_period = domain.start_synchronize();
        let blamed = reports.iter().find_map(|report| report.threads.first()?.id());
        assert_eq!(blamed, Some(thread_id()));
        drop(own);
    };
    thread::scope(|scope| scope.spawn(heir).join().unwrap());
}

#[test]
#[cfg(target_os = "linux")]
fn a_counted_guard_that_outlives_its_thread_is_not_blamed_on_the_next() {
    isolated(|| outlive_the_thread(0));
}

#[test]
#[cfg(target_os = "linux")]
fn nor_is_a_flagged_one() {
    isolated(|| outlive_the_thread(1));
}
