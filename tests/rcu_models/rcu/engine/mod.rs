//! The engine's queues, and the handshake by which its reclaimer goes to sleep.
#![allow(dead_code, reason = "the models use a part of each file under test")]

mod chunk;
#[path = "../../../../src/rcu/engine/heads.rs"]
mod heads;
#[path = "../../../../src/rcu/engine/pace.rs"]
mod pace;
#[path = "../../../../src/rcu/engine/queue.rs"]
mod queue;
#[path = "../../../../src/rcu/engine/reclaimer.rs"]
mod reclaimer;
mod stand_in;
mod sync;

use std::rc::Rc;
use std::sync::atomic::Ordering::Release;

use self::chunk::Task;
pub use self::stand_in::Engine;
use self::{stand_in as fork, stand_in as round};
use crate::asymmetric::{model, spawn};
use crate::object::Object;
use crate::orderings_in;
use crate::weaken::assert_every_ordering_is_needed;

fn objects(count: usize) -> Vec<Rc<Object>> {
    (0..count).map(|_| Rc::default()).collect()
}

fn assert_all_freed(engine: &Engine, objects: &[Rc<Object>]) {
    assert!(objects.iter().all(|object| object.is_freed()), "[model] an object is never freed");
    let count = objects.len() as u64;
    assert_eq!((engine.retired(), engine.reclaimed()), (count, count), "[model] miscounted");
}

/// Two rounds meet a producer. With five tasks, it may get its first chunk back from the pool.
fn producer_and_consumer(before: usize, total: usize) {
    model(3, move || {
        let (engine, objects) = (Engine::new(), objects(total));
        objects[..before].iter().for_each(|object| _ = engine.push(object));
        let consumer = engine.clone();
        let consumer = spawn(move || (consumer.drain(), consumer.drain()));
        objects[before..].iter().for_each(|object| _ = engine.push(object));
        consumer.join().unwrap();
        engine.drain();
        assert_all_freed(&engine, &objects);
    });
}

/// Two producers meet a round.
fn heads_from_two_threads() {
    model(2, || {
        let (engine, objects) = (Engine::new(), objects(2));
        let producers = [0, 1].map(|index| {
            let (engine, object) = (engine.clone(), objects[index].clone());
            spawn(move || engine.push_head(&object))
        });
        engine.drain();
        assert!(engine.reclaimed() <= engine.retired(), "[model] a negative backlog");
        producers.into_iter().for_each(|producer| _ = producer.join().unwrap());
        engine.drain();
        assert_all_freed(&engine, &objects);
    });
}

/// Runs `writer` beside a reclaimer that is on its way to sleep, and then obeys any late signal.
fn beside_the_reclaimer(engine: &Engine, writer: impl FnOnce()) {
    engine.signal_reclaimer().unwrap();
    let reclaimer = spawn(engine.reclaimer.take_body().unwrap());
    writer();
    reclaimer.join().unwrap();
    engine.reclaimer.take_body().into_iter().for_each(|body| body());
}

fn no_retirement_is_slept_through(retire: fn(&Engine, &Rc<Object>), count: usize) {
    model(2, move || {
        let (engine, objects) = (Engine::new(), objects(count));
        beside_the_reclaimer(&engine, || objects.iter().for_each(|object| retire(&engine, object)));
        assert_all_freed(&engine, &objects);
        assert_eq!(engine.pace.step(), 0, "[model] the next writer would not wake the reclaimer");
    });
}

fn a_barrier_covers_what_was_retired_before_it() {
    model(2, || {
        let engine = Engine::new();
        beside_the_reclaimer(&engine, || {
            engine.push(&Rc::default());
            engine.barriers_requested.fetch_add(1, Release);
            engine.signal_reclaimer().unwrap();
        });
        assert_eq!(engine.barriers.covered.get(), 1, "[model] the barrier ended early");
    });
}

macro_rules! check {
    ($file:literal, $models:expr) => {
        let tried = assert_every_ordering_is_needed(concat!("src/rcu/engine/", $file), $models);
        let source = include_str!(concat!("../../../../src/rcu/engine/", $file));
        assert_eq!(tried.len(), orderings_in(source));
    };
}

#[test]
fn each_task_runs_once_after_its_push() {
    check!("queue.rs", || {
        producer_and_consumer(1, 2);
        producer_and_consumer(0, 5);
    });
}

#[test]
fn each_head_runs_once_after_its_push() {
    check!("heads.rs", heads_from_two_threads);
}

#[test]
fn a_writer_sees_that_the_reclaimer_sleeps() {
    check!("pace.rs", || {
        no_retirement_is_slept_through(Engine::retire_head, 1);
        no_retirement_is_slept_through(Engine::retire, 2);
    });
}

#[test]
fn the_reclaimer_sees_what_writers_did_before_they_looked() {
    check!("reclaimer.rs", || {
        no_retirement_is_slept_through(Engine::retire, 1);
        a_barrier_covers_what_was_retired_before_it();
    });
}
