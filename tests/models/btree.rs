//! The ordered map. Its leaves hold four entries here.

use saferecl::collections::RcuBTreeMap;
use saferecl::model::thread::spawn;
use saferecl::model::{check, unwatched};
use saferecl::rcu::{RcuDomain, Srcu};

use crate::child::isolated;
use crate::object::Object;
use crate::share;
use crate::weaken::{assert_every_ordering_is_needed, orderings_in};

const SOURCE: &str = "src/collections/btree/";
const RECLAIMING: &[&str] = &[SOURCE, "src/rcu/flavors/native/counters.rs"];
const WRITING: &[&str] = &[SOURCE, "src/synchronized/lock.rs"];

/// A number, each clone of which is an object of its own.
struct Value(u8, &'static Object);

impl Value {
    fn new(number: u8) -> Self {
        let object = share(Object::default());
        // Writes, which every use must follow.
        object.free();
        object.revive();
        Self(number, object)
    }

    fn get(&self) -> u8 {
        self.1.touch();
        self.0
    }
}

impl Clone for Value {
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        self.1.free();
    }
}

type Map = RcuBTreeMap<u8, Value, Srcu>;

/// The leaves `[0, 2, 4, 6]` and `[8, 10]`, with zeros for values.
fn two_leaves() -> Map {
    unwatched(|| {
        let mut map = Map::new_in(share(RcuDomain::new()));
        map.extend((0..6).map(|half| (2 * half, Value::new(0))));
        map
    })
}

fn sum<'a>(values: impl Iterator<Item = &'a Value>) -> u8 {
    values.map(Value::get).sum()
}

fn an_iterator_beside_a_swing_and_a_split() {
    check(2, RECLAIMING, || {
        let map = share(two_leaves());
        let reader = spawn(|| {
            let pin = map.pin();
            let keys = Vec::from_iter(pin.iter().map(|(key, value)| key + value.get()));
            assert!(keys.is_sorted_by(|a, b| a < b), "[model] keys are out of order");
            assert_eq!(keys.iter().filter(|&key| key % 2 == 0).count(), 6, "[model] a key is lost");
        });
        map.pin().insert(9, Value::new(0));
        map.pin().insert(3, Value::new(0));
        map.domain().barrier();
        reader.join();
    });
}

/// Either thread may be the last owner of the old nodes.
fn a_snapshot_beside_a_write() {
    check(2, &[SOURCE], || {
        let map = share(two_leaves());
        let reader = spawn(|| {
            let snapshot = map.snapshot();
            let ones = snapshot.len() as u8 - 6;
            assert_eq!(sum(snapshot.values()), ones, "[model] a snapshot changed");
        });
        map.pin().insert(9, Value::new(1));
        map.domain().barrier();
        reader.join();
        assert_eq!(sum(map.pin().values()), 1, "[model] a write is lost");
    });
}

fn a_change_in_place_beside_the_end_of_a_snapshot() {
    check(2, &[SOURCE], || {
        let mut map = two_leaves();
        let snapshot = map.snapshot();
        let reader = spawn(move || assert_eq!(sum(snapshot.values()), 0, "[model] it changed"));
        *map.get_mut(&8).unwrap() = Value::new(1);
        reader.join();
    });
}

#[test]
fn readers_and_snapshots_keep_what_they_see() {
    let tried = assert_every_ordering_is_needed(&[SOURCE], || {
        a_change_in_place_beside_the_end_of_a_snapshot();
        a_snapshot_beside_a_write();
        an_iterator_beside_a_swing_and_a_split();
    });
    assert_eq!(tried, orderings_in(SOURCE));
}

#[test]
fn a_transaction_is_whole_and_loses_no_other_write() {
    isolated(|| {
        check(2, WRITING, || {
            let map = share(two_leaves());
            let add = |value: &Value, more| Value::new(value.get() + more);
            let writer = spawn(move || _ = map.pin().update(&8, |value| add(value, 2)));
            let reader = spawn(|| {
                assert_eq!(sum(map.pin().values()) % 2, 0, "[model] half a transaction shows");
            });
            map.transaction(|t| {
                for key in [0, 8] {
                    let value = t.get_mut(&key).unwrap();
                    *value = add(value, 1);
                }
            });
            writer.join();
            reader.join();
            assert_eq!(sum(map.pin().values()), 4, "[model] a write is lost");
        });
    });
}

/// Each finds the root shared, or finds that the other has just let it go.
#[test]
fn two_clones_write_to_what_they_share() {
    isolated(|| {
        // The barrier may run what the other thread has retired.
        check(3, &[SOURCE, "src/rcu/engine/queue.rs"], || {
            let original = two_leaves();
            let mut clone = original.clone();
            let other = spawn(move || {
                *clone.get_mut(&8).unwrap() = Value::new(1);
                assert_eq!(sum(clone.pin().values()), 1, "[model] a clone sees another's write");
            });
            original.pin().insert(10, Value::new(2));
            original.domain().barrier();
            assert_eq!(sum(original.pin().values()), 2, "[model] a clone sees another's write");
            drop(original);
            other.join();
        });
    });
}

/// The reader's last leaf belongs to a snapshot too, which is dropped after the map has let it go.
#[test]
fn the_last_snapshot_frees_nothing_under_a_reader() {
    isolated(|| {
        check(2, RECLAIMING, || {
            let map = share(two_leaves());
            let snapshot = map.snapshot();
            let reader = spawn(|| assert_eq!(sum(map.pin().values()), 0));
            let holder = spawn(move || drop(snapshot));
            map.pin().pop_last();
            map.domain().barrier();
            reader.join();
            holder.join();
        });
    });
}
