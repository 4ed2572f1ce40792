//! The standard traits, serde, and the set.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, RandomState};
use std::panic::{RefUnwindSafe, UnwindSafe};

use saferecl::collections::*;
use saferecl::rcu::{RcuDomain, Srcu};
use static_assertions::{assert_impl_all, assert_not_impl_any};

use crate::numbers;

type Map = RcuBTreeMap<u64, u64, Srcu>;
type Set = RcuBTreeSet<u64, Srcu>;

assert_impl_all!(RcuBTreeMap<u8, u8>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(RcuBTreeSet<u8>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(RcuBTreeMapSnapshot<u8, u8>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(RcuBTreeSetSnapshot<u8>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(RcuBTreeMapIter<'_, u8, u8>: Send, Sync);
assert_impl_all!(RcuBTreeMapIterMut<'_, u8, u8>: Send, Sync);
assert_impl_all!(RcuBTreeMapIntoIter<u8, u8>: Send, Sync);
assert_impl_all!(RcuBTreeMapPin<'_, u8, u8, Srcu>: Send, Sync);
assert_not_impl_any!(RcuBTreeMapPin<'_, u8, u8>: Send, Sync);
assert_not_impl_any!(RcuBTreeMapTransaction<'_, u8, u8>: Send, Sync);
assert_not_impl_any!(RcuBTreeMapSnapshot<u8, Cell<u8>>: Send, Sync);
assert_not_impl_any!(RcuBTreeMapIterMut<'_, u8, u8>: Clone);

#[test]
fn debug_is_stds() {
    let mut map = numbers([2, 1]);
    let expected = format!("{:?}", BTreeMap::from([(1, 1), (2, 2)]));
    let of_transaction = map.transaction(|t| format!("{t:?}"));
    for text in [format!("{map:?}"), format!("{:?}", map.pin()), of_transaction] {
        assert_eq!(text, expected);
    }
    let snapshot = map.snapshot();
    let iterators = format!("{:?} {:?} {:?}", snapshot.iter(), snapshot.keys(), snapshot.values());
    assert_eq!(iterators, "[(1, 1), (2, 2)] [1, 2] [1, 2]");
    assert_eq!(format!("{:?}", map.iter_mut()), "RcuBTreeMapIterMut { len: 2, .. }");
    assert_eq!(format!("{:?}", map.into_iter()), "RcuBTreeMapIntoIter { len: 2, .. }");

    let set = Set::from([2, 1]);
    let of_transaction = set.transaction(|t| format!("{t:?}"));
    assert_eq!(format!("{set:?} {:?} {of_transaction}", set.pin()), "{1, 2} {1, 2} {1, 2}");
}

#[test]
fn clones_are_equal_and_then_independent() {
    let map = numbers(0..1000);
    let clone = map.clone();
    assert!(clone == map && clone.domain() == map.domain());
    clone.pin().insert(7, 0);
    map.pin().remove(&900);
    assert_eq!(map.pin().get_many([&7, &900]), [Some(&7), None]);
    assert_eq!(clone.pin().get_many([&7, &900]), [Some(&0), Some(&900)]);
    assert!(clone != map && map != Map::default());
}

#[test]
fn snapshots_compare_and_hash_by_their_entries() {
    let [ascending, descending] =
        [numbers(0..99), numbers((0..99).rev())].map(|map| map.snapshot());
    let (shorter, hasher) = (numbers(0..98).snapshot(), RandomState::new());
    assert_eq!(ascending, descending);
    assert_eq!(hasher.hash_one(&ascending), hasher.hash_one(&descending));
    assert_ne!(hasher.hash_one(&ascending), hasher.hash_one(&shorter));
    assert!(shorter < ascending && RcuBTreeMapSnapshot::default().cmp(&shorter).is_lt());
}

#[test]
fn collecting_keeps_the_last_of_equal_keys() {
    let entries = [(1, 1), (3, 2), (3, 3), (2, 4), (1, 5), (4, 6)];
    assert!(Map::from(entries).into_iter().eq(BTreeMap::from(entries)));
}

#[test]
fn a_shared_map_extends_from_an_iterator_that_uses_it() {
    let map = numbers(0..3);
    (&map).extend(std::iter::from_fn(|| map.pin().remove(&1).map(|&value| (10, value))));
    assert!(map.pin().keys().eq(&[0, 2, 10]));
}

#[test]
fn the_set_is_stds() {
    let (mut set, mut model) = (Set::new_in(&RcuDomain::new()), BTreeSet::new());
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let (value, pin) = (random.u64(..300), set.pin());
        let guard = pin.guard();
        match random.u8(..24) {
            0..4 => assert_eq!(set.insert(value, guard), model.insert(value)),
            4..8 => assert_eq!(pin.insert(value), model.insert(value)),
            8..12 => assert_eq!(set.transaction(|t| t.insert(value)), model.insert(value)),
            12 => assert_eq!(set.remove(&value, guard), model.remove(&value)),
            13 => assert_eq!(pin.remove(&value), model.remove(&value)),
            14 => assert_eq!(pin.transaction(|t| t.remove(&value)), model.remove(&value)),
            15 => assert_eq!(set.pop_first(guard).copied(), model.pop_first()),
            16 => assert_eq!(pin.pop_last().copied(), model.pop_last()),
            17 => assert_eq!(set.transaction(|t| t.pop_first()), model.pop_first()),
            18 => assert_eq!(set.floor(&value, guard), model.range(..=value).next_back()),
            19 => assert_eq!(pin.ceiling(&value), model.range(value..).next()),
            20 => assert_eq!((pin.first(), pin.last()), (model.first(), model.last())),
            21 => assert!(pin.snapshot().range(value..).rev().eq(model.range(value..).rev())),
            22 => set.transaction(|t| _ = (t.clear(), t.pop_last(), t.roll_back())),
            _ => assert_eq!(pin.get(&value), model.get(&value)),
        }
        let pair = [&value, &150];
        assert_eq!(set.contains_many(pair, guard), pair.map(|value| model.contains(value)));
        assert_eq!((set.len(), pin.contains(&value)), (model.len(), model.contains(&value)));
    }
    set.pin().retain(|value| value % 2 == 0);
    model.retain(|value| value % 2 == 0);
    let clone = set.clone();
    assert!(clone == set && clone.snapshot() == set.snapshot());
    assert!(set.snapshot().into_iter().eq(model.clone()));
    assert!(set.drain().rev().eq(model.iter().rev().copied()) && set.is_empty());
    assert!(clone.into_iter().eq(model));
}

#[test]
fn a_set_keeps_the_first_of_equal_values() {
    let [first, second] = [1, 1].map(std::sync::Arc::new);
    let mut set = RcuBTreeSet::<_, Srcu>::from([first.clone(), second.clone()]);
    set.extend([second.clone()]);
    (&set).extend([second.clone()]);
    set.transaction(|t| (t.insert(second.clone()), t.extend([second.clone()])));
    assert!(std::sync::Arc::ptr_eq(set.pin().first().unwrap(), &first));
}

#[cfg(feature = "serde")]
#[test]
fn serde_is_stds() {
    use serde_json::{from_str, to_string};

    let text = to_string(&BTreeMap::from_iter((0..99u64).map(|key| (key, key)))).unwrap();
    let map: Map = from_str(&text).unwrap();
    assert_eq!([to_string(&map).unwrap(), to_string(&map.snapshot()).unwrap()], [&*text; 2]);
    assert_eq!(from_str::<Map>(r#"{"2":0,"1":1,"2":2}"#).unwrap(), numbers(1..3));
    assert!(from_str::<Map>(r#"{"1":1,"2":"two"}"#).unwrap_err().is_data());
    assert!(from_str::<Map>("[]").unwrap_err().to_string().contains("expected a map"));

    let set: Set = from_str("[3,1,3,2]").unwrap();
    assert_eq!([to_string(&set).unwrap(), to_string(&set.snapshot()).unwrap()], ["[1,2,3]"; 2]);
}

#[test]
fn exclusive_iterators_count_down() {
    fn check(mut entries: impl DoubleEndedIterator) {
        for left in (1..=100).rev() {
            assert_eq!(entries.size_hint(), (left, Some(left)));
            assert!(if left % 2 == 0 { entries.next() } else { entries.next_back() }.is_some());
        }
        assert_eq!(entries.size_hint(), (0, Some(0)));
    }
    let mut map = numbers(0..100);
    check(map.iter_mut());
    check(map.drain());
}

#[test]
fn snapshots_of_one_length_can_differ() {
    assert_ne!(numbers(0..3).snapshot(), numbers(1..4).snapshot());
}
