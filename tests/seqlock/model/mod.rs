//! The real `SeqLock` and its writers' lock, under loom.

#[allow(dead_code, reason = "the model uses a part")]
#[path = "../../../src/synchronized/lock.rs"]
mod lock;
#[allow(dead_code, reason = "the model uses a part")]
#[allow(clippy::absurd_extreme_comparisons, reason = "`PATIENCE` is zero here")]
#[path = "../../../src/seqlock/protocol.rs"]
mod protocol;
mod sync;

use std::panic;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;

use loom::sync::atomic::AtomicU8;
use loom::thread;

use protocol::SeqLock;

/// Whether `scenario` returns true in every execution with at most `preemptions`.
///
/// Scenarios report and do not panic, because loom cannot unwind through a held lock. Loom itself
/// fails the test on a deadlock.
fn holds(preemptions: usize, scenario: fn() -> bool) -> bool {
    struct Violation;
    let outcome = panic::catch_unwind(|| {
        let mut model = loom::model::Builder::new();
        model.preemption_bound = Some(preemptions);
        model.check(move || {
            if !scenario() {
                panic::resume_unwind(Box::new(Violation));
            }
        });
    });
    match outcome {
        Err(other) if !other.is::<Violation>() => panic::resume_unwind(other),
        outcome => outcome.is_ok(),
    }
}

/// A lock that holds `[1, 1]`, all of whose atomics exist.
fn shared() -> Rc<SeqLock<[u8; 2]>> {
    let lock = SeqLock::new([0; 2]);
    lock.store([1; 2]);
    Rc::new(lock)
}

fn spawn<S: 'static, R: 'static>(shared: &Rc<S>, f: fn(&S) -> R) -> thread::JoinHandle<R> {
    let shared = shared.clone();
    thread::spawn(move || f(&shared))
}

fn increment(lock: &SeqLock<[u8; 2]>) {
    lock.update(|old| old.map(|n| n + 1));
}

fn a_read_is_whole() -> bool {
    let lock = shared();
    let reader = spawn(&lock, |lock| lock.try_load());
    lock.store([2; 2]);
    reader.join().unwrap().is_none_or(|[a, b]| a == b)
}

fn no_update_is_lost() -> bool {
    let lock = shared();
    let writer = spawn(&lock, increment);
    increment(&lock);
    writer.join().unwrap();
    lock.try_load() == Some([3; 2])
}

#[test]
fn every_ordering_is_needed_and_together_they_suffice() {
    let all_hold = || holds(3, a_read_is_whole) && holds(3, no_update_is_lost);
    assert!(all_hold());
    let sites = sync::SITES.take();
    // Two for the reader, two for the writer, and two for the writers' lock.
    assert_eq!(sites.len(), 6, "{sites:#?}");
    for site in sites {
        sync::WEAKENED.set(Some(site));
        assert!(!all_hold(), "the model does not notice Relaxed at {site}");
    }
}

#[test]
fn a_reader_beside_two_writers_sees_whole_values() {
    assert!(holds(2, || {
        let lock = shared();
        let (reader, writer) = (spawn(&lock, |lock| lock.try_load()), spawn(&lock, increment));
        increment(&lock);
        writer.join().unwrap();
        reader.join().unwrap().is_none_or(|[a, b]| a == b) && lock.try_load() == Some([3; 2])
    }));
}

#[test]
fn a_starving_reader_and_a_writer_both_finish() {
    assert!(holds(2, || {
        let lock = shared();
        let reader = spawn(&lock, |lock| lock.load());
        lock.store([2; 2]);
        lock.store([3; 2]);
        let [a, b] = reader.join().unwrap();
        a == b && lock.starving().load(Relaxed) == 0
    }));
}

#[test]
fn a_load_sees_what_came_before_the_store() {
    assert!(holds(3, || {
        let both = Rc::new((shared(), AtomicU8::new(0)));
        let reader = spawn(&both, |(lock, note)| (lock.load(), note.load(Relaxed)));
        both.1.store(1, Relaxed);
        both.0.store([2; 2]);
        matches!(reader.join().unwrap(), ([1, 1], _) | ([2, 2], 1))
    }));
}

#[test]
fn the_lock_excludes_and_wakes_every_sleeper() {
    fn count((lock, count): &(lock::Lock, AtomicU8)) {
        let _held = lock.lock().expect("no thread locks twice");
        count.store(count.load(Relaxed) + 1, Relaxed);
    }
    assert!(holds(2, || {
        let shared = Rc::new((lock::Lock::new(), AtomicU8::new(0)));
        count(&shared);
        let others = [spawn(&shared, count), spawn(&shared, count)];
        count(&shared);
        others.into_iter().for_each(|other| other.join().unwrap());
        shared.1.load(Relaxed) == 4
    }));
}
