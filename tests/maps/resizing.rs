//! The table follows its length, whatever readers do.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

use saferecl::collections::{RcuHashMap, RcuHashSet};
use saferecl::rcu::{Flavor, Memb};

use crate::support::{assert_panics, isolated};
use crate::{Masked, barrier, read_lock};

for_flavors!(
    thread_bound:
    any_capacity_is_honoured_and_kept,
    an_absurd_capacity_panics,
    keeps_up_with_bursts_under_one_guard_and_a_parked_reader,
    a_paused_iterator_survives_shrinking_and_regrowth,
    many_writers_leave_it_large_enough,
);

fn any_capacity_is_honoured_and_kept<F: Flavor>() {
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

fn an_absurd_capacity_panics<F: Flavor>() {
    for capacity in [usize::MAX, usize::MAX / 2, usize::MAX / 4] {
        assert_panics("capacity overflow", || RcuHashMap::<u8, u8, F>::with_capacity(capacity));
    }
}

fn keeps_up_with_bursts_under_one_guard_and_a_parked_reader<F: Flavor>() {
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

fn a_paused_iterator_survives_shrinking_and_regrowth<F: Flavor>() {
    let set = RcuHashSet::<u64, F, _>::with_hasher(Masked(u64::MAX));
    let lasting = |value: &u64| value % 100 == 99;
    (&set).extend(0..4000);
    let guard = read_lock();
    // One for each of these places, in a table that the shrink leaves behind.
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

fn many_writers_leave_it_large_enough<F: Flavor>() {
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

#[test]
fn reserved_room_is_there_at_once_and_kept() {
    for (len, additional) in [(0, 0), (0, 1), (0, 5000), (10, 0), (10, 7), (3000, 50_000)] {
        let set = RcuHashSet::<usize>::from_iter(0..len);
        let set = set.pin();
        set.reserve(additional);
        let (capacity, wanted) = (set.capacity(), len + additional);
        assert!((wanted..=2 * wanted.max(8)).contains(&capacity), "{capacity} for {wanted}");
        assert!((0..wanted).all(|value| set.insert(value) == (value >= len)));
        assert_eq!((set.len(), set.capacity()), (wanted, capacity));
        set.clear();
        assert_eq!((set.len(), set.capacity()), (0, capacity));
    }
}

#[test]
fn an_absurd_reservation_panics_and_changes_nothing() {
    let set = RcuHashSet::<u32>::from_iter(0..10);
    for additional in [usize::MAX, usize::MAX / 2, usize::MAX / 4] {
        assert_panics("capacity overflow", || set.pin().reserve(additional));
    }
    (&set).extend(0..100);
    assert_eq!((set.len(), set.capacity()), (100, 128));
}

/// A table of this size takes several writes to resize. An iterator starts after each of those, and is
/// finished only when the table has changed size many times.
#[test]
fn an_iterator_may_start_at_any_step_of_a_resize() {
    const LASTING: u64 = 300;
    let set = RcuHashSet::<u64>::from_iter(0..LASTING);
    let guard = &read_lock();
    let (mut paused, mut capacity, mut due) = (Vec::new(), set.capacity(), 0);
    let mut after_a_write = || {
        if set.capacity() != capacity {
            (capacity, due) = (set.capacity(), 6);
        }
        if due > 0 && capacity >= 4096 {
            due -= 1;
            assert_eq!(set.iter(guard).count(), set.len());
            assert!((0..LASTING).all(|value| set.contains(&value, guard)));
            let mut rest = set.iter(guard);
            paused.push((Vec::from_iter(rest.by_ref().take(100 * due)), rest));
        }
    };
    for value in LASTING..5500 {
        assert!(set.insert(value, guard));
        after_a_write();
    }
    for value in LASTING..5500 {
        assert!(set.remove(&value, guard));
        after_a_write();
    }
    (&set).extend(LASTING..5500);
    assert_eq!(paused.len(), 18);
    for (mut seen, rest) in paused {
        seen.extend(rest);
        seen.sort_unstable();
        assert!(seen.is_sorted_by(|a, b| a < b), "a value came twice");
        assert!(seen.into_iter().copied().take(LASTING as usize).eq(0..LASTING));
    }
}

#[test]
fn a_value_that_is_removed_behind_an_iterator_and_added_ahead_comes_once() {
    let mut set = RcuHashSet::<u64, Memb, _>::with_hasher(Masked(0));
    set.extend(0..30);
    let set = set.pin();
    let mut seen = Vec::new();
    for &value in &set {
        seen.push(value);
        // The two trade places in their bucket.
        let other = 29 - value;
        assert!(set.remove(&value) && set.remove(&other) && set.insert(value) && set.insert(other));
    }
    seen.sort_unstable();
    assert!(!seen.is_empty() && seen.is_sorted_by(|a, b| a < b), "{seen:?}");
}

/// The first entry of the one bucket keeps being replaced, which drives an iterator to lock it.
#[test]
fn each_key_of_a_busy_bucket_comes_once() {
    const KEYS: u64 = 1000;
    isolated(|| {
        let mut map = RcuHashMap::<u64, (), Memb, _>::with_hasher(Masked(0));
        map.extend((0..KEYS).map(|key| (key, ())));
        let hot = *map.pin().keys().last().unwrap();
        let ((started, wait), done) = (mpsc::sync_channel(0), AtomicBool::new(false));
        thread::scope(|scope| {
            scope.spawn(|| {
                started.send(()).unwrap();
                while !done.load(Relaxed) {
                    map.pin().insert(hot, ());
                }
            });
            wait.recv().unwrap();
            let passes = [(); 100].map(|()| Vec::from_iter(map.pin().keys().copied()));
            done.store(true, Relaxed);
            for mut keys in passes {
                keys.sort_unstable();
                assert!(keys.into_iter().eq(0..KEYS));
            }
        });
    });
}
