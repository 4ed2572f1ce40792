//! Random sequences of operations give what std's collections give.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use saferecl::collections::{Change, Computed, RcuHashMap, RcuHashSet};
use saferecl::rcu::Flavor;

use crate::support::{Counted, Drops};
use crate::{Masked, barrier, read_lock};

for_flavors!(thread_bound: a_map_agrees_with_std, a_set_agrees_with_std);

#[derive(Clone, Debug)]
enum Op {
    Get,
    Insert,
    TryInsert,
    GetOrInsert,
    Update,
    Upsert,
    Compute,
    Remove,
    RemoveIfEven,
    /// Inserts a run of keys, long enough to take the table past the size at which it shrinks.
    Fill,
    Retain,
    Clear,
}

/// Runs `check` on seeded sequences, with hashes that all, partly or never collide.
fn for_sequences(check: impl Fn(Masked, Vec<(Op, u64, u64)>)) {
    let op = prop_oneof![
        12 => Just(Op::Get),
        12 => Just(Op::Insert),
        8 => Just(Op::TryInsert),
        8 => Just(Op::GetOrInsert),
        8 => Just(Op::Update),
        8 => Just(Op::Upsert),
        12 => Just(Op::Compute),
        12 => Just(Op::Remove),
        8 => Just(Op::RemoveIfEven),
        1 => Just(Op::Fill),
        2 => Just(Op::Retain),
        1 => Just(Op::Clear),
    ];
    let mask = prop_oneof![Just(0), Just(0b1_0011), Just(!0xf), Just(u64::MAX)];
    let config = Config { cases: 48, failure_persistence: None, ..Config::default() };
    let seeded = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let cases = (mask, vec((op, 0..48u64, 0..1000u64), 0..200));
    let run = TestRunner::new_with_rng(config, seeded).run(&cases, |(mask, ops)| {
        check(Masked(mask), ops);
        Ok(())
    });
    run.unwrap();
}

/// Colliding keys take quadratic time, so there are fewer of them.
fn run_of_keys(hasher: Masked, first: u64) -> std::ops::Range<u64> {
    first..first + if hasher.0 == u64::MAX { 600 } else { 40 }
}

fn a_map_agrees_with_std<F: Flavor>() {
    let drops = Drops::new();
    for_sequences(|hasher, ops| {
        let map = RcuHashMap::<u64, Counted, F, _>::with_hasher(hasher);
        let mut model = HashMap::new();
        let number = |value: Option<&Counted>| value.map(Counted::get);
        for (op, key, value) in ops {
            let guard = &read_lock();
            match op {
                Op::Get => {
                    assert_eq!(number(map.get(&key, guard)), model.get(&key).copied());
                    assert_eq!(map.contains_key(&key, guard), model.contains_key(&key));
                    let keys = [&key, &value, &key];
                    assert_eq!(
                        map.get_many(keys, guard).map(number),
                        keys.map(|key| model.get(key).copied())
                    );
                }
                Op::Insert => {
                    let old = map.insert(key, drops.make(value), guard);
                    assert_eq!(number(old), model.insert(key, value));
                }
                Op::TryInsert => {
                    match (map.try_insert(key, drops.make(value), guard), model.entry(key)) {
                        (Ok(new), Entry::Vacant(entry)) => {
                            assert_eq!(new.get(), *entry.insert(value))
                        }
                        (Err(error), Entry::Occupied(entry)) => assert_eq!(
                            (error.current.get(), error.key, error.value.get()),
                            (*entry.get(), key, value)
                        ),
                        differing => panic!("{differing:?}"),
                    }
                }
                Op::GetOrInsert => {
                    let mut made = false;
                    let make = || {
                        made = true;
                        drops.make(value)
                    };
                    let got = map.get_or_insert_with(key, make, guard).get();
                    assert_eq!(made, !model.contains_key(&key));
                    assert_eq!(got, *model.entry(key).or_insert(value));
                }
                Op::Update => {
                    let new = map.update(&key, |old| drops.make(old.get() + value), guard);
                    model.entry(key).and_modify(|old| *old += value);
                    assert_eq!(number(new), model.get(&key).copied());
                }
                Op::Upsert => {
                    let new = map.upsert(
                        key,
                        |old| drops.make(number(old).map_or(7, |old| old + value)),
                        guard,
                    );
                    assert_eq!(
                        new.get(),
                        *model.entry(key).and_modify(|old| *old += value).or_insert(7)
                    );
                }
                Op::Compute => {
                    let change = |_: Option<&Counted>| match value % 3 {
                        0 => Change::Keep,
                        1 => Change::Set(drops.make(value)),
                        _ => Change::Remove,
                    };
                    let (old, new) = match map.compute(key, change, guard) {
                        Computed::Unchanged(both) => (both, both),
                        Computed::Inserted(new) => (None, Some(new)),
                        Computed::Updated { old, new } => (Some(old), Some(new)),
                        Computed::Removed(old) => (Some(old), None),
                    };
                    let expected = match value % 3 {
                        0 => model.get(&key).copied(),
                        1 => model.insert(key, value),
                        _ => model.remove(&key),
                    };
                    assert_eq!((number(old), number(new)), (expected, model.get(&key).copied()));
                }
                Op::Remove => assert_eq!(number(map.remove(&key, guard)), model.remove(&key)),
                Op::RemoveIfEven => {
                    let even = model.get(&key).is_some_and(|old| old % 2 == 0);
                    let removed = map.remove_if(&key, |old| old.get() % 2 == 0, guard);
                    assert_eq!(number(removed), even.then(|| model.remove(&key).unwrap()));
                }
                Op::Fill => {
                    (&map).extend(run_of_keys(hasher, value).map(|key| (key, drops.make(key))));
                    model.extend(run_of_keys(hasher, value).map(|key| (key, key)));
                }
                Op::Retain => {
                    map.retain(|k, v| (k + v.get()) % (key + 1) == 0, guard);
                    model.retain(|k, v| (k + *v) % (key + 1) == 0);
                }
                Op::Clear => {
                    map.clear(guard);
                    model.clear();
                }
            }
            assert_eq!((map.len(), map.is_empty()), (model.len(), model.is_empty()));
        }
        let guard = &read_lock();
        let entries: Vec<_> = map.iter(guard).map(|(key, value)| (*key, value.get())).collect();
        assert!(
            map.keys(guard).copied().zip(map.values(guard).map(Counted::get)).eq(entries.clone())
        );
        assert_eq!(entries.len(), model.len());
        assert_eq!(HashMap::from_iter(entries), model);
    });
    barrier::<F>();
    assert_eq!(drops.live(), 0);
}

fn a_set_agrees_with_std<F: Flavor>() {
    for_sequences(|hasher, ops| {
        let set = RcuHashSet::<u64, F, _>::with_hasher(hasher);
        let mut model = HashSet::new();
        let guard = &read_lock();
        for (op, key, other) in ops {
            match op {
                Op::Get => assert_eq!(set.contains(&key, guard), model.contains(&key)),
                Op::Update => assert_eq!(set.get(&key, guard), model.get(&key)),
                Op::Insert | Op::TryInsert | Op::GetOrInsert | Op::Upsert | Op::Compute => {
                    assert_eq!(set.insert(key, guard), model.insert(key));
                }
                Op::Remove | Op::RemoveIfEven => {
                    assert_eq!(set.remove(&key, guard), model.remove(&key))
                }
                Op::Fill => {
                    (&set).extend(run_of_keys(hasher, other));
                    model.extend(run_of_keys(hasher, other));
                }
                Op::Retain => {
                    set.retain(|value| value % (key + 1) == 0, guard);
                    model.retain(|value| value % (key + 1) == 0);
                }
                Op::Clear => {
                    set.clear(guard);
                    model.clear();
                }
            }
            assert_eq!((set.len(), set.is_empty()), (model.len(), model.is_empty()));
        }
        assert_eq!(set.iter(guard).count(), model.len());
        assert_eq!(HashSet::from_iter(set.iter(guard).copied()), model);
    });
}
