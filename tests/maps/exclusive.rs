//! What a map offers through `&mut` and by value.

use std::mem;

use saferecl::collections::{RcuHashMap, RcuHashSet};

use crate::support::{Counted, Drops};

type Map = RcuHashMap<u64, Counted>;

/// Maps whose keys are `0..len`: at rest, halfway through growing, and halfway through shrinking.
fn in_each_state(check: impl Fn(Map, &Drops)) {
    let drops = Drops::new();
    let filled = |len| Map::from_iter((0..len).map(|key| (key, drops.make(key))));
    let insert = |map: &Map| _ = map.pin().insert(map.len() as u64, drops.make(map.len() as u64));
    let remove = |map: &Map| _ = map.pin().remove(&(map.len() as u64 - 1));
    // Each of these resizes takes two steps.
    let halfway = |map: Map, write: &dyn Fn(&Map)| {
        let capacity = map.capacity();
        while map.capacity() == capacity {
            write(&map);
        }
        write(&map);
        map
    };
    for state in 0..3 {
        let map = match state {
            0 => filled(100),
            1 => halfway(filled(2000), &insert),
            _ => halfway(filled(3000), &remove),
        };
        saferecl::rcu::barrier();
        check(map, &drops);
        saferecl::rcu::barrier();
        assert_eq!(drops.live(), 0);
    }
}

#[track_caller]
fn assert_holds(entries: impl Iterator<Item = (u64, u64)>, len: usize, value: fn(u64) -> u64) {
    let mut entries = Vec::from_iter(entries);
    entries.sort_unstable();
    assert!(entries.into_iter().eq((0..len as u64).map(|key| (key, value(key)))));
}

#[test]
fn values_change_in_place() {
    in_each_state(|mut map, drops| {
        let len = map.len();
        let address = |map: &Map| map.pin().get(&7).map(std::ptr::from_ref);
        let before = address(&map);
        for key in 0..len as u64 {
            *map.get_mut(&key).unwrap() = drops.make(key + 1);
        }
        assert!(map.get_mut(&(len as u64)).is_none());
        assert_eq!(map.iter_mut().len(), len);
        // All at once, so that two references to one value would show.
        for (_, value) in Vec::from_iter(&mut map) {
            *value = drops.make(value.get() * 2);
        }
        assert_holds(map.pin().iter().map(|(&k, v)| (k, v.get())), len, |key| (key + 1) * 2);
        assert_eq!((address(&map), drops.live()), (before, len));
    });
}

#[test]
fn into_iter_gives_each_entry_once() {
    in_each_state(|map, _| {
        let len = map.len();
        assert_holds(map.into_iter().map(|(key, value)| (key, value.get())), len, |key| key);
    });
}

#[test]
fn what_is_not_taken_is_dropped_with_the_iterator() {
    in_each_state(|mut map, drops| {
        let len = map.len();
        let mut entries = map.drain();
        let taken = Vec::from_iter(entries.by_ref().take(10));
        assert_eq!((entries.len(), drops.live(), map.len()), (len - 10, len, 0));
        drop(entries);
        assert_eq!(drops.live(), taken.len());
        map.pin().insert(0, drops.make(0));
        assert_holds(map.drain().map(|(key, value)| (key, value.get())), 1, |key| key);
    });
}

#[test]
fn a_drained_set_keeps_only_the_room_that_was_asked_for() {
    for (asked, kept) in [(0, 0), (100, 128)] {
        let mut set = RcuHashSet::<u32>::with_capacity(asked);
        set.extend(0..1000);
        let mut values = set.drain();
        assert_eq!((set.len(), set.capacity(), values.len()), (0, kept, 1000));
        assert_eq!(mem::take(&mut set).into_iter().next(), None);
        assert_eq!((values.by_ref().sum::<u32>(), values.next()), (999 * 500, None));
    }
}

#[test]
fn iter_mut_counts_down() {
    let mut map = RcuHashMap::<u8, u8>::from([(1, 1), (2, 2), (3, 3)]);
    let mut entries = map.iter_mut();
    for left in [3, 2, 1, 0] {
        assert_eq!(entries.size_hint(), (left, Some(left)));
        assert_eq!(entries.next().is_some(), left > 0);
    }
}
