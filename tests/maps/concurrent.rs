//! What threads that share a map can rely on.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use saferecl::collections::{RcuHashMap, RcuHashSet};
use saferecl::rcu::Flavor;

use crate::support::{Counted, Drops, isolated};
use crate::{Masked, barrier, read_lock};

for_flavors!(
    all:
    no_update_is_lost,
    one_racer_wins_each_key,
    lasting_keys_are_seen_once_through_replacements_and_resizes,
    references_outlast_removal,
    first_tables_may_be_created_at_once,
    works_in_a_thread_local_destructor,
);

/// Starts `work` on several threads at once, and gives each its number.
fn race<R: Send>(threads: u64, work: impl Fn(u64) -> R + Sync) -> Vec<R> {
    let start = Barrier::new(threads as usize);
    let run = |number| {
        start.wait();
        work(number)
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|number| scope.spawn(move || run(number))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn no_update_is_lost<F: Flavor>() {
    let map = RcuHashMap::<u64, u64, F>::new();
    race(4, |_| {
        for round in 0..6000 {
            let guard = &read_lock();
            map.upsert(round % 3, |count| count.map_or(1, |count| count + 1), guard);
            map.update(&(round % 3), |count| count + 1, guard).unwrap();
        }
    });
    assert_eq!(map.values(&read_lock()).collect::<Vec<_>>(), [&16_000; 3]);
}

fn one_racer_wins_each_key<F: Flavor>() {
    const KEYS: u64 = 10_000;
    let map = RcuHashMap::<u64, u64, F, _>::with_hasher(Masked(!3));
    let seen = race(4, |racer| {
        Vec::from_iter((0..KEYS).map(|key| *map.get_or_insert_with(key, || racer, &read_lock())))
    });
    assert!(seen.iter().all(|winners| *winners == seen[0]));
    assert_eq!(map.len(), KEYS as usize);

    let removed =
        race(4, |_| (0..KEYS).filter(|key| map.remove(key, &read_lock()).is_some()).count());
    assert_eq!((removed.iter().sum::<usize>(), map.len()), (KEYS as usize, 0));
}

fn lasting_keys_are_seen_once_through_replacements_and_resizes<F: Flavor>() {
    const LASTING: u64 = 40;
    let drops = Drops::new();
    let map: RcuHashMap<u64, Counted, F> = (0..LASTING).map(|key| (key, drops.make(key))).collect();
    let (writing, shrinks) = (AtomicUsize::new(2), AtomicUsize::new(0));
    race(4, |role| {
        if role < 2 {
            let passing = (role + 1) * 10_000..(role + 1) * 10_000 + 1500;
            for _ in 0..8 {
                (&map).extend(passing.clone().chain(0..LASTING).map(|key| (key, drops.make(key))));
                let full = map.capacity();
                map.retain(|key, _| !passing.contains(key), &read_lock());
                shrinks.fetch_add(usize::from(map.capacity() < full), SeqCst);
            }
            writing.fetch_sub(1, SeqCst);
        }
        while role >= 2 && writing.load(SeqCst) > 0 {
            let guard = &read_lock();
            let mut times = [0; LASTING as usize];
            for (&key, value) in map.iter(guard) {
                assert_eq!(value.get(), key);
                if key < LASTING {
                    times[key as usize] += 1;
                }
                assert_eq!(map.get(&(key % LASTING), guard).map(Counted::get), Some(key % LASTING));
            }
            assert_eq!(times, [1; LASTING as usize]);
        }
    });
    assert!(shrinks.into_inner() > 0);
    barrier::<F>();
    assert_eq!((map.len(), drops.live()), (LASTING as usize, LASTING as usize));
}

fn references_outlast_removal<F: Flavor>() {
    let drops = Drops::new();
    let map: RcuHashMap<u64, Counted, F> = (0..3).map(|key| (key, drops.make(key))).collect();
    let guard = read_lock();
    let held = [0, 1, 2].map(|key| map.get(&key, &guard).unwrap());
    race(1, |_| {
        let guard = &read_lock();
        map.insert(0, drops.make(10), guard);
        map.remove(&1, guard);
        map.clear(guard);
    });
    let waiter = thread::spawn(barrier::<F>);
    // Time for a wrong reclaimer to act. A right one passes however long this takes.
    thread::sleep(std::time::Duration::from_millis(30));
    assert_eq!((held.map(Counted::get), drops.dropped()), ([0, 1, 2], 0));
    drop(guard);
    waiter.join().unwrap();
    assert_eq!(drops.live(), 0);
}

fn first_tables_may_be_created_at_once<F: Flavor>() {
    isolated(|| {
        let sizes = race(8, |size| RcuHashSet::<u64, F>::from_iter(0..size).len());
        assert_eq!(sizes, [0, 1, 2, 3, 4, 5, 6, 7]);
    });
}

fn works_in_a_thread_local_destructor<F: Flavor>() {
    struct AtExit(Option<Box<dyn FnOnce()>>);
    impl Drop for AtExit {
        fn drop(&mut self) {
            self.0.take().unwrap()();
        }
    }
    thread_local!(static AT_EXIT: std::cell::OnceCell<AtExit> = const { std::cell::OnceCell::new() });

    for used_before in [false, true] {
        let map = std::sync::Arc::new(RcuHashMap::<u64, u64, F>::new());
        let shared = map.clone();
        let thread = thread::spawn(move || {
            if used_before {
                shared.insert(0, 0, &read_lock());
            }
            let work = move || {
                (&*shared).extend((0..1000).map(|key| (key, key)));
                shared.retain(|key, _| *key < 10, &read_lock());
            };
            AT_EXIT.with(|slot| _ = slot.set(AtExit(Some(Box::new(work)))));
        });
        thread.join().unwrap();
        assert_eq!((map.len(), map.iter(&read_lock()).count()), (10, 10));
    }
}
