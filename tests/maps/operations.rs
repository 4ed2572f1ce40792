//! Pins, and the operations that the model of `std` has no counterpart for.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, OnceLock};
use std::thread;

use saferecl::collections::{Change, Computed, RcuHashMap, RcuHashSet};
use saferecl::rcu::Memb;

use crate::Masked;

#[test]
fn a_pinned_map_has_every_method() {
    let owner = RcuHashMap::<String, u32>::new();
    let (map, key) = (owner.pin(), String::from);
    assert!(map.is_empty() && std::ptr::eq(map.hasher(), owner.hasher()));
    assert_eq!((map.insert(key("a"), 1), map.insert(key("a"), 2)), (None, Some(&1)));
    assert_eq!(map.try_insert(key("a"), 3).unwrap_err().current, &2);
    assert_eq!(map.try_insert_with(key("b"), || 3), Ok(&3));
    assert_eq!(map.try_insert_with(key("b"), || unreachable!()), Err(&3));
    assert_eq!((map.get_or_insert(key("c"), 4), map.get_or_insert_with(key("c"), || 5)), (&4, &4));
    assert_eq!(map.update("c", |old| old + 1), Some(&5));
    assert_eq!(map.upsert(key("d"), |old| old.map_or(6, |_| 0)), &6);
    assert_eq!(map.compute(key("e"), |_| Change::Set(7)), Computed::Inserted(&7));
    assert_eq!(map.get_many(["a", "z", "e", "a"]), [Some(&2), None, Some(&7), Some(&2)]);
    assert_eq!(map.get_key_value("b"), Some((&key("b"), &3)));
    assert_eq!((map.remove("a"), map.remove_if("b", |&old| old != 3)), (Some(&2), None));
    assert_eq!((map.get("a"), map.contains_key("b")), (None, true));
    map.retain(|_, &value| value == 7);
    assert_eq!(owner.get("e", map.guard()), Some(&7));
    assert!(map.iter().eq(&map) && map.keys().eq(["e"]) && map.values().eq([&7]));
    map.reserve(100);
    assert_eq!((map.len(), map.capacity()), (1, 128));
    map.clear();
    assert!(map.is_empty());
}

#[test]
fn a_pinned_set_has_every_method() {
    let owner = RcuHashSet::<String>::new();
    let set = owner.pin();
    assert!(set.is_empty() && std::ptr::eq(set.hasher(), owner.hasher()));
    assert_eq!(
        ["a", "b", "c", "a"].map(|value| set.insert(value.into())),
        [true, true, true, false]
    );
    assert_eq!(set.contains_many(["a", "z"]), [true, false]);
    assert!(set.remove("a") && !set.contains("a") && set.get("b").is_some_and(|b| b == "b"));
    set.retain(|value| value == "c");
    assert!(owner.contains("c", set.guard()) && set.iter().eq(["c"]) && set.iter().eq(&set));
    set.reserve(100);
    assert_eq!((set.len(), set.capacity()), (1, 128));
    set.clear();
    assert!(set.is_empty());
}

#[test]
fn a_map_without_a_table_answers_everything() {
    let mut owner = RcuHashMap::<u8, u8>::new();
    assert_eq!((owner.clone().into_iter().len(), owner.get_mut(&1)), (0, None));
    assert_eq!((owner.iter_mut().count(), owner.drain().count()), (0, 0));
    let map = owner.pin();
    assert_eq!((map.get_many([&1, &2]), map.get_many::<u8, 0>([])), ([None; 2], []));
    assert_eq!((map.get(&1), map.remove(&1), map.update(&1, |_| 0)), (None, None, None));
    assert_eq!(map.compute(1, |_| Change::Remove), Computed::Unchanged(None));
    map.clear();
    assert_eq!((map.iter().count(), map.capacity()), (0, 0));
}

#[test]
fn compute_decides_again_if_the_entry_has_changed() {
    let map = RcuHashMap::<u8, u8>::new();
    let map = map.pin();
    // Makes the value `meddled` behind the back of the first call, and returns what the calls saw.
    let compute = |meddled: Option<u8>, change| {
        let mut seen = Vec::new();
        let decide = |old: Option<&u8>| {
            if seen.is_empty() {
                map.compute(0, |_| meddled.map_or(Change::Remove, Change::Set));
            }
            seen.push(old.copied());
            change
        };
        (map.compute(0, decide), seen)
    };
    let updated = Computed::Updated { old: &1, new: &2 };
    assert_eq!(compute(Some(1), Change::Set(2)), (updated, vec![None, Some(1)]));
    assert_eq!(compute(None, Change::Set(3)), (Computed::Inserted(&3), vec![Some(2), None]));
    assert_eq!(compute(Some(4), Change::Remove), (Computed::Removed(&4), vec![Some(3), Some(4)]));
    map.insert(0, 5);
    assert_eq!(compute(None, Change::Remove), (Computed::Unchanged(None), vec![Some(5), None]));
}

#[test]
fn a_closure_does_not_run_again_for_another_key_with_its_hash() {
    let map = RcuHashMap::<u64, u64, Memb, _>::with_hasher(Masked(0));
    let (map, mut calls) = (map.pin(), 0);
    let count = |_: Option<&u64>| {
        calls += 1;
        assert_eq!(calls, 1);
        *map.upsert(1, |_| 10)
    };
    assert_eq!((map.upsert(0, count), map.len()), (&10, 2));
}

/// Both threads are inside `make` before either inserts.
#[test]
fn one_of_two_makers_wins_and_a_cell_is_filled_once() {
    let (map, meet) = (RcuHashMap::<u8, OnceLock<usize>>::new(), Barrier::new(2));
    let runs = AtomicUsize::new(0);
    let race = || {
        let make = || {
            meet.wait();
            OnceLock::new()
        };
        let map = map.pin();
        let result = map.try_insert_with(0, make);
        let (Ok(cell) | Err(cell)) = result;
        (result.is_ok(), *cell.get_or_init(|| runs.fetch_add(1, SeqCst)))
    };
    let mut results = thread::scope(|scope| {
        [scope.spawn(race), scope.spawn(race)].map(|racer| racer.join().unwrap())
    });
    results.sort_unstable();
    assert_eq!((results, runs.into_inner()), ([(false, 0), (true, 0)], 1));
}
