//! `reclaim_all`, and dropping a domain.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{LazyLock, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use saferecl::hazard::HazardCell;
use saferecl::rcu::{self, Flavor, RcuCell, RcuDomain, RcuHead, RcuObject};
use saferecl::reclaim_all;

use crate::support::{Counted, Drops, assert_panics, in_child, isolated, wait_until};
use crate::threads::{ParkedReader, spawn_until_asleep, threads_named};

for_flavors!(all, isolated:
    it_follows_deleters_through_every_kind_of_domain,
    it_ends_beside_writers_whose_deleters_retire,
    it_follows_a_deleter_that_is_under_way,
    a_chain_loses_more_than_a_link_in_each_period,
);

mod misuse {
    use super::it_panics_under_a_guard_and_in_a_deleter;

    for_flavors!(thread_bound, isolated: it_panics_under_a_guard_and_in_a_deleter);
}

type Work = Box<dyn FnOnce() + Send + Sync>;
type Retire<'a> = &'a (dyn Fn(Work) + Sync);

struct OnDrop(Option<Work>);

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(|work| work());
    }
}

fn defer<F: Flavor>(work: Work) {
    RcuDomain::<F>::global().defer(work);
}

fn retire_intrusive<F: Flavor>(work: Work) {
    struct Node(RcuHead, #[expect(dead_code)] OnDrop);
    // SAFETY: the offset is that of the head.
    unsafe impl RcuObject for Node {
        const HEAD_OFFSET: usize = std::mem::offset_of!(Node, 0);
    }
    let node = Box::into_raw(Box::new(Node(RcuHead::new(), OnDrop(Some(work)))));
    // SAFETY: the node is a box that nothing else can reach.
    unsafe { RcuDomain::<F>::global().retire_intrusive(node) };
}

fn retire_with_hazard_pointers(work: Work) {
    HazardCell::new(OnDrop(Some(work))).store(OnDrop(None));
}

/// Retires `links` objects, each from the deleter of the one before, and then drops `last`.
fn chain(ways: &'static [Retire<'static>], links: usize, last: Counted) {
    match links {
        0 => drop(last),
        _ => ways[links % ways.len()](Box::new(move || chain(ways, links - 1, last))),
    }
}

fn rcu_ways<F: Flavor>() -> &'static [Retire<'static>] {
    static OWN: LazyLock<RcuDomain<rcu::Srcu>> = LazyLock::new(RcuDomain::new);
    fn in_own(work: Work) {
        OWN.defer(work);
    }
    // Beside a busy writer, each link of a chain waits for a backlog of up to the mark.
    OWN.set_high_water_mark(1000);
    RcuDomain::<F>::global().set_high_water_mark(1000);
    rcu::default_domain().set_high_water_mark(1000);
    const { &[&defer::<F> as Retire, &in_own, &retire_intrusive::<F>, &defer::<rcu::Memb>] }
}

fn it_follows_deleters_through_every_kind_of_domain<F: Flavor>() {
    let drops = Drops::new();
    chain(rcu_ways::<F>(), 300, drops.make(0));
    chain(const { &[&defer::<F> as Retire, &retire_with_hazard_pointers] }, 14, drops.make(0));
    let panics = || defer::<F>(Box::new(|| std::panic::resume_unwind(Box::new(()))));
    defer::<F>(Box::new(move || defer::<F>(Box::new(panics))));
    reclaim_all();
    let stats = RcuDomain::<F>::global().stats();
    assert_eq!((drops.live(), stats.backlog, stats.deleter_panics), (0, 0, 1));
}

fn it_ends_beside_writers_whose_deleters_retire<F: Flavor>() {
    let (ways, drops, done) = (rcu_ways::<F>(), Drops::new(), AtomicBool::new(false));
    let others = Drops::new();
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(SeqCst) {
                chain(ways, 6, others.make(0));
                thread::yield_now();
            }
        });
        wait_until("the writer is busy", || others.live() + others.dropped() > 0);
        let left = [(); 3].map(|()| {
            chain(ways, 40, drops.make(0));
            reclaim_all();
            drops.live()
        });
        done.store(true, SeqCst);
        assert_eq!(left, [0; 3]);
    });
}

/// With a threshold, only `reclaim_all` itself runs the hazard deleters.
#[test]
fn it_goes_back_to_rcu_after_each_hazard_deleter() {
    isolated(|| {
        let drops = Drops::new();
        saferecl::hazard::HazardDomain::global().set_threshold(1000);
        chain(
            const { &[&defer::<rcu::Memb> as Retire, &retire_with_hazard_pointers] },
            9,
            drops.make(0),
        );
        reclaim_all();
        assert_eq!(drops.live(), 0);
    });
}

#[test]
fn it_ends_beside_writers_whose_garbage_crosses_between_the_schemes() {
    isolated(|| {
        const WAYS: &[Retire] = &[&defer::<rcu::Memb>, &retire_with_hazard_pointers];
        let (drops, others) = (Drops::new(), Drops::new());
        rcu::default_domain().set_high_water_mark(1000);
        let made = others.clone();
        thread::spawn(move || {
            loop {
                chain(WAYS, 5, made.make(0));
            }
        });
        wait_until("the writer is busy", || others.dropped() > 0);
        chain(WAYS, 5, drops.make(0));
        reclaim_all();
        assert_eq!(drops.live(), 0);
    });
}

fn it_follows_a_deleter_that_is_under_way<F: Flavor>() {
    let (ways, drops) = (rcu_ways::<F>(), Drops::new());
    let ((started, has_started), (finish, may_finish)) = (mpsc::channel(), mpsc::channel());
    let last = drops.make(0);
    RcuDomain::<F>::global().defer(move || {
        started.send(()).map(|()| may_finish.recv().unwrap()).unwrap();
        chain(ways, 20, last);
    });
    has_started.recv().unwrap();
    let shutdown = spawn_until_asleep(move || (reclaim_all(), drops.live()).1);
    finish.send(()).unwrap();
    assert_eq!(shutdown.join().unwrap(), 0);
}

fn it_panics_under_a_guard_and_in_a_deleter<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    for _before_and_after_the_first_retirement in 0..2 {
        let guard = domain.read_lock();
        assert_panics("drop its guards", reclaim_all);
        drop(guard);
        domain.defer(|| assert_panics("in a deleter", reclaim_all));
    }
    reclaim_all();
    assert_eq!((domain.stats().reclaimed, domain.stats().deleter_panics), (2, 0));
}

#[test]
fn it_panics_in_a_hazard_deleter_before_it_waits() {
    isolated(|| {
        let (reader, (done, is_done)) = (ParkedReader::new(rcu::default_domain()), mpsc::channel());
        rcu::defer(|| ());
        let misuse = move || {
            assert_panics("in a deleter", reclaim_all);
            done.send(()).unwrap();
        };
        retire_with_hazard_pointers(Box::new(misuse));
        saferecl::hazard::HazardDomain::global().clean_up();
        is_done.recv().unwrap();
        reader.finish();
    });
}

#[test]
#[cfg(target_os = "linux")]
fn it_starts_no_thread_for_hazard_pointers() {
    isolated(|| {
        let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
        let (drops, before) = (Drops::new(), threads());
        chain(&[&retire_with_hazard_pointers], 10, drops.make(0));
        reclaim_all();
        assert_eq!((drops.live(), threads()), (0, before));
    });
}

#[test]
#[cfg(target_os = "linux")]
fn it_is_reported_behind_a_parked_reader() {
    isolated(|| {
        let domain = RcuDomain::new();
        let (reports, reader) = (crate::stalls::reports(&domain), ParkedReader::new(&domain));
        domain.defer(|| ());
        let shutdown = spawn_until_asleep(reclaim_all);
        assert_eq!(reports.recv().unwrap().threads[0].id(), Some(reader.id));
        reader.finish();
        shutdown.join().unwrap();
    });
}

#[test]
fn it_reports_deleters_that_keep_retiring_successors() {
    fn link(end: Instant) {
        thread::sleep(Duration::from_millis(20));
        if Instant::now() < end {
            rcu::defer(move || link(end));
        }
    }
    let body = || {
        let (began, has_begun) = mpsc::channel();
        // The chain lasts a little longer than it takes to be reported.
        rcu::defer(move || has_begun.recv().map(link).unwrap());
        let shutdown = spawn_until_asleep(reclaim_all);
        began.send(Instant::now() + Duration::from_millis(5200)).unwrap();
        shutdown.join().unwrap();
    };
    let outcome = in_child(|_| (), body);
    outcome.assert_success();
    assert!(outcome.stderr.contains("each of them retires a successor"), "{outcome:?}");
}

/// Has `retire` retire a deleter that queues a callback.
#[cfg(urcu_memb)]
fn assert_waits_for_the_callback(retire: fn(Work)) {
    static RAN: AtomicBool = AtomicBool::new(false);
    unsafe extern "C" fn callback(head: *mut RcuHead) {
        // SAFETY: the head is a box that was queued once.
        drop(unsafe { Box::from_raw(head) });
        // Time to go wrong. The test cannot fail because it is too short.
        thread::sleep(Duration::from_millis(30));
        RAN.store(true, SeqCst);
    }
    isolated(|| {
        retire(Box::new(|| {
            // SAFETY: the head is a box that nothing else can reach.
            unsafe { rcu::default_domain().call_rcu(Box::into_raw(Box::default()), callback) };
        }));
        reclaim_all();
        assert!(RAN.load(SeqCst));
    });
}

#[test]
#[cfg(urcu_memb)]
fn it_waits_for_a_callback_that_the_last_deleter_queues() {
    fn link(links: u32, last: Work) {
        match links {
            0 => last(),
            _ => rcu::defer(move || {
                thread::sleep(Duration::from_millis(2));
                link(links - 1, last);
            }),
        }
    }
    assert_waits_for_the_callback(|work| link(20, work));
}

#[test]
#[cfg(urcu_memb)]
fn it_waits_for_a_callback_that_a_hazard_deleter_queues() {
    assert_waits_for_the_callback(|work| {
        // Or the retirement would run the deleter.
        saferecl::hazard::HazardDomain::global().set_threshold(1000);
        retire_with_hazard_pointers(work);
    });
}

/// The reclaimer's period is 10 ms, and the chain is gone after some twenty.
fn a_chain_loses_more_than_a_link_in_each_period<F: Flavor>() {
    let drops = Drops::new();
    let start = Instant::now();
    chain(const { &[&defer::<F> as Retire] }, 1000, drops.make(0));
    wait_until("the chain is gone", || drops.live() == 0);
    assert!(start.elapsed() < 1000 * Duration::from_millis(10));
}

#[test]
fn dropping_a_domain_runs_what_its_deleters_retire() {
    fn link(domain: RcuDomain<rcu::Srcu>, links: u32, last: Counted) {
        match links {
            0 => drop(last),
            _ => domain.clone().defer(move || link(domain, links - 1, last)),
        }
    }
    // The wait is bounded, so a loaded machine may need another attempt.
    let leaves_nothing = || {
        let (domain, drops) = (RcuDomain::new(), Drops::new());
        link(domain.clone(), 20, drops.make(0));
        drop(domain);
        drops.live() == 0
    };
    isolated(|| assert!((0..10).any(|_| leaves_nothing())));
}

#[test]
fn dropping_a_domain_that_is_still_in_use_gives_up_and_frees_nothing_early() {
    isolated(|| {
        let (domain, drops) = (RcuDomain::new(), Drops::new());
        let (cell, reader) = (RcuCell::new_in(drops.make(0), &domain), ParkedReader::new(&domain));
        cell.store(drops.make(1));
        drop(domain);
        assert_eq!(drops.live(), 2);
        reader.finish();
        drop(cell);
        assert_eq!(drops.live(), 0);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn threads_exit_with_their_domain() {
    isolated(|| {
        let threads = || threads_named("saferecl-srcu").len() + threads_named("saferecl-gp").len();
        for n in 0..300 {
            let cell = RcuCell::new_in(0, &RcuDomain::new());
            cell.store(1);
            drop(cell.domain().start_synchronize());
            drop(cell);
            // A thread that has finished can take a while to leave the kernel's list.
            assert!(n % 30 != 29 || threads() < 30, "{} threads", threads());
        }
        wait_until("the last is gone", || threads() == 0);
    });
}
