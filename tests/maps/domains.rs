//! Maps in domains of their own.

use std::{mem, ptr};

use saferecl::collections::{RcuHashMap, RcuHashSet};
use saferecl::rcu::{Dynamic, Flavor, RcuDomain, Srcu};

use crate::Masked;
use crate::support::{Drops, assert_panics, isolated};

fn refuses_other_guards<F: Flavor>(domain: &RcuDomain<F>) {
    let map = RcuHashMap::<u8, u8, F>::new_in(domain);
    let (copy, set) = (map.clone(), RcuHashSet::with_hasher_in(Masked(0), domain));
    let wrong = &RcuDomain::<F>::global().read_lock();
    let misuses: [&dyn Fn(); 10] = [
        &|| _ = map.get(&1, wrong),
        &|| _ = map.get_many([&1], wrong),
        &|| _ = map.iter(wrong),
        &|| _ = map.insert(1, 1, wrong),
        &|| _ = map.upsert(1, |_| 1, wrong),
        &|| _ = map.remove(&1, wrong),
        &|| map.clear(wrong),
        &|| map.reserve(1, wrong),
        &|| _ = copy.get(&1, wrong),
        &|| _ = set.insert(1u64, wrong),
    ];
    for misuse in misuses {
        assert_panics("another RCU domain", misuse);
    }
    assert_eq!(map.insert(1, 1, &domain.read_lock()), None);
    assert_eq!((map.pin().get(&1), format!("{map:?}")), (Some(&1), "{1: 1}".into()));
    assert_eq!(map, RcuHashMap::from([(1, 1)]));
}

#[test]
fn a_guard_of_another_domain_is_refused() {
    refuses_other_guards(&RcuDomain::<Srcu>::new());
    refuses_other_guards::<Dynamic>(&RcuDomain::<Srcu>::new().to_dynamic());
}

#[test]
fn the_last_map_takes_its_domain_with_it() {
    let (drops, domain) = (Drops::new(), RcuDomain::<Srcu>::new());
    let mut map = RcuHashMap::new_in(&domain);
    drop(domain);
    map.extend((0..1000).map(|key| (key % 500, drops.make(key))));
    assert_eq!(map.pin().len(), 500);
    drop(map);
    assert_eq!(drops.live(), 0);
}

#[test]
fn a_leaked_pin_does_not_hold_up_the_last_map() {
    isolated(|| {
        let (drops, mut map) = (Drops::new(), RcuHashMap::new_in(&RcuDomain::<Srcu>::new()));
        mem::forget(map.pin());
        map.extend((0..1000).map(|key| (key % 500, drops.make(key))));
        assert_eq!(drops.live(), 1000);
        drop(map);
        assert_eq!(drops.live(), 0);
    });
}

#[test]
fn a_static_reference_outlives_the_map_and_is_made_once() {
    let domain = RcuDomain::<Srcu>::new();
    let of_a_map = RcuHashMap::<u8, u8, _>::new_in(&domain).domain();
    let of_a_set = RcuHashSet::<u8, _>::new_in(&domain).domain();
    assert!(*of_a_map == domain && ptr::eq(of_a_map, of_a_set));
    assert_ne!(RcuHashSet::<u8, _>::new_in(&RcuDomain::new()).domain(), of_a_map);
    drop(domain);
    of_a_map.synchronize();
    assert!(ptr::eq(RcuHashSet::<u8, Srcu>::new().domain(), RcuDomain::global()));
}
