//! The ordered map, with its snapshots and transactions.

use std::cmp::Ordering;
use std::sync::Mutex;

use saferecl::collections::{RcuBTreeMap, RcuBTreeMapIter, RcuBTreeMapSnapshot};
use saferecl::rcu::{Flavor, RcuDomain, ReadGuard};

use crate::crew::{Role, Run, Watch, Worker};
use crate::ledger::{Ledger, Object};
use crate::sections::{self, Readable};

const KEYS: u64 = 512;
/// Keys that are multiples of this are never removed. Transactions keep the sum of their values.
const ANCHOR: u64 = 16;
const START: u64 = 1 << 40;

/// An object whose clones are objects of their own.
struct Number {
    object: Object,
    ledger: &'static Ledger,
    /// Makes leaves small, and so the tree deep.
    _bulk: [u64; 10],
}

impl Number {
    fn new(value: u64, ledger: &'static Ledger) -> Self {
        Self { object: ledger.make(value), ledger, _bulk: [0; 10] }
    }

    fn get(&self) -> u64 {
        self.ledger.sight(&self.object);
        self.object.value
    }
}

impl Clone for Number {
    fn clone(&self) -> Self {
        Self::new(self.get(), self.ledger)
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        self.get().cmp(&other.get())
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Number {}

/// Checks a pass over a whole map from both ends, and returns the number of entries.
fn audit<'a>(
    mut entries: RcuBTreeMapIter<'a, Number, Number>,
    watch: &mut Watch<'a>,
    worker: &mut Worker,
) -> usize {
    let mut halves = [Vec::new(), Vec::new()];
    loop {
        let back = worker.rng.bool();
        let Some((key, value)) = (if back { entries.next_back() } else { entries.next() }) else {
            break;
        };
        halves[usize::from(back)].push((watch.see(&key.object), watch.see(&value.object)));
        if worker.one_in(32) {
            worker.linger();
        }
    }
    let [mut all, back] = halves;
    all.extend(back.into_iter().rev());
    let ledger = worker.ledger;
    ledger.expect(all.is_sorted_by(|a, b| a.0 < b.0), "an ordered map was seen out of order");
    let (anchors, others): (Vec<_>, Vec<_>) = all.iter().partition(|(key, _)| key % ANCHOR == 0);
    ledger
        .expect(others.iter().all(|&(key, value): &(u64, u64)| key == value), "keys were mixed up");
    ledger.expect(anchors.len() as u64 == KEYS / ANCHOR, "a lasting key was missed");
    let sum: u64 = anchors.iter().map(|(_, value)| value).sum();
    ledger.expect(sum == KEYS / ANCHOR * START, "a part of a transaction was seen");
    all.len()
}

impl<F: Flavor> Readable<F> for RcuBTreeMap<Number, Number, F> {
    fn look<'a>(&'a self, guard: &'a ReadGuard<'_, F>, watch: &mut Watch<'a>, worker: &mut Worker) {
        let (ledger, key) = (worker.ledger, worker.rng.u64(..=KEYS - ANCHOR));
        let probe = Number::new(key, ledger);
        let mut see = |entry: Option<(&'a Number, &'a Number)>| {
            entry.map(|(key, value)| (watch.see(&value.object), watch.see(&key.object)).1)
        };
        let (floor, ceiling) = (see(self.floor(&probe, guard)), see(self.ceiling(&probe, guard)));
        let near = (Some(key / ANCHOR * ANCHOR)..=Some(key)).contains(&floor)
            && (Some(key)..=Some(key.next_multiple_of(ANCHOR))).contains(&ceiling);
        ledger.expect(near, "a search for the nearest key passed a lasting one");
        let found = see(self.get_key_value(&probe, guard));
        ledger.expect(found.map_or(key % ANCHOR != 0, |found| found == key), "a lookup went wrong");
        if worker.one_in(64) {
            audit(self.iter(guard), watch, worker);
        }
    }
}

fn audit_snapshot(snapshot: &RcuBTreeMapSnapshot<Number, Number>, worker: &mut Worker) {
    let mut watch = Watch::new(worker.ledger);
    let counted = audit(snapshot.iter(), &mut watch, worker);
    worker.ledger.expect(counted == snapshot.len(), "a snapshot changed");
    watch.confirm();
}

fn edit<F: Flavor>(map: &RcuBTreeMap<Number, Number, F>, worker: &mut Worker) {
    let (ledger, key) = (worker.ledger, worker.rng.u64(..KEYS) | 1);
    let number = |value| Number::new(value, ledger);
    // Filling and emptying by turns, so that nodes split and merge.
    let adding = (worker.steps / 512 % 2 == 0) != worker.one_in(8);
    if worker.one_in(4) {
        let anchors = [(); 2].map(|()| worker.rng.u64(..KEYS / ANCHOR) * ANCHOR);
        return map.transaction(|t| {
            for (anchor, change) in anchors.into_iter().zip([-1, 1]) {
                let value = t.get_mut(&number(anchor)).expect("an anchor stays");
                *value = number(value.get().wrapping_add_signed(change));
                worker.linger();
            }
            _ = if adding { t.insert(number(key), number(key)) } else { t.remove(&number(key)) };
            if worker.one_in(8) {
                t.clear();
                t.roll_back();
            }
        });
    }
    let map = map.pin();
    let value = match (adding, worker.rng.u16(..512)) {
        (_, 0) => return map.retain(|other, _| other.get() % ANCHOR == 0 || other.get() > key),
        (_, 1..32) => map.update(&number(key / ANCHOR * ANCHOR), Number::clone),
        (true, 32..128) => Some(map.get_or_insert(number(key), number(key))),
        (true, _) => map.insert(number(key), number(key)),
        (false, _) => map.remove(&number(key)),
    };
    value.inspect(|value| worker.hold(&value.object));
}

pub fn run<F: Flavor>(run: &Run) {
    let (ledger, domain) = (run.ledger, RcuDomain::<F>::global());
    let entry = |key| {
        (Number::new(key, ledger), Number::new(if key % ANCHOR == 0 { START } else { key }, ledger))
    };
    let map: RcuBTreeMap<_, _, F> = (0..KEYS).map(entry).collect();
    // Passed from thread to thread, and often empty, so that writers also find nothing shared.
    let kept = Mutex::new(None);
    run.employ(|worker| {
        if worker.role == Role::Reader {
            return sections::read(domain, &map, worker);
        }
        while worker.step() {
            edit(&map, worker);
            if worker.one_in(32) {
                let next = match worker.rng.u8(..4) {
                    0 => Some(map.snapshot()),
                    1 => {
                        Some(map.clone()).inspect(|clone| edit(clone, worker)).map(|m| m.snapshot())
                    }
                    _ => None,
                };
                let last = std::mem::replace(&mut *kept.lock().unwrap(), next);
                last.inspect(|snapshot| audit_snapshot(snapshot, worker));
            }
            match worker.role {
                Role::Waiter => domain.barrier(),
                _ => worker.rest(),
            }
        }
    });
    let len = map.len();
    ledger.expect(map.into_iter().count() == len, "an ordered map's length is wrong");
    domain.barrier();
}
