//! Each key's history, as racing threads saw it, has an order in which one thread could have made it.

use std::collections::HashSet;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::thread;

use saferecl::collections::{Change, Computed, RcuHashMap};
use saferecl::rcu::Flavor;

use crate::support::{Counted, Drops};
use crate::{Masked, barrier, read_lock};

for_flavors!(all: each_key_is_linearizable_while_the_table_resizes);

const THREADS: usize = 3;
const KEYS: u64 = 4;

/// An operation on one key: it found `before` and left `after`, at some time in `start..end`.
#[derive(Clone, Copy, Debug)]
struct Event {
    key: u64,
    start: u64,
    end: u64,
    before: Option<u64>,
    after: Option<u64>,
}

/// Searches the orders that respect each thread's own and real time.
fn is_linearizable(threads: &[Vec<Event>; THREADS]) -> bool {
    let mut pending = vec![([0; THREADS], None)];
    let mut visited = HashSet::new();
    while let Some((done, value)) = pending.pop() {
        let next = || (0..THREADS).filter_map(|t| Some((t, threads[t].get(done[t])?)));
        let Some(first_end) = next().map(|(_, event)| event.end).min() else { return true };
        for (t, event) in next().filter(|(_, e)| e.start < first_end && e.before == value) {
            let mut done = done;
            done[t] += 1;
            if visited.insert((done, event.after)) {
                pending.push((done, event.after));
            }
        }
    }
    false
}

#[test]
fn the_checker_rejects_a_stale_read_and_a_double_insert() {
    let event = |start, end, before, after| vec![Event { key: 0, start, end, before, after }];
    let insert = event(0, 2, None, Some(1));
    assert!(is_linearizable(&[insert.clone(), event(1, 3, None, None), vec![]]));
    assert!(!is_linearizable(&[insert.clone(), event(3, 4, None, None), vec![]]));
    assert!(!is_linearizable(&[insert, event(1, 3, None, Some(2)), vec![]]));
}

/// Makes a random operation with the unique value `new`, and returns the values before and after.
fn operate<F: Flavor>(
    map: &RcuHashMap<u64, Counted, F, Masked>,
    key: u64,
    new: u64,
    kind: u8,
    drops: &Drops,
) -> (Option<u64>, Option<u64>) {
    let guard = &read_lock();
    let number = |value: Option<&Counted>| value.map(Counted::get);
    let mut seen = None;
    let mut see = |old: Option<&Counted>| {
        seen = number(old);
        // Invites another thread in between the read and the write.
        if new % 64 == 0 {
            thread::yield_now();
        }
        drops.make(new)
    };
    match kind {
        0 => (number(map.insert(key, drops.make(new), guard)), Some(new)),
        1 | 2 => (number(map.remove(&key, guard)), None),
        3 => match map.try_insert(key, drops.make(new), guard) {
            Ok(_) => (None, Some(new)),
            Err(error) => (Some(error.current.get()), Some(error.current.get())),
        },
        4 => match map.update(&key, |old| see(Some(old)), guard) {
            Some(_) => (seen, Some(new)),
            None => (None, None),
        },
        5 => {
            map.upsert(key, see, guard);
            (seen, Some(new))
        }
        6 => {
            let toggle = |old: Option<&Counted>| {
                let new = see(old);
                if old.is_some() { Change::Remove } else { Change::Set(new) }
            };
            match map.compute(key, toggle, guard) {
                Computed::Inserted(_) => (None, Some(new)),
                Computed::Removed(old) => (Some(old.get()), None),
                other => panic!("{other:?}"),
            }
        }
        7 => {
            let [value] = map.get_many([&key], guard).map(number);
            (value, value)
        }
        _ => {
            let value = number(map.get(&key, guard));
            (value, value)
        }
    }
}

fn each_key_is_linearizable_while_the_table_resizes<F: Flavor>() {
    let drops = Drops::new();
    // The keys share their hashes in pairs, and their buckets come and go with each resize.
    let map = RcuHashMap::<u64, Counted, F, _>::with_hasher(Masked(!1));
    let (clock, finished, start) =
        (AtomicU64::new(0), AtomicBool::new(false), Barrier::new(THREADS + 1));
    let record = |seed: u64| {
        let mut random = fastrand::Rng::with_seed(seed);
        start.wait();
        let events = (0..15_000).map(|_| {
            let (key, start) = (1020 + random.u64(..KEYS), clock.fetch_add(1, SeqCst));
            let (before, after) = operate(&map, key, start, random.u8(..10), &drops);
            Event { key, start, end: clock.fetch_add(1, SeqCst), before, after }
        });
        events.collect::<Vec<_>>()
    };
    let histories = thread::scope(|scope| {
        scope.spawn(|| {
            start.wait();
            while !finished.load(SeqCst) {
                (&map).extend((2000..2700).map(|key| (key, drops.make(key))));
                map.retain(|key, _| *key < 2000, &read_lock());
            }
        });
        let record = &record;
        let threads: [_; THREADS] = std::array::from_fn(|t| scope.spawn(move || record(t as u64)));
        let histories = threads.map(|thread| thread.join());
        finished.store(true, SeqCst);
        histories.map(Result::unwrap)
    });
    for key in 1020..1020 + KEYS {
        let of_key =
            |events: &Vec<Event>| events.iter().copied().filter(|e| e.key == key).collect();
        assert!(is_linearizable(&histories.each_ref().map(of_key)), "key {key}");
    }
    assert_eq!(map.len(), map.iter(&read_lock()).count());
    barrier::<F>();
    assert_eq!(drops.live(), map.len());
    drop(map);
    assert_eq!(drops.live(), 0);
}
