//! The history of the whole map, as racing threads saw it, has an order in which one thread could
//! have made it.

use std::collections::HashSet;
use std::sync::Barrier;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;

use crate::item::{Item, Map, Rig, pair};

const THREADS: usize = 3;
/// Several leaves' worth.
const KEYS: usize = 24;

/// The value of each key, or zero.
type State = [u64; KEYS];

#[derive(Clone, Copy, Debug)]
enum Operation {
    Get(u64),
    Floor(u64),
    Ceiling(u64),
    First,
    Last,
    Snapshot,
    Insert(u64, u64),
    Remove(u64),
    PopFirst,
    PopLast,
    /// A transaction that gives the first key's value, if any, to the second.
    Move(u64, u64),
}

/// An operation that returned these entries, at some time in `start..end`.
#[derive(Clone, Debug)]
struct Event {
    operation: Operation,
    result: Vec<(u64, u64)>,
    start: u64,
    end: u64,
}

impl Operation {
    fn random(random: &mut fastrand::Rng, unique: u64) -> Self {
        let [key, other] = [(); 2].map(|()| random.u64(..KEYS as u64));
        match random.u8(..20) {
            0..2 => Self::Get(key),
            2..4 => Self::Floor(key),
            4..6 => Self::Ceiling(key),
            6 => Self::First,
            7 => Self::Last,
            8 => Self::Snapshot,
            9..12 => Self::Remove(key),
            12 => Self::PopFirst,
            13 => Self::PopLast,
            14 => Self::Move(key, other),
            _ => Self::Insert(key, unique),
        }
    }

    fn on_map(self, map: &Map, rig: &Rig) -> Vec<(u64, u64)> {
        let pin = map.pin();
        let under = |key, value: Option<&Item>| value.map(|value| (key, value.get()));
        Vec::from_iter(match self {
            Self::Get(key) => under(key, pin.get(&rig.item(key))),
            Self::Floor(key) => pin.floor(&rig.item(key)).map(pair),
            Self::Ceiling(key) => pin.ceiling(&rig.item(key)).map(pair),
            Self::First => pin.first().map(pair),
            Self::Last => pin.last().map(pair),
            Self::Snapshot => return map.snapshot().iter().map(pair).collect(),
            Self::Insert(key, value) => under(key, pin.insert(rig.item(key), rig.item(value))),
            Self::Remove(key) => under(key, pin.remove(&rig.item(key))),
            Self::PopFirst => pin.pop_first().map(pair),
            Self::PopLast => pin.pop_last().map(pair),
            Self::Move(from, to) => map.transaction(|t| {
                let value = t.remove(&rig.item(from))?;
                let result = under(from, Some(&value));
                t.insert(rig.item(to), value);
                result
            }),
        })
    }

    fn on_model(self, state: &mut State) -> Vec<(u64, u64)> {
        let entries = state.iter().enumerate().map(|(key, &value)| (key as u64, value));
        let mut entries = entries.filter(|entry| entry.1 != 0);
        let found = match self {
            Self::Get(key) | Self::Insert(key, _) | Self::Remove(key) | Self::Move(key, _) => {
                entries.find(|entry| entry.0 == key)
            }
            Self::Floor(key) => entries.rfind(|entry| entry.0 <= key),
            Self::Ceiling(key) => entries.find(|entry| entry.0 >= key),
            Self::First | Self::PopFirst => entries.next(),
            Self::Last | Self::PopLast => entries.next_back(),
            Self::Snapshot => return entries.collect(),
        };
        match (self, found) {
            (Self::Insert(key, value), _) => state[key as usize] = value,
            (Self::Remove(_) | Self::PopFirst | Self::PopLast, Some((key, _))) => {
                state[key as usize] = 0;
            }
            (Self::Move(from, to), Some((_, value))) => {
                state[from as usize] = 0;
                state[to as usize] = value;
            }
            _ => {}
        }
        Vec::from_iter(found)
    }
}

/// Searches the orders that respect each thread's own and real time.
fn is_linearizable(threads: &[Vec<Event>; THREADS]) -> bool {
    let mut pending = vec![([0; THREADS], [0; KEYS])];
    let mut visited = HashSet::new();
    while let Some((done, state)) = pending.pop() {
        let next = || (0..THREADS).filter_map(|t| Some((t, threads[t].get(done[t])?)));
        let Some(first_end) = next().map(|(_, event)| event.end).min() else { return true };
        for (t, event) in next().filter(|(_, event)| event.start < first_end) {
            let (mut done, mut state) = (done, state);
            done[t] += 1;
            if event.operation.on_model(&mut state) == event.result && visited.insert((done, state))
            {
                pending.push((done, state));
            }
        }
    }
    false
}

#[test]
fn the_checker_rejects_a_stale_floor_and_half_a_transaction() {
    let event = |operation, result: &[_], start, end| {
        vec![Event { operation, result: result.to_vec(), start, end }]
    };
    let insert = || event(Operation::Insert(1, 7), &[], 0, 2);
    let floor = |start| event(Operation::Floor(5), &[], start, 9);
    assert!(is_linearizable(&[insert(), floor(1), vec![]]));
    assert!(!is_linearizable(&[insert(), floor(3), vec![]]));

    let beside_a_move = |seen: &[_]| {
        let moved = event(Operation::Move(1, 2), &[(1, 7)], 3, 6);
        is_linearizable(&[insert(), moved, event(Operation::Snapshot, seen, 4, 5)])
    };
    assert!(beside_a_move(&[(1, 7)]) && beside_a_move(&[(2, 7)]));
    assert!(!beside_a_move(&[]) && !beside_a_move(&[(1, 7), (2, 7)]));
}

#[test]
fn the_whole_map_is_linearizable() {
    let rig = Rig::default();
    let map = rig.map([]);
    // Invites another thread into the middle of an operation.
    rig.hook(|_, _| (fastrand::u8(..) == 0).then(thread::yield_now).and(None));
    let (clock, start) = (AtomicU64::new(1), Barrier::new(THREADS));
    let record = |seed: u64| {
        let mut random = fastrand::Rng::with_seed(seed);
        start.wait();
        let events = (0..3000).map(|_| {
            let start = clock.fetch_add(1, SeqCst);
            let operation = Operation::random(&mut random, start);
            let result = operation.on_map(&map, &rig);
            Event { operation, result, start, end: clock.fetch_add(1, SeqCst) }
        });
        events.collect::<Vec<_>>()
    };
    let histories = thread::scope(|scope| {
        let record = &record;
        let threads: [_; THREADS] = std::array::from_fn(|t| scope.spawn(move || record(t as u64)));
        threads.map(|thread| thread.join().unwrap())
    });
    assert!(is_linearizable(&histories));
    assert_eq!(map.len(), map.pin().iter().count());
    rig.finish(map);
}
