//! The one operation that waits for readers.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use saferecl::hazard::{Global, HazardCell, HazardPointer};

use crate::support::{Drops, assert_panics, in_child, isolated, wait_until};

/// Replaces a value that a reader on another thread holds for `time` after it is unlinked.
fn replace_under_a_reader(time: Duration) {
    let (cell, loaded, finished) = (HazardCell::new(1), Barrier::new(2), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            let old = cell.load();
            loaded.wait();
            wait_until("the new value is in", || *cell.load() == 2);
            thread::sleep(time);
            finished.store(true, SeqCst);
            drop(old);
        });
        loaded.wait();
        assert_eq!(cell.replace(2), 1);
        assert!(finished.load(SeqCst));
    });
}

#[test]
fn it_waits_for_a_reader() {
    replace_under_a_reader(Duration::from_millis(20));
}

#[test]
fn a_long_wait_is_reported_once() {
    let outcome = in_child(|_| (), || replace_under_a_reader(Duration::from_millis(2600)));
    outcome.assert_success();
    assert_eq!(outcome.stderr.matches("`replace` on thread").count(), 1, "{outcome:?}");
}

#[test]
fn it_ignores_guards_on_other_values() {
    let cell = HazardCell::new(1);
    let first = cell.load();
    cell.store(2);
    assert_eq!((cell.replace(3), *first), (2, 1));
}

#[test]
fn waiting_for_its_own_guard_or_idle_pointer_panics_and_loses_nothing() {
    isolated(|| {
        let drops = Drops::new();
        let cells = [0, 1].map(|i| HazardCell::new(drops.make(i)));
        thread::scope(|scope| {
            scope.spawn(|| {
                let guard = cells[0].load();
                assert_panics("its own thread", || cells[0].replace(drops.make(2)));
                Global.clean_up();
                assert_eq!(guard.get(), 0);
            });
            let mut pointer = HazardPointer::new();
            cells[1].protect(&mut pointer);
            assert_panics("its own thread", || cells[1].replace(drops.make(2)));
        });
        Global.clean_up();
        assert_eq!((cells.each_ref().map(|cell| cell.load().get()), drops.live()), ([2, 2], 2));
    });
}

#[test]
fn racing_calls_each_get_a_different_value() {
    let drops = Drops::new();
    let cell = HazardCell::new(drops.make(0));
    let work = |first: u64| {
        let replace = |i| {
            assert!(cell.load().get() <= 1000);
            cell.replace(drops.make(i)).get()
        };
        (first..first + 500).map(replace).collect()
    };
    let mut seen: Vec<u64> = thread::scope(|scope| {
        let threads = [1, 501].map(|first| scope.spawn(move || -> Vec<_> { work(first) }));
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    seen.push(cell.into_inner().get());
    seen.sort_unstable();
    assert!(seen.into_iter().eq(0..=1000));
    assert_eq!(drops.live(), 0);
}
