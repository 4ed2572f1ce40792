//! States that the public API reaches only by chance, or after centuries.

use std::panic;
#[cfg(target_os = "linux")]
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::Ordering::Release;

use super::SeqLock;

#[test]
fn the_sequence_never_wraps() {
    let lock = SeqLock::new(0);
    lock.sequence.store(u64::MAX - 3, Release);
    lock.store(1);
    // The second round shows that the first left the writers' lock free.
    for _ in 0..2 {
        let panic = panic::catch_unwind(|| lock.store(2)).unwrap_err();
        assert!(panic.downcast_ref::<String>().unwrap().contains("sequence number overflowed"));
        assert_eq!(lock.try_load(), Some(1));
    }
}

/// Runs `wait` on a thread, and `release` once the kernel has put that thread to sleep.
#[cfg(target_os = "linux")]
fn sleeps_until<R: Send>(wait: impl FnOnce() -> R + Send, release: impl FnOnce()) -> R {
    use std::time::{Duration, Instant};
    use std::{fs, sync::mpsc, thread};

    let (sender, receiver) = mpsc::channel();
    thread::scope(|scope| {
        let waiter = scope.spawn(move || {
            sender.send(fs::canonicalize("/proc/thread-self/stat").unwrap()).unwrap();
            wait()
        });
        let (stat, start) = (receiver.recv().unwrap(), Instant::now());
        let mut slept = false;
        while !slept && !waiter.is_finished() && start.elapsed() < Duration::from_secs(60) {
            thread::sleep(Duration::from_micros(200));
            slept = fs::read_to_string(&stat).is_ok_and(|stat| stat.contains(") S "));
        }
        release();
        assert!(slept, "the waiter never slept");
        waiter.join().unwrap()
    })
}

#[cfg(target_os = "linux")]
#[test]
fn a_reader_sleeps_while_a_writer_is_stuck_in_its_copy() {
    let lock = SeqLock::new(7);
    lock.sequence.store(1, Release);
    assert_eq!(lock.try_load(), None);
    assert_eq!(sleeps_until(|| lock.load(), || lock.sequence.store(2, Release)), 7);
    assert_eq!(lock.starving.load(Relaxed), 0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_writer_sleeps_until_a_starving_reader_is_through() {
    let lock = SeqLock::new(7);
    lock.starving.store(1, Relaxed);
    let mut seen = None;
    sleeps_until(
        || lock.store(8),
        || {
            seen = lock.try_load();
            lock.starving.store(0, Relaxed);
        },
    );
    assert_eq!((seen, lock.load()), (Some(7), 8));
}
