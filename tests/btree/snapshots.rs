//! What a snapshot keeps, and what it does not.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::channel;
use std::thread;

use saferecl::collections::RcuBTreeMap;
use saferecl::rcu::{RcuDomain, Srcu};

use crate::item::{Call, Rig, contents, pair};
use crate::numbers;

#[test]
fn a_snapshot_keeps_what_it_shows_and_nothing_else() {
    let rig = Rig::default();
    let map = rig.map(0..300);
    let (snapshot, shown) = (map.snapshot(), rig.live());
    for round in 1..4 {
        (0..300).for_each(|key| _ = map.pin().insert(rig.item(key), rig.item(round)));
    }
    map.domain().barrier();
    assert_eq!(rig.live(), 2 * shown);
    map.pin().clear();
    map.domain().barrier();
    assert_eq!(rig.live(), shown);
    assert!(snapshot.iter().map(pair).eq((0..300).map(|key| (key, key))));
    drop(snapshot);
    assert_eq!(rig.live(), 0);
}

#[test]
fn a_snapshot_shares_all_but_the_path_to_a_change() {
    let rig = Rig::default();
    let map = rig.map(0..2000);
    let before = rig.live();
    let (snapshot, clone) = (map.snapshot(), map.clone());
    assert_eq!(rig.live(), before);
    map.pin().insert(rig.item(1001), rig.item(0));
    map.domain().barrier();
    assert!((1..150).contains(&(rig.live() - before)), "{}", rig.live() - before);
    drop((snapshot, clone));
    assert_eq!(rig.live(), before);
}

#[test]
fn a_snapshot_outlives_its_map_and_domain_on_another_thread() {
    let rig = Rig::default();
    let map = rig.map(0..300);
    let snapshot = map.snapshot();
    map.pin().remove(&rig.item(5));
    drop(map);
    let task = async move {
        std::future::ready(()).await;
        snapshot.clone().keys().map(|key| key.get()).sum::<u64>()
    };
    assert_eq!(thread::spawn(|| pollster::block_on(task)).join().unwrap(), 299 * 150);
    assert_eq!(rig.live(), 0);
}

#[test]
fn a_reader_keeps_what_the_last_snapshot_or_clone_lets_go() {
    let rig = Rig::default();
    let map = rig.map(0..300);
    let (snapshot, mut clone) = (map.snapshot(), map.clone());
    let pin = map.pin();
    let (held, entries) = (pin.get(&rig.item(150)).unwrap(), pin.iter());
    (0..300).step_by(7).for_each(|key| _ = pin.remove(&rig.item(key)));
    pin.clear();
    drop(snapshot);
    // As far as maps go, the clone is now the only owner.
    clone.iter_mut().for_each(|(_, value)| *value = rig.item(0));
    clone.pin().insert(rig.item(150), rig.item(0));
    drop(clone);
    assert_eq!(held.get(), 150);
    assert!(entries.map(pair).eq((0..300).map(|key| (key, key))));
    drop(pin);
    rig.finish(map);
}

#[test]
fn a_snapshot_taken_in_the_middle_of_a_write_does_not_change() {
    let rig = Rig::default();
    for key in [0, 151, 152, 154, 601] {
        let map = Arc::new(rig.map((0..600).rev().filter(|key| key % 3 != 1)));
        for removing in [false, true] {
            let (before, (sender, snapshots)) = (contents(&map), channel());
            let (source, writer) = (map.clone(), thread::current().id());
            rig.hook(move |call, _| {
                if call == Call::Clone && thread::current().id() == writer {
                    sender.send(source.snapshot()).unwrap();
                }
                None
            });
            match removing {
                false => map.pin().insert(rig.item(key), rig.item(1)).is_some(),
                true => map.pin().remove(&rig.item(key)).is_some(),
            };
            rig.unhook();
            map.domain().barrier();
            assert_ne!(contents(&map), before);
            let snapshot = snapshots.try_iter().last().expect("a write clones");
            assert_eq!(snapshot.iter().map(pair).collect::<Vec<_>>(), before);
            assert_eq!(snapshot.len(), before.len());
        }
        rig.finish(Arc::into_inner(map).unwrap());
    }
}

#[test]
fn snapshots_beside_a_writer_are_exact() {
    let (map, done) = (numbers(0..1000), AtomicBool::new(false));
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            // The keys are always consecutive.
            for key in (1000..).take_while(|_| !done.load(SeqCst)) {
                map.pin().insert(key, key);
                map.pin().pop_first();
            }
        });
        let checker = scope.spawn(|| {
            for _ in 0..300 {
                let snapshot = map.snapshot();
                let first = *snapshot.first().unwrap().0;
                thread::yield_now();
                assert!(snapshot.keys().copied().eq(first..first + snapshot.len() as u64));
            }
        });
        let checked = checker.join();
        done.store(true, SeqCst);
        checked.and(writer.join()).unwrap();
    });
}

/// A clone that is taken just after a write shares nodes whose owners the writer is still counting.
#[test]
fn clones_that_are_taken_beside_a_writer_change_only_themselves() {
    let (rig, done) = (Rig::default(), AtomicBool::new(false));
    let map = rig.map(0..300);
    let fork = |round: u64| {
        let (mut clone, key) = (map.clone(), rig.item(round * 37 % 300));
        let before = clone.snapshot();
        match round % 4 {
            0 => clone.get_mut(&key).into_iter().for_each(|value| *value = rig.item(1000)),
            1 => clone.iter_mut().for_each(|(_, value)| *value = rig.item(1000)),
            2 => _ = (clone.pin().insert(key, rig.item(1000)), clone.pin().pop_last()),
            _ => assert!(clone.drain().map(pair).eq(before.iter().map(pair))),
        }
        drop(clone);
        let len = before.len();
        assert_eq!(before.into_iter().map(pair).filter(|(key, value)| key == value).count(), len);
    };
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for key in (0..).map(|nth| nth * 7 % 300).take_while(|_| !done.load(SeqCst)) {
                match map.pin().remove(&rig.item(key)) {
                    Some(old) => assert_eq!(old.get(), key),
                    None => _ = map.transaction(|t| t.insert(rig.item(key), rig.item(key))),
                }
            }
        });
        let forked = scope.spawn(|| (0..200).for_each(fork)).join();
        done.store(true, SeqCst);
        forked.and(writer.join()).unwrap();
    });
    rig.finish(map);
}

#[test]
fn a_value_behind_an_arc_is_one_object_for_all_its_clones() {
    let map = RcuBTreeMap::<u64, Arc<AtomicU64>, Srcu>::new_in(&RcuDomain::new());
    let pin = map.pin();
    let counter = pin.get_or_insert_with(50, Arc::default);
    let snapshot = map.snapshot();
    (0..100).for_each(|key| _ = pin.get_or_insert_with(key, Arc::default));
    counter.fetch_add(1, SeqCst);
    assert_eq!([pin.get(&50), snapshot.get(&50)].map(|found| found.unwrap().load(SeqCst)), [1, 1]);
}
