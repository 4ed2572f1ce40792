//! Independent domains.

use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{mem, thread};

use saferecl::rcu::{RcuCell, RcuDomain, RcuOptionCell, RcuRef, ReadGuard, Srcu};

#[cfg(target_os = "linux")]
use crate::support::sandbox;
use crate::support::{DEADLINE, Drops, assert_panics, isolated, wait_until};
use crate::threads::{ParkedReader, spawn_until_asleep, threads_named};

static_assertions::assert_impl_all!(ReadGuard<'_, Srcu>: Send, Sync);
static_assertions::assert_impl_all!(RcuRef<'_, str, Srcu>: Send, Sync);

fn retire(domain: &RcuDomain<Srcu>, drops: &Drops) {
    let value = drops.make(0);
    domain.defer(|| drop(value));
}

#[test]
fn a_reader_in_one_domain_never_delays_another() {
    isolated(|| {
        let (slow, quick, drops) = (RcuDomain::new(), RcuDomain::new(), Drops::new());
        let reader = ParkedReader::new(&slow);
        let _guard = slow.read_lock();
        retire(&slow, &Drops::new());
        let stuck = slow.start_synchronize();
        retire(&quick, &drops);
        wait_until("the other domain reclaims", || drops.live() == 0);
        quick.synchronize();
        pollster::block_on(quick.start_barrier());
        assert!(!stuck.is_complete());
        reader.finish();
    });
}

#[test]
fn a_guard_of_another_domain_is_refused() {
    let (own, other) = (RcuDomain::new(), RcuDomain::new());
    let (cell, empty) = (RcuCell::new_in(1, &own), RcuOptionCell::<u8, _>::new_in(None, &own));
    assert_panics("another RCU domain", || *cell.read(&other.read_lock()));
    assert_panics("another RCU domain", || empty.read(&other.read_lock()).is_some());
    assert_panics("another RCU domain", || *cell.read(&RcuDomain::global().read_lock()));
    assert_eq!(*cell.read(&own.clone().read_lock()), 1);
    assert!(own == *cell.domain() && own != other);
}

#[test]
fn a_guard_outlives_the_thread_that_took_it() {
    isolated(|| {
        let domain = RcuDomain::<Srcu>::global();
        let guard = thread::spawn(|| domain.read_lock()).join().unwrap();
        // A section that opens and closes elsewhere must not make up for it.
        thread::spawn(|| drop(domain.read_lock())).join().unwrap();
        let writer = spawn_until_asleep(|| domain.synchronize());
        thread::spawn(|| drop(guard)).join().unwrap();
        writer.join().unwrap();
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_thread_that_passed_a_guard_on_is_not_blamed_later() {
    isolated(|| {
        let domain = RcuDomain::<Srcu>::global();
        for _ in 0..2 {
            let guard = domain.read_lock();
            thread::spawn(|| drop(guard)).join().unwrap();
            domain.synchronize();
        }
        let (reports, reader) = (crate::stalls::reports(domain), ParkedReader::new(domain));
        domain.defer(|| ());
        let blamed: Vec<_> = reports.recv().unwrap().threads.iter().map(|t| t.id()).collect();
        assert_eq!(blamed, [Some(reader.id)]);
    });
}

#[test]
fn references_cross_await_points() {
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).build().unwrap();
    let drops = Drops::new();
    let cell = Arc::new(RcuCell::new_in(drops.make(0), &RcuDomain::new()));
    let tasks = [(); 200].map(|()| {
        let (cell, drops) = (cell.clone(), drops.clone());
        runtime.spawn(async move {
            let held = cell.load();
            cell.store(drops.make(held.get() + 1));
            tokio::task::yield_now().await;
            held.get();
        })
    });
    tasks.into_iter().for_each(|task| runtime.block_on(task).unwrap());
    assert!(cell.domain().start_barrier().wait_timeout(DEADLINE));
    assert_eq!(drops.live(), 1);
}

#[test]
fn unscoped_sections_of_two_domains_interleave() {
    isolated(|| {
        let (first, second) = (RcuDomain::new(), RcuDomain::new());
        // SAFETY: both sections are closed on this thread.
        unsafe {
            first.lock();
            second.lock();
            first.unlock();
            first.synchronize();
            assert!(!second.synchronize_timeout(Duration::from_millis(10)));
            second.unlock();
        }
        second.synchronize();
    });
}

#[test]
fn dropping_the_last_handle_runs_what_is_pending_despite_a_leaked_guard() {
    isolated(|| {
        let (domain, drops) = (RcuDomain::new(), Drops::new());
        let cell = RcuCell::new_in(0, &domain);
        mem::forget(domain.read_lock());
        (0..1000).for_each(|_| retire(&domain, &drops));
        let waits = [domain.start_synchronize(), domain.start_barrier()];
        drop(domain);
        assert_eq!((drops.live(), *cell.load()), (1000, 0));
        drop(cell);
        assert_eq!(drops.live(), 0);
        assert!(waits.iter().all(|wait| wait.wait_timeout(DEADLINE)));
    });
}

#[test]
fn a_deleter_may_drop_the_last_handle() {
    isolated(|| {
        let (domain, other, drops) = (RcuDomain::new(), RcuDomain::new(), Drops::new());
        retire(&other, &drops);
        let (last, maker, (go, may_go)) = (domain.clone(), drops.clone(), mpsc::channel());
        domain.defer(move || {
            may_go.recv().unwrap();
            retire(&last, &maker);
            drop((last, other));
        });
        drop(domain);
        go.send(()).unwrap();
        wait_until("both are reclaimed", || drops.dropped() == 2);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_dropped_domain_that_never_had_a_thread_loses_nothing() {
    isolated(|| {
        sandbox::refuse_on_this_thread(&[libc::SYS_clone, libc::SYS_clone3], libc::EAGAIN);
        let (domain, drops) = (RcuDomain::new(), Drops::new());
        let (last, maker) = (domain.clone(), drops.clone());
        domain.defer(move || retire(&last, &maker));
        domain.barrier();
        drop(domain);
        assert_eq!((drops.dropped(), drops.live()), (1, 0));
    });
}

#[test]
#[cfg(target_os = "linux")]
fn idle_and_dropped_domains_keep_no_threads() {
    isolated(|| {
        let drops = Drops::new();
        let domains = [(); 50].map(|()| RcuDomain::new());
        let threads = || threads_named("saferecl-srcu").len() + threads_named("saferecl-gp").len();
        // Twice, to show that the threads come back.
        for _ in 0..2 {
            domains.iter().for_each(|domain| retire(domain, &drops));
            assert!(domains[0].synchronize_timeout(DEADLINE));
            wait_until("all is reclaimed", || drops.live() == 0);
            wait_until("the idle threads exit", || threads() == 0);
        }
        domains[0].start_threads().unwrap();
        wait_until("the kept threads run", || threads() == 2);
        // Longer than an idle thread lingers. The test cannot fail because it is too short.
        thread::sleep(Duration::from_millis(400));
        assert_eq!(threads(), 2);
        drop(domains);
        wait_until("the kept threads exit", || threads() == 0);
    });
}

#[test]
fn dropping_a_domain_under_another_flavors_guard_does_not_wait_for_its_deleters() {
    isolated(|| {
        let (domain, (done, is_done)) = (RcuDomain::new(), mpsc::channel());
        let guard = saferecl::rcu::read_lock();
        domain.defer(move || (saferecl::rcu::synchronize(), done.send(()).unwrap()).1);
        drop(domain);
        drop(guard);
        is_done.recv().unwrap();
    });
}

#[test]
fn an_unscoped_unlock_without_a_lock_panics() {
    let domain = RcuDomain::new();
    // SAFETY: an independent domain checks this before it touches anything.
    assert_panics("without a `lock`", || unsafe { domain.unlock() });
}

#[test]
#[cfg(target_os = "linux")]
fn a_threadless_domain_dropped_under_another_flavors_guard_loses_nothing() {
    isolated(|| {
        sandbox::refuse_on_this_thread(&[libc::SYS_clone, libc::SYS_clone3], libc::EAGAIN);
        let (domain, drops, _guard) = (RcuDomain::new(), Drops::new(), saferecl::rcu::read_lock());
        retire(&domain, &drops);
        drop(domain);
        assert_eq!(drops.live(), 0);
    });
}

#[test]
fn it_uses_membarrier_if_the_fences_do() {
    use saferecl::fence::{Backend, backend};

    assert_eq!(RcuDomain::new().uses_membarrier(), backend() == Backend::Membarrier);
}
