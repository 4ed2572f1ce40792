//! The table follows its length, whatever readers do.

use std::sync::mpsc;
use std::thread;

use saferecl::collections::{RcuHashMap, RcuHashSet};
use saferecl::rcu::{RcuDomain, UrcuFlavor};

use crate::support::{assert_panics, isolated, sandbox};
use crate::{Masked, barrier, read_lock};

for_flavors!(
    any_capacity_is_honoured_and_kept,
    an_absurd_capacity_panics,
    keeps_up_with_bursts_under_one_guard_and_a_parked_reader,
    a_paused_iterator_survives_shrinking_and_regrowth,
    many_writers_leave_it_large_enough,
    resizes_where_threads_are_forbidden,
    resizes_where_starting_a_thread_kills,
);

fn any_capacity_is_honoured_and_kept<F: UrcuFlavor>() {
    isolated(|| {
        for wanted in [0, 1, 3, 15, 16, 17, 100, 1000, 1024, 1025, 20_000] {
            let set = RcuHashSet::<usize, F>::with_capacity(wanted);
            let capacity = set.capacity();
            assert!((wanted..=2 * wanted.max(8)).contains(&capacity), "{capacity} for {wanted}");
            (&set).extend(0..wanted);
            assert_eq!((set.len(), set.capacity()), (wanted, capacity));
            set.clear(&read_lock());
            assert_eq!((set.len(), set.capacity()), (0, capacity));
        }
    });
}

fn an_absurd_capacity_panics<F: UrcuFlavor>() {
    for capacity in [usize::MAX, usize::MAX / 2, usize::MAX / 4] {
        assert_panics("capacity overflow", || RcuHashMap::<u8, u8, F>::with_capacity(capacity));
    }
}

fn keeps_up_with_bursts_under_one_guard_and_a_parked_reader<F: UrcuFlavor>() {
    isolated(|| {
        let (parked, wait) = mpsc::channel();
        thread::spawn(move || {
            let _guard = read_lock::<F>();
            parked.send(()).unwrap();
            loop {
                thread::park();
            }
        });
        wait.recv().unwrap();

        let set = RcuHashSet::<usize, F>::new();
        let guard = &read_lock();
        for _ in 0..2 {
            for value in 0..20_000 {
                assert!(set.insert(value, guard));
                assert!(set.len() <= 2 * set.capacity(), "too small at {value}");
            }
            assert!((20_000..40_000).contains(&set.capacity()));
            for value in 0..20_000 {
                assert!(set.remove(&value, guard));
                assert!(set.capacity() <= 16 * set.len().max(16), "too large at {value}");
            }
        }
    });
}

fn a_paused_iterator_survives_shrinking_and_regrowth<F: UrcuFlavor>() {
    let set = RcuHashSet::<u64, F, _>::with_hasher(Masked(u64::MAX));
    let lasting = |value: &u64| value % 100 == 99;
    (&set).extend(0..4000);
    let guard = read_lock();
    // One for each of these places, most of which are buckets that the shrink unlinks.
    let paused = Vec::from_iter((0..4000).step_by(97).map(|taken| {
        let mut rest = set.iter(&guard);
        (rest.by_ref().take(taken).copied().filter(lasting).count(), rest)
    }));
    set.retain(lasting, &guard);
    assert_eq!(set.capacity(), 256);
    (&set).extend((10_000..18_000).filter(|value| !lasting(value)));
    for (seen, rest) in paused {
        assert_eq!(seen + rest.copied().filter(lasting).count(), 40);
    }
    drop(guard);
    barrier::<F>();
    assert_eq!(set.iter(&read_lock()).count(), set.len());
}

fn many_writers_leave_it_large_enough<F: UrcuFlavor>() {
    let set = RcuHashSet::<usize, F>::new();
    thread::scope(|scope| {
        for writer in 0..12 {
            let set = &set;
            scope.spawn(move || {
                let guard = &read_lock();
                assert!((0..2000).all(|value| set.insert(value * 12 + writer, guard)));
            });
        }
    });
    assert_eq!((set.len(), set.capacity()), (24_000, 32_768));
    assert!((0..24_000).all(|value| set.contains(&value, &read_lock())));
}

/// liburcu aborts if a thread is refused with any error but `EAGAIN`, and sandboxes prefer `EPERM`.
fn resizes_where_threads_are_forbidden<F: UrcuFlavor>() {
    let sandboxed = |errno| {
        sandbox::refuse_on_this_thread(&[libc::SYS_clone, libc::SYS_clone3], errno);
        assert!(thread::Builder::new().spawn(|| ()).is_err());
        grow_and_shrink::<F>();
    };
    isolated(|| {
        RcuDomain::<F>::global().start_threads().unwrap();
        for errno in [libc::EPERM, libc::ENOSYS, libc::EAGAIN] {
            // Not on the thread that exits, where a leak checker must start a task.
            thread::spawn(move || sandboxed(errno)).join().unwrap();
        }
    });
}

fn resizes_where_starting_a_thread_kills<F: UrcuFlavor>() {
    isolated(|| {
        RcuDomain::<F>::global().start_threads().unwrap();
        sandbox::kill_on(&[libc::SYS_clone, libc::SYS_clone3]);
        grow_and_shrink::<F>();
        // SAFETY: it only ends the process, before a leak checker can start its task.
        unsafe { libc::_exit(0) }
    });
}

/// Through steps that are large enough for liburcu to want threads.
fn grow_and_shrink<F: UrcuFlavor>() {
    let set = RcuHashSet::<u32, F>::from_iter(0..10_000);
    assert_eq!((set.iter(&read_lock()).count(), set.capacity()), (10_000, 16_384));
    set.clear(&read_lock());
    assert_eq!(set.capacity(), 256);
}
