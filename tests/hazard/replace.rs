//! The one operation that waits for readers.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use saferecl::hazard::{HazardCell, HazardDomain};

use crate::support::{Drops, in_child, wait_until};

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
fn a_guard_that_its_thread_passed_on_is_waited_for() {
    let body = || {
        let cell = HazardCell::new(1);
        let guard = cell.load();
        thread::scope(|scope| {
            scope.spawn(|| {
                wait_until("the new value is in", || *cell.load() == 2);
                thread::sleep(Duration::from_millis(2600));
                drop(guard);
            });
            assert_eq!(cell.replace(2), 1);
        });
    };
    let outcome = in_child(|_| (), body);
    outcome.assert_success();
    assert_eq!(outcome.stderr.matches("may be waiting for itself").count(), 1, "{outcome:?}");
}

#[cfg(target_os = "linux")]
#[test]
fn the_only_thread_panics_rather_than_wait_for_itself_and_loses_nothing() {
    use saferecl::hazard::{Global, HazardPointer};

    use crate::support::{assert_panics, isolated};

    fn alone() {
        let drops = Drops::new();
        let cells = [0, 1].map(|i| HazardCell::new(drops.make(i)));
        let (guard, mut pointer) = (cells[0].load(), HazardPointer::new());
        cells[1].protect(&mut pointer);
        for cell in &cells {
            assert_panics("its own thread", || cell.replace(drops.make(2)));
        }
        Global.clean_up();
        assert_eq!((guard.get(), drops.live()), (0, 4));
        drop((guard, pointer));
        Global.clean_up();
        assert_eq!((cells.each_ref().map(|cell| cell.load().get()), drops.live()), ([2, 2], 2));
    }
    // SAFETY: the only other thread is the harness's, which does not use the library.
    isolated(|| unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::alarm(60);
            libc::_exit(std::panic::catch_unwind(alone).is_err().into());
        }
        let mut status = -1;
        libc::waitpid(child, &mut status, 0);
        assert_eq!(status, 0);
    });
}

#[test]
fn its_reader_can_retire_past_the_threshold_meanwhile() {
    let (domain, drops) = (HazardDomain::new(), Drops::new());
    domain.set_threshold(10);
    let cell = HazardCell::new_in(drops.make(0), &domain);
    let guard = cell.load();
    thread::scope(|scope| {
        let writer = scope.spawn(|| cell.replace(drops.make(1)).get());
        wait_until("the new value is in", || cell.load().get() == 1);
        (2..200).for_each(|i| cell.store(drops.make(i)));
        domain.clean_up();
        let seen = (guard.get(), drops.live(), writer.is_finished());
        drop(guard);
        assert_eq!((seen, writer.join().unwrap()), ((0, 2, false), 0));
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
