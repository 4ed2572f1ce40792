//! The collections, each checked for what it promises to concurrent users.

use std::collections::HashMap;

use saferecl::collections::{Queue, RcuList, Stack};
use saferecl::rcu::{Flavor, RcuDomain, ReadGuard};

use crate::crew::{Role, Run, Watch, Worker};
use crate::ledger::Object;
use crate::sections::{self, Readable};

/// Keys that are multiples of this are replaced, but never removed.
const ANCHOR: u64 = 8;

/// Runs readers of `data` against `edit`, and against waiters that hurry reclamation along.
fn edit_under_readers<F: Flavor, C: Readable<F> + Sync>(
    run: &Run,
    domain: &RcuDomain<F>,
    data: &C,
    edit: impl Fn(&C, &mut Worker) + Sync,
) {
    run.employ(|worker| {
        if worker.role == Role::Reader {
            return sections::read(domain, data, worker);
        }
        while worker.step() {
            edit(data, worker);
            match worker.role {
                Role::Waiter => domain.barrier(),
                _ => worker.rest(),
            }
        }
    });
    domain.barrier();
}

const LIST_KEYS: u64 = 32;

/// The list is sorted.
impl<F: Flavor> Readable<F> for RcuList<Object, F> {
    fn look<'a>(&'a self, guard: &'a ReadGuard<'_, F>, watch: &mut Watch<'a>, worker: &mut Worker) {
        let pause_at = worker.rng.u64(..LIST_KEYS);
        let mut keys = Vec::new();
        for object in self.iter(guard) {
            keys.push(watch.see(object));
            if object.value == pause_at {
                worker.linger();
            }
        }
        worker.ledger.expect(keys.is_sorted(), "a list was seen out of order");
        keys.retain(|key| key % ANCHOR == 0);
        let each_once = keys.into_iter().eq((0..LIST_KEYS).step_by(ANCHOR as usize));
        worker.ledger.expect(each_once, "a lasting value of a list was missed or seen twice");
    }
}

pub fn list<F: Flavor>(run: &Run, domain: &RcuDomain<F>) {
    let list = RcuList::new_in(domain);
    (0..LIST_KEYS).for_each(|key| list.push_back(run.ledger.make(key)));
    edit_under_readers(run, domain, &list, |list, worker| {
        let key = worker.rng.u64(..LIST_KEYS);
        if key % ANCHOR == 0 {
            let guard = domain.read_lock();
            match list.replace(|old| old.value == key, worker.make(key), &guard) {
                Ok(old) => worker.hold(old),
                Err(_) => worker.ledger.expect(false, "a list lost a value"),
            }
            return;
        }
        match worker.rng.u8(..8) {
            0..3 => list.insert_before(|next| next.value >= key, worker.make(key)),
            3 => list.retain(|old| old.value != key),
            4 => {
                let guard = domain.read_lock();
                list.remove(|old| old.value == key, &guard).inspect(|old| worker.hold(old));
            }
            _ => {
                let mut cursor = list.cursor_front();
                if cursor.seek(|next| next.value >= key).is_some_and(|next| next.value == key) {
                    cursor.remove_current().inspect(|old| worker.hold(old));
                } else {
                    cursor.insert_before(worker.make(key));
                }
            }
        }
    });
    let counted = list.iter(&domain.read_lock()).count();
    run.ledger.expect(list.len() == counted, "a list's length is wrong");
}

pub mod map {
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

    use saferecl::collections::{Change, Computed, RcuHashMap};

    use super::*;

    /// Enough for a table that takes several steps to resize.
    const KEYS: u64 = 4096;
    /// Most operations fall below this key, so that they collide. Only here are there anchors.
    const HOT: u64 = 32;
    /// The value of this key counts. Every other value equals its key.
    const COUNTER: u64 = KEYS;

    fn pick(worker: &mut Worker) -> u64 {
        let end = if worker.rng.bool() { HOT } else { KEYS };
        worker.rng.u64(..end)
    }

    fn lasts(key: u64) -> bool {
        (0..HOT).step_by(ANCHOR as usize).any(|anchor| anchor == key)
    }

    impl<F: Flavor> Readable<F> for RcuHashMap<u64, Object, F> {
        fn look<'a>(
            &'a self,
            guard: &'a ReadGuard<'_, F>,
            watch: &mut Watch<'a>,
            worker: &mut Worker,
        ) {
            let (ledger, key) = (worker.ledger, pick(worker));
            match self.get(&key, guard) {
                Some(object) => ledger.expect(watch.see(object) == key, "a map mixed up keys"),
                None => ledger.expect(!lasts(key), "a lookup missed a lasting key"),
            }
            if worker.one_in(16) {
                let keys = [pick(worker), ANCHOR, pick(worker)];
                for (key, found) in keys.into_iter().zip(self.get_many(keys.each_ref(), guard)) {
                    let right = found.map_or(!lasts(key), |object| watch.see(object) == key);
                    ledger.expect(right, "a batch of lookups missed or mixed up keys");
                }
            }
            if worker.one_in(256) {
                let (mut keys, pause_at) = (Vec::new(), pick(worker));
                for (&key, object) in self.iter(guard) {
                    ledger
                        .expect(watch.see(object) == key || key == COUNTER, "a map mixed up keys");
                    keys.push(key);
                    if key == pause_at {
                        worker.linger();
                    }
                }
                keys.sort_unstable();
                ledger.expect(keys.is_sorted_by(|a, b| a < b), "a key was seen twice");
                keys.retain(|&key| lasts(key));
                let each_once = keys.into_iter().eq((0..HOT).filter(|&key| lasts(key)));
                ledger.expect(each_once, "a lasting key was missed or seen twice");
            }
        }
    }

    /// The map fills and is swept, so that its table changes size under the readers.
    pub fn run<F: Flavor>(run: &Run) {
        let (ledger, domain) = (run.ledger, RcuDomain::<F>::global());
        let (map, increments) = (RcuHashMap::<u64, Object, F>::new(), AtomicU64::new(0));
        for key in 0..HOT {
            map.insert(key, ledger.make(key), &domain.read_lock());
        }
        edit_under_readers(run, domain, &map, |map, worker| {
            let (key, guard) = (pick(worker), &domain.read_lock());
            if worker.one_in(16_384) {
                map.retain(|&key, _| lasts(key) || key == COUNTER, guard);
            }
            let object = match worker.rng.u8(..7) {
                0 if !lasts(key) => map.remove(&key, guard),
                1 => map.update(&key, |old| ledger.make(old.value), guard),
                2 => map.try_insert(key, ledger.make(key), guard).ok(),
                3 => Some(map.get_or_insert_with(key, || ledger.make(key), guard)),
                4 => {
                    increments.fetch_add(1, Relaxed);
                    let next = |old: Option<&Object>| ledger.make(old.map_or(0, |o| o.value) + 1);
                    Some(map.upsert(COUNTER, next, guard))
                }
                5 => {
                    let toggle = |old: Option<&Object>| match old {
                        Some(_) if !lasts(key) => Change::Remove,
                        _ => Change::Set(ledger.make(key)),
                    };
                    match map.compute(key, toggle, guard) {
                        Computed::Removed(old) | Computed::Updated { old, .. } => Some(old),
                        Computed::Inserted(_) | Computed::Unchanged(_) => None,
                    }
                }
                _ => map.insert(key, ledger.make(key), guard),
            };
            object.inspect(|object| worker.hold(object));
        });
        let guard = domain.read_lock();
        let count = map.get(&COUNTER, &guard).map_or(0, |object| object.value);
        ledger.expect(count == increments.into_inner(), "an update of a map was lost");
        ledger.expect(map.len() == map.iter(&guard).count(), "a map's length is wrong");
    }
}

/// Every worker pushes some values and then pops as many, so no pop may find nothing.
fn push_and_pop(
    run: &Run,
    in_order: bool,
    push: impl Fn(Object) + Sync,
    pop: impl Fn() -> Option<Object> + Sync,
) {
    run.employ(|worker| {
        let mut latest = HashMap::new();
        while worker.step() {
            let burst = if worker.one_in(64) { worker.rng.u64(..256) } else { 1 };
            for nth in 0..burst {
                push(worker.make((worker.id as u64) << 56 | worker.steps << 8 | nth));
            }
            worker.linger();
            for _ in 0..burst {
                let Some(object) = pop() else {
                    return worker.ledger.expect(false, "a pop missed a value");
                };
                worker.ledger.sight(&object);
                let ordered = latest.insert(object.value >> 56, object.value) < Some(object.value);
                worker.ledger.expect(ordered || !in_order, "a producer's values were reordered");
            }
        }
    });
    run.ledger.expect(pop().is_none(), "more came out than went in");
    // These are for the collection's destructor.
    (0..100).for_each(|value| push(run.ledger.make(value)));
}

pub fn queue(run: &Run) {
    let queue = Queue::new();
    push_and_pop(run, true, |object| queue.push(object), || queue.pop());
}

pub fn stack(run: &Run) {
    let stack = Stack::new();
    push_and_pop(run, false, |object| stack.push(object), || stack.pop());
}
