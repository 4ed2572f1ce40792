//! The hash map.
//!
//! Here a line has two slots, a table grows past two entries for each bucket and shrinks below one,
//! and a step moves one bucket. A key is its own hash, so its low bits are its bucket.

use std::hash::{BuildHasherDefault, Hasher};

use saferecl::collections::RcuHashMap;
use saferecl::model::thread::spawn;
use saferecl::model::{check, unwatched};
use saferecl::rcu::{RcuDomain, Srcu};

use crate::object::Object;
use crate::share;
use crate::weaken::{Sites, assert_every_ordering_is_needed, orderings_in};

const POOL: &str = "src/collections/map/pool.rs";
/// All of the table but its counts, which order nothing.
const TABLE: &[&str] = &[
    "src/collections/map/table/array.rs",
    "src/collections/map/table/line.rs",
    "src/collections/map/table/locked.rs",
    "src/collections/map/table/mod.rs",
    "src/collections/map/table/resize.rs",
    "src/collections/map/table/transfer.rs",
];

#[derive(Default)]
struct Identity(u64);

impl Hasher for Identity {
    fn write(&mut self, _: &[u8]) {
        unreachable!("the keys are `Key`s");
    }

    /// The top byte is the tag.
    fn write_u8(&mut self, key: u8) {
        self.0 = u64::from(key) << 56 | u64::from(key);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// By default its entry is too large for the pool, and so is a block that the model follows.
struct Value<const WORDS: usize = 16> {
    object: Object,
    numbers: [u64; WORDS],
}

impl<const WORDS: usize> Value<WORDS> {
    fn new(number: u64) -> Self {
        Self { object: Object::default(), numbers: [number; WORDS] }
    }

    fn get(&self) -> u64 {
        self.object.touch();
        self.numbers[0]
    }
}

impl<const WORDS: usize> Drop for Value<WORDS> {
    fn drop(&mut self) {
        self.object.free();
    }
}

/// Hashing it is a use of its entry.
struct Key(u8, Option<Object>);

impl std::hash::Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.1.iter().for_each(Object::touch);
        state.write_u8(self.0);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Key {}

type Inner<V> = RcuHashMap<Key, V, Srcu, BuildHasherDefault<Identity>>;

#[derive(Clone, Copy)]
struct Map(&'static Inner<Value>);

impl Map {
    /// With room for `capacity` entries, after `prepare`.
    fn new(capacity: usize, prepare: impl FnOnce(Self)) -> Self {
        unwatched(|| {
            let map = Self(share(Inner::with_hasher_in(Default::default(), &RcuDomain::new())));
            map.0.pin().reserve(capacity);
            prepare(map);
            map
        })
    }

    fn get(self, key: u8) -> Option<u64> {
        self.0.pin().get(&Key(key, None)).map(Value::get)
    }

    /// Returns the number that the key had.
    fn set(self, key: u8, number: u64) -> Option<u64> {
        self.0.pin().insert(Key(key, Some(Object::default())), Value::new(number)).map(Value::get)
    }

    fn add(self, keys: impl IntoIterator<Item = u8>) {
        keys.into_iter().for_each(|key| assert_eq!(self.set(key, 0), None, "[model] not new"));
    }

    fn remove(self, keys: impl IntoIterator<Item = u8>) {
        for key in keys {
            let removed = self.0.pin().remove(&Key(key, None)).map(Value::get);
            assert!(removed.is_some(), "[model] a removal missed its key");
        }
    }

    fn assert_finds(self, key: u8) {
        assert!(self.get(key).is_some(), "[model] a lookup missed a lasting key");
    }

    /// Checks that an iteration gives these keys, and none twice. Returns how many it gave.
    fn assert_iterates(self, lasting: &[u8]) -> usize {
        let mut keys =
            Vec::from_iter(self.0.pin().iter().map(|(key, value)| (key.0, value.get()).0));
        keys.sort_unstable();
        assert!(keys.is_sorted_by(|a, b| a < b), "[model] a key came twice");
        assert!(lasting.iter().all(|key| keys.contains(key)), "[model] a lasting key never came");
        keys.len()
    }

    /// For the end, when no other thread is left.
    fn assert_holds(self, keys: &[u8], capacity: usize) {
        keys.iter().for_each(|&key| self.assert_finds(key));
        let sizes = (self.assert_iterates(keys), self.0.len(), self.0.capacity());
        assert_eq!(sizes, (keys.len(), keys.len(), capacity), "[model] a size is wrong");
    }
}

/// Runs `one` and `other` beside each other.
fn race<A: 'static, B>(one: impl FnOnce() -> A + 'static, other: impl FnOnce() -> B) -> (A, B) {
    let one = spawn(one);
    let other = other();
    (one.join(), other)
}

type Reader = fn(Map, &[u8]);

/// The ways to read the lasting keys, the first or all, with the preemptions that there is time for.
const READERS: [(Reader, usize); 2] = [
    (|map, lasting| map.assert_finds(lasting[0]), 2),
    (|map, lasting| _ = map.assert_iterates(lasting), 1),
];

fn two_writers_of_one_key() {
    // They race for the first array too.
    check(2, TABLE, || {
        let map = Map::new(0, |_| ());
        let olds = race(move || map.set(1, 1), || map.set(1, 2));
        let outcome = (olds, map.get(1));
        let serial = [((None, Some(1)), Some(2)), ((Some(2), None), Some(1))];
        assert!(serial.contains(&outcome), "[model] an insertion was lost");
        map.assert_holds(&[1], 2);
    });
    // A replacement leaves the bucket's word as it was.
    check(2, TABLE, || {
        let map = Map::new(0, |map| map.add([1]));
        let olds = race(move || map.set(1, 1), || map.set(1, 2));
        let serial = [(Some(0), Some(1)), (Some(2), Some(0))];
        assert!(serial.contains(&olds), "[model] a replacement was lost");
    });
}

fn a_first_entry_is_published() {
    for read in [|map: Map| _ = map.get(1), |map: Map| _ = map.assert_iterates(&[])] {
        check(2, TABLE, move || {
            let map = Map::new(0, |_| ());
            race(move || read(map), || map.add([1]));
        });
    }
}

fn a_miss_follows_the_removal() {
    check(1, TABLE, || {
        let (map, object) = (Map::new(0, |map| map.add([1])), share(Object::default()));
        let remove = || {
            object.touch();
            map.remove([1]);
        };
        race(move || map.get(1).is_none().then(|| object.free()), remove);
    });
}

fn a_chain_grows_and_shrinks_under_a_reader() {
    for (read, preemptions) in READERS {
        // Key 8 moves to a new line. Then key 0 leaves the first slot, and comes back in a later one.
        check(preemptions, TABLE, move || {
            let map = Map::new(8, |map| map.add([0, 8]));
            let write = || {
                map.remove([0]);
                map.add([16, 0]);
            };
            race(move || read(map, &[8]), write);
        });
        // The line of key 8 is unlinked, and that of key 16 is not.
        check(preemptions, TABLE, move || {
            let map = Map::new(8, |map| map.add([0, 8, 16, 24]));
            race(move || read(map, &[16, 0]), || map.remove([8, 24]));
            map.assert_holds(&[0, 16], 8);
        });
    }
}

fn a_reader_crosses_a_resize() {
    for (read, preemptions) in READERS {
        // The third key starts it, and the replacement makes its one step.
        check(preemptions, TABLE, move || {
            let map = Map::new(0, |map| map.add([0, 1]));
            let write = || {
                map.add([3]);
                map.set(1, 1);
            };
            race(move || read(map, &[1, 0]), write);
            map.assert_holds(&[0, 1, 3], 4);
        });
        check(preemptions, TABLE, move || {
            let map = Map::new(0, |map| {
                map.add([0, 1, 2, 3]);
                map.remove([0, 2, 3]);
            });
            race(move || read(map, &[1]), || map.add([2]));
            map.assert_holds(&[1, 2], 2);
        });
    }
}

fn two_writers_share_a_resize() {
    // Each makes one of its two steps, or repeats the other's, and then reads what both have moved.
    check(1, TABLE, || {
        let map = Map::new(0, |map| map.add([0, 1, 2, 3, 5]));
        let read = move || [2, 3].map(|key| map.assert_finds(key));
        race(move || (map.remove([0]), read()), || (map.set(1, 1), read()));
        map.assert_holds(&[1, 2, 3, 5], 8);
    });
}

/// One writer starts to grow the table, and the other may finish that and start to shrink it.
fn a_writer_is_overtaken_by_later_resizes() {
    check(1, TABLE, || {
        let map = Map::new(0, |map| map.add([0, 1]));
        race(move || map.remove([0, 1]), || map.add([2]));
        map.0.pin().reserve(0);
        map.assert_holds(&[2], 2);
    });
}

/// Keys 2 and 6 are in the second of two buckets that merge. If either could be removed from the
/// merged one while a lookup still finds it in the old, no grace period would protect that lookup.
fn a_removal_follows_both_halves_of_a_merge() {
    check(1, TABLE, || {
        let map = Map::new(0, |map| {
            map.add([0, 1, 2, 3, 6]);
            map.remove([0, 1]);
        });
        let remove_both = move || {
            let mut gone = None;
            map.0.pin().retain(|&Key(key, _), _| {
                let found = gone.and_then(|gone| map.get(gone));
                assert_eq!(found, None, "[model] a lookup found a removed key");
                gone = (key != 3).then_some(key);
                key == 3
            });
        };
        race(remove_both, || map.set(3, 1));
        assert_eq!([2, 3, 6].map(|key| map.get(key)), [None, Some(1), None], "[model] a wrong key");
    });
}

/// Keys 0 and 4 have used up their hints, and are hashed while one of them is replaced.
fn a_step_hashes_beside_a_writer() {
    check(2, TABLE, || {
        let map = Map::new(0, |map| map.add([0, 4, 1, 2, 3, 5, 6, 7, 9, 10]));
        race(move || map.set(4, 1), || map.set(0, 1));
        unwatched(|| map.0.pin().reserve(0));
        assert_eq!([0, 4].map(|key| map.get(key)), [Some(1); 2], "[model] a write was lost");
    });
}

#[test]
fn keys_are_atomic_and_seen_once_through_edits_and_resizes() {
    let tried = assert_every_ordering_is_needed(TABLE, || {
        a_first_entry_is_published();
        a_miss_follows_the_removal();
        two_writers_of_one_key();
        a_reader_crosses_a_resize();
        a_step_hashes_beside_a_writer();
        two_writers_share_a_resize();
        a_removal_follows_both_halves_of_a_merge();
        a_chain_grows_and_shrinks_under_a_reader();
        a_writer_is_overtaken_by_later_resizes();
    });
    assert_eq!(tried, Sites::from_iter(TABLE.iter().flat_map(|source| orderings_in(source))));
}

/// The writer parks an array, retires a line and two entries, and frees them as soon as it may.
#[test]
fn what_leaves_the_table_outlives_its_readers() {
    crate::child::isolated(|| {
        let watched = Vec::leak([TABLE, &["src/rcu/flavors/native/counters.rs"]].concat());
        check(1, watched, || {
            let map = Map::new(0, |map| map.add([0, 2, 4]));
            let write = || {
                map.remove([2, 4]);
                let domain = map.0.pin().guard().domain().clone();
                domain.barrier();
                assert_eq!(domain.stats().reclaimed, 3, "[model] something else was freed");
            };
            race(move || map.get(4), write);
        });
    });
}

/// A thread's first page has three of these entries. The first to go offers the page, the second
/// needs no lock, and the third frees it, unless another thread has claimed a slot by then.
#[test]
fn a_slot_is_reused_or_freed_only_after_its_last_use() {
    let tried = assert_every_ordering_is_needed(&[POOL], || {
        // A page whose entries are stored out of the model's sight would be out of it too.
        check(2, Vec::leak([TABLE, &[POOL]].concat()), || {
            let domain = unwatched(|| share(RcuDomain::new()));
            let one_entry = move || {
                let map = Inner::<Value<7>>::with_hasher_in(Default::default(), domain);
                map.pin().get_or_insert(Key(0, None), Value::new(1)).get();
                map
            };
            let [first, second, third] = [(); 3].map(|()| one_entry());
            drop(third);
            let claimant = spawn(move || std::mem::forget(one_entry()));
            race(move || drop(second), || drop(first));
            claimant.join();
        });
    });
    assert_eq!(tried, orderings_in(POOL));
}
