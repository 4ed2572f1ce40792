//! `Hash`, `Eq` and closures that panic, or use the map that called them.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use saferecl::collections::RcuHashMap;
use saferecl::rcu::Flavor;

use crate::support::{Counted, Drops, assert_panics};
use crate::{Masked, barrier, read_lock};

for_flavors!(
    thread_bound:
    a_panic_in_hash_or_eq_changes_nothing,
    a_panic_in_a_closure_changes_nothing,
    a_key_that_arrives_during_eq_is_not_added_twice,
    an_entry_that_changes_during_a_closure_is_seen_again,
    a_closure_may_resize_the_map,
);

type Hook = Cell<Option<Box<dyn FnOnce()>>>;

thread_local! {
    static IN_HASH: Hook = const { Cell::new(None) };
    static IN_EQ: Hook = const { Cell::new(None) };
}

/// Runs this thread's hooks, each once.
#[derive(Clone, Debug, Eq)]
struct Key(u64);

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        IN_HASH.take().into_iter().for_each(|hook| hook());
        self.0.hash(state);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        IN_EQ.take().into_iter().for_each(|hook| hook());
        self.0 == other.0
    }
}

type Map<F> = RcuHashMap<Key, Counted, F, Masked>;

/// Holds `0..3`, and every key has the same hash.
fn colliding<F: Flavor>(drops: &Drops) -> Map<F> {
    let mut map = Map::with_hasher(Masked(0));
    map.extend((0..3).map(|key| (Key(key), drops.make(key))));
    map
}

/// Checks the contents, and that no other value is alive.
#[track_caller]
fn assert_holds<F: Flavor>(map: &Map<F>, drops: &Drops, expected: &[(u64, u64)]) {
    let mut entries =
        Vec::from_iter(map.iter(&read_lock()).map(|(key, value)| (key.0, value.get())));
    entries.sort_unstable();
    assert_eq!(entries, expected);
    barrier::<F>();
    assert_eq!((map.len(), drops.live()), (expected.len(), expected.len()));
}

fn a_panic_in_hash_or_eq_changes_nothing<F: Flavor>() {
    let drops = Drops::new();
    let map = colliding::<F>(&drops);
    for (hook, key) in [(&IN_HASH, 1), (&IN_EQ, 1), (&IN_EQ, 9)] {
        let guard = &read_lock();
        let operations: [&dyn Fn(Key); 7] = [
            &|key| _ = map.get(&key, guard),
            &|key| _ = map.insert(key, drops.make(5), guard),
            &|key| _ = map.try_insert(key, drops.make(5), guard),
            &|key| _ = map.get_or_insert_with(key, || drops.make(5), guard),
            &|key| _ = map.update(&key, |_| drops.make(5), guard),
            &|key| _ = map.upsert(key, |_| drops.make(5), guard),
            &|key| _ = map.remove(&key, guard),
        ];
        for operation in operations {
            hook.set(Some(Box::new(|| panic!("hooked"))));
            assert_panics("hooked", || operation(Key(key)));
        }
    }
    assert_holds(&map, &drops, &[(0, 0), (1, 1), (2, 2)]);
}

fn a_panic_in_a_closure_changes_nothing<F: Flavor>() {
    let drops = Drops::new();
    let map = colliding::<F>(&drops);
    assert_panics("closure", || map.update(&Key(1), |_| panic!("closure"), &read_lock()).is_some());
    assert_panics("closure", || map.upsert(Key(1), |_| panic!("closure"), &read_lock()).get());
    assert_panics("closure", || {
        map.get_or_insert_with(Key(9), || panic!("closure"), &read_lock()).get()
    });
    assert_panics("closure", || {
        map.remove_if(&Key(1), |_| panic!("closure"), &read_lock()).is_some()
    });
    assert_panics("closure", || map.retain(|_, _| panic!("closure"), &read_lock()));
    assert_holds(&map, &drops, &[(0, 0), (1, 1), (2, 2)]);
}

fn a_key_that_arrives_during_eq_is_not_added_twice<F: Flavor>() {
    let drops = Drops::new();
    let map = Rc::new(colliding::<F>(&drops));
    let arrive = |key| {
        let (map, value) = (map.clone(), drops.make(100));
        IN_EQ.set(Some(Box::new(move || {
            assert!(map.insert(Key(key), value, &read_lock()).is_none())
        })));
    };
    let guard = read_lock();
    arrive(3);
    assert_eq!(map.insert(Key(3), drops.make(3), &guard).map(Counted::get), Some(100));
    arrive(4);
    let error = map.try_insert(Key(4), drops.make(4), &guard).unwrap_err();
    assert_eq!((error.current.get(), error.key.0, { error.value }.get()), (100, 4, 4));
    arrive(5);
    map.upsert(Key(5), |old| drops.make(old.map_or(0, Counted::get) + 1), &guard);
    arrive(6);
    assert!(map.insert(Key(7), drops.make(7), &guard).is_none());
    drop(guard);
    let expected = [(0, 0), (1, 1), (2, 2), (3, 3), (4, 100), (5, 101), (6, 100), (7, 7)];
    assert_holds(&map, &drops, &expected);
}

fn an_entry_that_changes_during_a_closure_is_seen_again<F: Flavor>() {
    let drops = Drops::new();
    let map = colliding::<F>(&drops);
    let guard = read_lock();
    // Adds 10 to a small value, behind its caller's back, and returns whether it was small.
    let meddle = |key: u64, value: &Counted| {
        value.get() < 10 && map.insert(Key(key), drops.make(value.get() + 10), &guard).is_some()
    };
    let double = |old: &Counted| {
        meddle(1, old);
        drops.make(old.get() * 2)
    };
    assert_eq!(map.update(&Key(1), double, &guard).map(Counted::get), Some(22));
    assert!(map.remove_if(&Key(2), |old| meddle(2, old), &guard).is_none());
    map.retain(|key, value| !meddle(key.0, value), &guard);
    assert_eq!(
        map.get_or_insert_with(
            Key(3),
            || drops.make(map.get_or_insert(Key(3), drops.make(3), &guard).get() + 1),
            &guard
        )
        .get(),
        3
    );
    // A rejected entry that was replaced is rejected again.
    map.retain(|key, value| !meddle(key.0, value) && key.0 != 3, &guard);
    drop(guard);
    assert_holds(&map, &drops, &[(0, 10), (1, 22), (2, 12)]);
}

fn a_closure_may_resize_the_map<F: Flavor>() {
    let map: RcuHashMap<u64, u64, F> = (0..2000).map(|key| (key, key)).collect();
    let guard = &read_lock();
    let resize = |old: &u64| {
        map.retain(|key, _| *key == 1234, guard);
        assert_eq!(map.capacity(), 256);
        (&map).extend((5000..6000).map(|key| (key, key)));
        old + 1
    };
    assert_eq!(map.update(&1234, resize, guard), Some(&1235));
    assert_eq!((map.get(&1234, guard), map.len()), (Some(&1235), 1001));
}
