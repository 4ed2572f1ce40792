//! The engine's queues, its further reclaimers, and the handshake by which one goes to sleep.
//!
//! The domains have no readers, so their grace periods take no time.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use saferecl::model::thread::{spawn, take_background};
use saferecl::model::{check, unwatched};
use saferecl::rcu::{RcuDomain, RcuHead, RcuObject, Srcu};

use crate::object::Object;
use crate::share;
use crate::weaken::{assert_every_ordering_is_needed, orderings_in, orderings_with};

const QUEUE: &str = "src/rcu/engine/queue.rs";
const CREW: &str = "src/rcu/engine/crew.rs";
const HEADS: &str = "src/rcu/engine/heads.rs";
const PACE: &str = "src/rcu/engine/pace.rs";
const RECLAIMER: &str = "src/rcu/engine/reclaimer.rs";
const WAIT: &str = "src/rcu/engine/wait.rs";
const ENGINE: &[&str] = &[
    QUEUE,
    HEADS,
    PACE,
    RECLAIMER,
    WAIT,
    "src/rcu/engine/chunk.rs",
    "src/rcu/engine/milestones.rs",
    "src/rcu/engine/mod.rs",
    "src/rcu/engine/worker.rs",
];
const RECLAIMER_THREAD: &str = "saferecl-srcu";

type Domain = &'static RcuDomain<Srcu>;

fn start(objects: usize) -> (Domain, &'static [Object]) {
    let domain = unwatched(|| share(RcuDomain::new()));
    (domain, share(Vec::from_iter((0..objects).map(|_| Object::default()))))
}

/// Uses `object` and queues it.
fn retire(domain: Domain, object: &'static Object) {
    object.touch();
    domain.defer(|| object.free());
}

/// Uses `object` and queues it by a head.
fn retire_head(domain: Domain, object: &'static Object) {
    struct Intrusive(RcuHead, &'static Object);

    // SAFETY: the offset is that of an `RcuHead`.
    unsafe impl RcuObject for Intrusive {
        const HEAD_OFFSET: usize = std::mem::offset_of!(Self, 0);
    }

    impl Drop for Intrusive {
        fn drop(&mut self) {
            self.1.free();
        }
    }

    object.touch();
    // SAFETY: it is a box that no reader can reach.
    unsafe { domain.retire_intrusive(Box::into_raw(Box::new(Intrusive(RcuHead::new(), object)))) };
}

fn assert_all_freed(domain: Domain, objects: &[Object]) {
    assert!(objects.iter().all(Object::is_freed), "[model] an object is never freed");
    let (stats, count) = (domain.stats(), objects.len() as u64);
    assert_eq!((stats.retired, stats.reclaimed), (count, count), "[model] miscounted");
}

/// Two rounds meet a producer. With five tasks, it may get its first chunk back from the pool.
fn producer_and_consumer(before: usize, total: usize) {
    check(3, &[QUEUE, "src/rcu/engine/chunk.rs"], move || {
        let (domain, objects) = start(total);
        objects[..before].iter().for_each(|object| retire(domain, object));
        let consumer = spawn(|| (domain.barrier(), domain.barrier()));
        objects[before..].iter().for_each(|object| retire(domain, object));
        consumer.join();
        domain.barrier();
        assert_all_freed(domain, objects);
    });
}

/// Two producers meet a round.
fn heads_from_two_threads() {
    check(2, &[HEADS], || {
        let (domain, objects) = start(2);
        let producers = [0, 1].map(|index| spawn(move || retire_head(domain, &objects[index])));
        domain.barrier();
        let stats = domain.stats();
        assert!(stats.reclaimed <= stats.retired, "[model] a negative backlog");
        producers.into_iter().for_each(|producer| producer.join());
        domain.barrier();
        assert_all_freed(domain, objects);
    });
}

/// Two rounds meet a helper, which may take a part of either. The first gives up a chunk, which the
/// second's tasks get back from the pool.
fn rounds_with_a_helper() {
    check(3, &[CREW, "src/rcu/engine/worker.rs"], || {
        let (domain, objects) = start(6);
        let helper = unwatched(|| {
            domain.set_max_reclaimers(2);
            (0..2).for_each(|_| domain.defer(|| ()));
            std::mem::forget(take_background(RECLAIMER_THREAD));
            domain.barrier();
            take_background(RECLAIMER_THREAD).expect("the round has called a helper")
        });
        let helper = spawn(helper);
        for round in objects.chunks(3) {
            round[..2].iter().for_each(|object| retire(domain, object));
            retire_head(domain, &round[2]);
            domain.barrier();
            assert!(round.iter().all(Object::is_freed), "[model] the round ended early");
            assert_eq!(domain.stats().backlog, 0, "[model] miscounted");
        }
        helper.join();
    });
}

/// A thread that takes no part in the round learns of it from the count.
fn onlooker_of_a_crew() {
    check(2, &[CREW, "src/rcu/engine/mod.rs"], || {
        let (domain, objects) = start(1);
        domain.set_max_reclaimers(2);
        retire(domain, &objects[0]);
        let runner = spawn(|| domain.barrier());
        if domain.stats().reclaimed == 1 {
            assert_all_freed(domain, objects);
        }
        runner.join();
    });
}

/// Runs `writer` beside a reclaimer that is on its way to sleep, and then obeys any late signal.
fn beside_the_reclaimer(domain: Domain, writer: impl FnOnce()) {
    unwatched(|| drop(domain.start_barrier()));
    let reclaimer = spawn(take_background(RECLAIMER_THREAD).expect("it was signalled"));
    writer();
    reclaimer.join();
    take_background(RECLAIMER_THREAD).into_iter().for_each(|body| body());
}

fn no_retirement_is_slept_through(retire: fn(Domain, &'static Object), count: usize) {
    check(2, ENGINE, move || {
        let (domain, objects) = start(count);
        beside_the_reclaimer(domain, || objects.iter().for_each(|object| retire(domain, object)));
        assert_all_freed(domain, objects);
        retire(domain, share(Object::default()));
        let woken = take_background(RECLAIMER_THREAD).is_some();
        assert!(woken, "[model] the next writer does not wake the reclaimer");
    });
}

fn retirement_and_barrier() {
    struct Covered(&'static Object);

    impl Wake for Covered {
        fn wake(self: Arc<Self>) {
            assert!(self.0.is_freed(), "[model] the barrier ended early");
        }
    }

    check(2, ENGINE, || {
        let (domain, objects) = start(1);
        let waker = Waker::from(Arc::new(Covered(&objects[0])));
        let mut barrier = pin!(None);
        beside_the_reclaimer(domain, || {
            retire(domain, &objects[0]);
            barrier.set(Some(domain.start_barrier()));
            let barrier = barrier.as_mut().as_pin_mut().unwrap();
            if barrier.poll(&mut Context::from_waker(&waker)).is_ready() {
                waker.wake();
            }
        });
        assert!(barrier.as_pin_mut().unwrap().is_complete(), "[model] the barrier never ends");
    });
}

fn assert_covers(source: &str, models: impl Fn()) {
    assert_eq!(assert_every_ordering_is_needed(&[source], models), orderings_in(source));
}

#[test]
fn each_task_runs_once_after_its_push() {
    assert_covers(QUEUE, || {
        producer_and_consumer(1, 2);
        producer_and_consumer(0, 5);
    });
}

#[test]
fn each_head_runs_once_after_its_push() {
    assert_covers(HEADS, heads_from_two_threads);
}

#[test]
fn a_round_ends_after_its_helpers_and_each_task_runs_once() {
    assert_covers(CREW, || {
        onlooker_of_a_crew();
        rounds_with_a_helper();
    });
}

#[test]
fn a_writer_sees_that_the_reclaimer_sleeps() {
    assert_covers(PACE, || {
        no_retirement_is_slept_through(retire_head, 1);
        no_retirement_is_slept_through(retire, 2);
    });
}

#[test]
fn the_reclaimer_sees_what_writers_did_before_they_looked() {
    assert_covers(RECLAIMER, || no_retirement_is_slept_through(retire, 1));
}

/// The file's other orderings serve the thread that waits for liburcu's own callbacks.
#[test]
fn a_barrier_covers_what_was_retired_before_it() {
    let sites = orderings_with(WAIT, ".requested.");
    let sources = Vec::from_iter(sites.iter().map(String::as_str));
    assert_eq!(assert_every_ordering_is_needed(&sources, retirement_and_barrier), sites);
    assert_eq!(sites.len(), 2);
}
