//! The aliases infer without annotations, and are the long-named types.

use std::hash::{BuildHasherDefault, DefaultHasher};

use saferecl::collections::{RcuBTreeMap, RcuBTreeSet, RcuHashMap, RcuHashSet};
use saferecl::rcu::{self, RcuCell, RcuOptionCell};
use saferecl::{BTreeMap, BTreeSet, HashMap, HashSet, Rcu, RcuOption};
use static_assertions::assert_type_eq_all;

assert_type_eq_all!(Rcu<u8>, RcuCell<u8>);
assert_type_eq_all!(RcuOption<u8>, RcuOptionCell<u8>);
assert_type_eq_all!(HashMap<u8, u16>, RcuHashMap<u8, u16>);
assert_type_eq_all!(HashSet<u8>, RcuHashSet<u8>);
assert_type_eq_all!(BTreeMap<u8, u16>, RcuBTreeMap<u8, u16>);
assert_type_eq_all!(BTreeSet<u8>, RcuBTreeSet<u8>);

#[test]
fn a_cell_needs_no_annotation() {
    let cell = Rcu::new(1);
    cell.store(2);
    assert_eq!(*cell.load(), 2);
    assert_eq!(*Rcu::from("a").load(), "a");

    let optional = RcuOption::empty();
    optional.store(Some(3));
    assert_eq!(optional.load_full(), Some(3));
}

#[test]
fn a_map_and_a_set_need_no_annotation() {
    let (map, set) = (HashMap::new(), HashSet::new());
    map.pin().insert(1, "one");
    set.pin().insert(1);
    assert_eq!((map.len(), set.len()), (1, 1));
}

#[test]
fn an_ordered_map_and_set_need_no_annotation() {
    let (map, set) = (BTreeMap::new(), BTreeSet::new());
    map.pin().insert(1, "one");
    set.pin().insert(1);
    assert_eq!((map.len(), set.len()), (1, 1));
}

#[test]
fn the_last_parameter_of_a_map_is_its_hasher() {
    type Fixed = BuildHasherDefault<DefaultHasher>;
    let map: HashMap<u8, u8, Fixed> = [(1, 2)].into_iter().collect();
    let set: HashSet<u8, Fixed> = HashSet::with_hasher(Fixed::default());
    let guard = rcu::read_lock();
    set.insert(1, &guard);
    assert_eq!((map.get(&1, &guard), set.contains(&1, &guard)), (Some(&2), true));
}
