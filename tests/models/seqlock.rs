//! `SeqLock`, and the lock that it shares with `SynchronizedValue`.

use std::sync::atomic::Ordering::Relaxed;

use saferecl::model::atomic::AtomicU8;
use saferecl::model::check;
use saferecl::model::thread::spawn;
use saferecl::{SeqLock, SynchronizedValue};

use crate::child::isolated;
use crate::share;
use crate::weaken::assert_every_ordering_is_needed;

const SOURCES: &[&str] = &["src/seqlock/", "src/synchronized/", "src/bytewise/"];

fn shared() -> &'static SeqLock<[u8; 2]> {
    share(SeqLock::new([1; 2]))
}

fn increment(lock: &SeqLock<[u8; 2]>) {
    lock.update(|old| old.map(|n| n + 1));
}

fn assert_whole(read: Option<[u8; 2]>) {
    assert!(read.is_none_or(|[a, b]| a == b), "[model] a torn read");
}

fn a_read_is_whole() {
    let lock = shared();
    let reader = spawn(|| lock.try_load());
    lock.store([2; 2]);
    assert_whole(reader.join());
}

fn no_update_is_lost() {
    let lock = shared();
    let writer = spawn(|| increment(lock));
    increment(lock);
    writer.join();
    assert_eq!(lock.try_load(), Some([3; 2]), "[model] an update was lost");
}

#[test]
fn every_ordering_is_needed_and_together_they_suffice() {
    let sites = assert_every_ordering_is_needed(SOURCES, || {
        check(3, SOURCES, a_read_is_whole);
        check(3, SOURCES, no_update_is_lost);
    });
    // Two for the reader, two for the writer, and two for the writers' lock.
    assert_eq!(sites.len(), 6, "{sites:#?}");
}

#[test]
fn a_reader_beside_two_writers_sees_whole_values() {
    isolated(|| {
        check(2, SOURCES, || {
            let lock = shared();
            let (reader, writer) = (spawn(|| lock.try_load()), spawn(|| increment(lock)));
            increment(lock);
            writer.join();
            assert_whole(reader.join());
            assert_eq!(lock.try_load(), Some([3; 2]));
        });
    });
}

#[test]
fn a_starving_reader_and_a_writer_both_finish() {
    isolated(|| {
        check(2, SOURCES, || {
            let lock = shared();
            let reader = spawn(|| lock.load());
            lock.store([2; 2]);
            lock.store([3; 2]);
            assert_whole(Some(reader.join()));
            // No reader is still counted as starving, or this would never end.
            lock.store([4; 2]);
        });
    });
}

#[test]
fn a_load_sees_what_came_before_the_store() {
    isolated(|| {
        check(3, SOURCES, || {
            let (lock, note) = (shared(), share(AtomicU8::new(0)));
            let reader = spawn(|| (lock.load(), note.load(Relaxed)));
            note.store(1, Relaxed);
            lock.store([2; 2]);
            assert!(matches!(reader.join(), ([1, 1], _) | ([2, 2], 1)));
        });
    });
}

#[test]
fn the_lock_excludes_and_wakes_every_sleeper() {
    isolated(|| {
        check(2, SOURCES, || {
            let value = share(SynchronizedValue::new(AtomicU8::new(0)));
            let count = || value.apply(|count| count.store(count.load(Relaxed) + 1, Relaxed));
            let others = [spawn(count), spawn(count)];
            count();
            others.into_iter().for_each(|other| other.join());
            assert_eq!(value.apply(|count| count.load(Relaxed)), 3);
        });
    });
}
