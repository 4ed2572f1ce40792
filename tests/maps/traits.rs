//! Borrowed keys, the standard traits and serde.

use std::hash::BuildHasher;
use std::panic::{RefUnwindSafe, UnwindSafe};

use saferecl::collections::*;
use saferecl::rcu::{Srcu, read_lock};
use static_assertions::{assert_impl_all, assert_not_impl_any};

assert_impl_all!(RcuHashMap<String, String>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(RcuHashSet<String>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_not_impl_any!(RcuHashMapIter<'static, u8, u8>: Send, Sync);
assert_not_impl_any!(RcuHashSetIter<'static, u8>: Send, Sync);
assert_not_impl_any!(RcuHashMapPin<'static, u8, u8>: Send, Sync);
assert_impl_all!(RcuHashMapPin<'static, u8, u8, Srcu>: Send, Sync);
assert_impl_all!(RcuHashMapIter<'static, u8, u8>: Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(RcuHashMapIterMut<'static, u8, u8>: Send, Sync);
assert_impl_all!(RcuHashMapIntoIter<u8, u8>: Send, Sync);
assert_not_impl_any!(RcuHashMapIntoIter<u8, std::rc::Rc<u8>>: Send, Sync);

#[derive(Debug)]
#[expect(dead_code, reason = "it only has to compile")]
struct WithoutBounds<K, V>(RcuHashMap<K, V>, RcuHashSet<K>);

/// The bound of the first release gives what it gave then.
#[cfg(urcu)]
#[expect(dead_code, reason = "it only has to compile")]
fn with_a_liburcu_flavor<F: saferecl::rcu::UrcuFlavor>(map: RcuHashMap<u8, u8, F>) {
    fn auto<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>(_: &T) {}
    fn shorten<'a>(
        iter: RcuHashMapIter<'static, &'static u8, u8>,
    ) -> RcuHashMapIter<'a, &'a u8, u8> {
        iter
    }
    let domain: fn(&RcuHashMap<u8, u8, F>) -> &'static saferecl::rcu::RcuDomain<F> =
        RcuHashMap::domain;
    let guard = domain(&map).read_lock();
    auto(&map);
    // An iterator's drop does not use what it borrows.
    let _iter = map.iter(&guard);
    drop(map);
}

#[test]
fn equality_is_by_contents() {
    let map = |pairs: &[(u8, f32)]| RcuHashMap::<_, _>::from_iter(pairs.iter().copied());
    let both = map(&[(1, 1.0), (2, 2.0)]);
    assert_eq!(both, map(&[(2, 2.0), (1, 1.0)]));
    assert_eq!(map(&[]), RcuHashMap::with_capacity(100));
    for other in [&[(1, 1.0)][..], &[(1, 1.0), (2, 3.0)], &[(1, 1.0), (3, 2.0)]] {
        assert_ne!(both, map(other));
        assert_ne!(map(other), both);
    }
    assert_ne!(map(&[(1, f32::NAN)]), map(&[(1, f32::NAN)]));
    assert_eq!(RcuHashSet::<_>::from([1, 2]), [2, 1].into());
    assert_ne!(RcuHashSet::<_>::from([1, 2]), [2, 3].into());
}

#[test]
fn keys_are_borrowed_as_in_std() {
    let map: RcuHashMap<_, _> = [(String::from("a"), 1)].into();
    let guard = &read_lock();
    assert_eq!(map.get_key_value("a", guard), Some((&String::from("a"), &1)));
    assert_eq!(map.update("a", |one| one + 1, guard), Some(&2));
    assert_eq!(map.remove("a", guard), Some(&2));

    let set: RcuHashSet<_> = [vec![1u8, 2]].into();
    assert!(set.contains(&[1u8, 2][..], guard) && set.remove(&[1u8, 2][..], guard));
}

#[test]
fn each_map_has_its_own_hash_keys() {
    let hash = || RcuHashMap::<u8, u8>::default().hasher().hash_one(1);
    assert_ne!(hash(), hash());
}

#[test]
fn debug_shows_the_contents() {
    let (map, set) = (RcuHashMap::<_, _>::from([(1, 'a')]), RcuHashSet::<_>::from([1]));
    assert_eq!(format!("{map:?} {set:?}"), "{1: 'a'} {1}");
    let guard = &read_lock();
    let iterators = (map.iter(guard), map.keys(guard), map.values(guard), set.iter(guard));
    assert_eq!(format!("{iterators:?}"), "([(1, 'a')], [1], ['a'], [1])");
    assert_eq!(format!("{:?} {:?}", map.pin(), set.pin()), "{1: 'a'} {1}");
    let mut copy = map.clone();
    assert_eq!(format!("{:?}", copy.iter_mut()), "[(1, 'a')]");
    assert_eq!(format!("{:?} {:?}", copy.drain(), set.clone().drain()), "[(1, 'a')] [1]");
}

#[test]
fn a_clone_is_independent() {
    let map: RcuHashMap<_, _> = [(1, 1), (2, 2), (1, 3)].into();
    let copy = map.clone();
    let guard = &read_lock();
    map.clear(guard);
    assert_eq!((copy.len(), copy.get(&1, guard), map.len()), (2, Some(&3), 0));
}

#[cfg(feature = "serde")]
#[test]
fn serde_uses_the_forms_of_std() {
    use std::collections::{BTreeMap, BTreeSet};

    use serde_json::{from_str, to_string};

    let map: RcuHashMap<String, u8> = from_str(r#"{"a": 1, "b": 2, "a": 3}"#).unwrap();
    let copy: BTreeMap<String, u8> = from_str(&to_string(&map).unwrap()).unwrap();
    assert_eq!(copy, [("a".into(), 3), ("b".into(), 2)].into());
    assert!(from_str::<RcuHashMap<String, u8>>(r#"{"a": 1, "b": -1}"#).is_err());

    let set: RcuHashSet<u8> = from_str("[2, 1, 2]").unwrap();
    assert_eq!(from_str::<BTreeSet<u8>>(&to_string(&set).unwrap()).unwrap(), [1, 2].into());
    assert_eq!(set.len(), 2);
}
