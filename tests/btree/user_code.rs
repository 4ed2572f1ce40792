//! `Ord`, `Clone` and `Drop` that panic, lie or use the map.

use std::cmp::Ordering::{Equal, Greater, Less};
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::thread;

use crate::item::{Call, Map, Rig, contents, pair};
use crate::support::{assert_panics, isolated};

/// Unwinds without the cost and the noise of a panic's report.
fn explode() -> ! {
    panic::resume_unwind(Box::new("planted"))
}

fn survives(f: impl FnOnce()) -> bool {
    panic::catch_unwind(AssertUnwindSafe(f)).is_ok()
}

/// Makes call number `nth` to `Ord` or `Clone` panic.
fn light_fuse(rig: &Rig, nth: u64) {
    let calls = AtomicU64::new(0);
    rig.hook(move |call, _| {
        if call != Call::Drop && calls.fetch_add(1, SeqCst) == nth { explode() } else { None }
    });
}

/// Keys that fill a tree of three levels and empty it again, and whether each is being added.
fn churn() -> impl Iterator<Item = (u64, bool)> {
    let keys = |stride: u64| (0..151).map(move |nth| nth * stride % 151);
    let adding = keys(37).chain(keys(5).take(20)).map(|key| (key, true));
    adding.chain(keys(1).take(50).chain(keys(61)).map(|key| (key, false)))
}

#[test]
fn a_write_that_panics_at_any_point_changes_nothing() {
    let rig = Rig::default();
    let map = rig.map([]);
    for (key, adding) in churn() {
        let (before, _shared) = (contents(&map), (key % 8 == 0).then(|| map.snapshot()));
        let write = || match adding {
            true => _ = map.pin().insert(rig.item(key), rig.item(key)),
            false => _ = map.pin().remove(&rig.item(key)),
        };
        for nth in (key % 2..).step_by(2) {
            light_fuse(&rig, nth);
            if survives(write) {
                break;
            }
            assert_eq!(map.len(), before.len());
            assert!(nth % 8 > 1 || contents(&map) == before);
        }
        rig.unhook();
        assert_eq!(map.pin().contains_key(&rig.item(key)), adding);
    }
    assert!(map.is_empty());
    rig.finish(map);
}

#[test]
fn a_transaction_that_catches_a_panic_goes_on_whole() {
    let rig = Rig::default();
    let (map, mut model) = (rig.map([]), std::collections::BTreeSet::new());
    let steps: Vec<_> = churn().collect();
    for steps in steps.chunks(7) {
        map.transaction(|t| {
            for &(key, adding) in steps {
                // Each attempt keeps the copies that it has finished, so the next gets further.
                for nth in 0.. {
                    light_fuse(&rig, nth);
                    let write = || match adding {
                        true => _ = t.insert(rig.item(key), rig.item(key)),
                        false => _ = t.remove(&rig.item(key)),
                    };
                    if survives(write) {
                        break;
                    }
                    assert_eq!(t.len(), model.len());
                }
                _ = if adding { model.insert(key) } else { model.remove(&key) };
                assert!(t.keys().map(|key| key.get()).eq(model.iter().copied()));
            }
        });
    }
    rig.unhook();
    rig.finish(map);
}

#[test]
fn a_clone_that_panics_loses_nothing_of_an_owned_map() {
    let rig = Rig::default();
    let mut map = rig.map(0..40);
    let (before, snapshot) = (contents(&map), map.snapshot());
    let key = rig.item(20);
    let uses: [&dyn Fn(&mut Map); 3] =
        [&|map| _ = map.get_mut(&key), &|map| _ = map.iter_mut(), &|map| {
            map.extend((30..50).map(|key| rig.entry(key)))
        }];
    for exclusive_use in uses {
        light_fuse(&rig, 14);
        assert!(!survives(|| exclusive_use(&mut map)));
        assert_eq!(contents(&map), before);
    }
    let mut entries = map.drain();
    light_fuse(&rig, 3);
    assert!(!survives(|| _ = entries.next()));
    assert_eq!(entries.map(pair).collect::<Vec<_>>(), before);
    drop((snapshot, key));
    rig.finish(map);
}

#[test]
fn every_destructor_runs_although_all_panic() {
    let rig = Rig::default();
    let owners: [&dyn Fn(Map) -> Box<dyn Send>; 3] =
        [&|map| Box::new(map), &|map| Box::new(map.snapshot()), &|map| {
            let mut entries = map.into_iter();
            assert!(entries.next().is_some() && entries.next_back().is_some());
            Box::new(entries)
        }];
    for (owner, unwinding) in owners.iter().flat_map(|owner| [(owner, false), (owner, true)]) {
        let owner = owner(rig.map(0..200));
        rig.hook(|_, _| explode());
        assert!(!survives(move || {
            let _owner = owner;
            if unwinding {
                explode();
            }
        }));
        rig.unhook();
        assert_eq!(rig.live(), 0);
    }
}

#[test]
fn destructors_that_panic_after_a_write_are_only_counted() {
    let rig = Rig::default();
    let map = rig.map(0..200);
    let keys: Vec<_> = (0..100).map(|key| rig.item(key)).collect();
    rig.hook(|call, _| if call == Call::Drop { explode() } else { None });
    let pin = map.pin();
    (0..200).for_each(|key| _ = pin.insert(rig.item(key), rig.item(0)));
    keys.iter().for_each(|key| assert!(pin.remove(key).is_some()));
    pin.retain(|key, _| key.get() % 2 == 0);
    assert_eq!(pin.len(), 50);
    pin.clear();
    drop(pin);
    map.domain().barrier();
    rig.unhook();
    assert!(map.domain().stats().deleter_panics >= 300);
    drop(keys);
    assert_eq!(rig.live(), 0);
}

#[test]
fn a_key_and_a_value_that_both_panic_in_the_writer_do_not_abort() {
    let rig = Rig::default();
    let map = rig.map(0..200);
    let (before, key) = (contents(&map), rig.item(100));
    let writes: [&dyn Fn(); 4] = [
        &|| _ = map.pin().get_or_insert(rig.item(1), rig.item(1)),
        &|| map.transaction(|t| drop(t.remove(&key))),
        &|| map.transaction(|t| drop(t.insert(rig.item(1), rig.item(2)))),
        &|| map.transaction(|t| t.extend(std::iter::once_with(|| rig.entry(1)))),
    ];
    rig.hook(|call, _| if call == Call::Drop { explode() } else { None });
    assert!(!writes.into_iter().any(survives));
    rig.unhook();
    assert_eq!(contents(&map), before);
    drop(key);
    rig.finish(map);
}

/// A pop that merges two leaves drops their divider, and has the entry in hand when that panics.
#[test]
fn a_popped_entry_that_panics_after_a_divider_does_not_abort() {
    isolated(|| {
        let rig = Rig::default();
        let map = rig.map(0..200);
        let (before, mut popped) = (contents(&map), Vec::new());
        rig.hook(|call, _| if call == Call::Drop { explode() } else { None });
        for first in [true, false] {
            assert!(!survives(|| map.transaction(|t| {
                popped.extend(std::iter::from_fn(
                    || if first { t.pop_first() } else { t.pop_last() },
                ));
            })));
        }
        rig.unhook();
        assert_eq!(contents(&map), before);
        drop(popped);
        rig.finish(map);
    });
}

/// The new entry is dropped during the turn, where its destructor cannot write.
#[test]
fn a_clone_that_panics_beside_a_destructor_that_writes_does_not_abort() {
    isolated(|| {
        let rig = Rig::default();
        let map = Arc::new(rig.map((0..40).map(|half| 2 * half)));
        let (before, writer, four) = (contents(&map), thread::current().id(), rig.item(4));
        let target = map.clone();
        rig.hook(move |call, number| {
            match call {
                Call::Clone => explode(),
                Call::Drop if number == 1000 && thread::current().id() == writer => {
                    target.transaction(|_| ());
                }
                _ => {}
            }
            None
        });
        // In the leaf, at a divider, with a split, and past the end.
        for key in [4, 8, 5, 100] {
            let entry = || (rig.item(key), rig.item(1000));
            assert!(!survives(|| _ = map.pin().insert(rig.item(key), rig.item(1000))));
            assert!(!survives(|| map.transaction(|t| t.extend(std::iter::once_with(entry)))));
        }
        assert!(!survives(|| _ = map.pin().update(&four, |_| rig.item(1000))));
        rig.unhook();
        assert_eq!(contents(&map), before);
        drop(four);
        rig.finish(Arc::into_inner(map).unwrap());
    });
}

#[test]
fn no_clone_of_a_removed_or_replaced_key_stays_behind() {
    let map = saferecl::collections::RcuBTreeMap::new_in(&saferecl::rcu::RcuDomain::new());
    let keys: Vec<_> = (0..2000u64).map(Arc::new).collect();
    (&map).extend(keys.iter().map(|key| (key.clone(), ())));
    for key in keys.iter().step_by(2) {
        match **key % 3 {
            0 => map.pin().insert(Arc::new(**key), ()).copied(),
            1 => map.pin().remove(key).copied(),
            _ => map.transaction(|t| t.remove(key)),
        }
        .unwrap();
    }
    map.domain().barrier();
    assert!(keys.iter().step_by(2).all(|key| Arc::strong_count(key) == 1));
}

#[test]
fn an_inconsistent_order_loses_nothing() {
    for seed in 0..4 {
        let rig = Rig::default();
        let map = rig.map(0..200);
        let lies = Mutex::new(fastrand::Rng::with_seed(seed));
        rig.hook(move |_, _| match (seed, lies.lock().unwrap().usize(..9)) {
            (0, _) => Some(Less),
            (1, _) => Some(Greater),
            (2, roll) => [Less, Equal, Greater].get(roll).copied(),
            (_, roll) => Some([Less, Equal, Greater][roll / 3]),
        });
        let (mut random, mut sum) = (fastrand::Rng::with_seed(seed), 199 * 100);
        for _ in 0..1000 {
            let (pin, number) = (map.pin(), random.u64(..400));
            let (key, value) = rig.entry(number);
            assert!(pin.range(&key..=&value).rev().count() <= map.len());
            _ = [pin.floor(&key), pin.ceiling(&key), pin.get_key_value(&key)].map(|e| e.map(pair));
            sum += number;
            sum -= match random.u8(..4) {
                0 => number + pin.remove(&key).map_or(0, |old| old.get()),
                1 => map.transaction(|t| t.insert(key, value)).map_or(0, |old| old.get()),
                _ => pin.insert(key, value).map_or(0, |old| old.get()),
            };
        }
        let entries = contents(&map);
        assert_eq!(entries.len(), map.len());
        assert_eq!(entries.iter().map(|(_, value)| value).sum::<u64>(), sum);
        map.pin().retain(|key, _| key.get() % 2 == 0);
        rig.finish(map);
    }
}

#[test]
fn ord_and_clone_may_read_the_map_but_not_write_to_it() {
    isolated(|| {
        let rig = Rig::default();
        let map = Arc::new(rig.map(0..50));
        let (before, writer) = (contents(&map), thread::current().id());
        for culprit in [Call::Compare, Call::Clone] {
            let target = map.clone();
            rig.hook(move |call, _| {
                if call == culprit && thread::current().id() == writer {
                    assert_eq!(target.pin().iter().count(), target.snapshot().len());
                    target.pin().pop_first();
                }
                None
            });
            assert_panics("already writing", || map.pin().remove(&rig.item(9)).is_some());
            assert_eq!(contents(&map), before);
        }
        rig.unhook();
        rig.finish(Arc::into_inner(map).unwrap());
    });
}
