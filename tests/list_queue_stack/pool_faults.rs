//! The queue and the stack under panics and awkward callers.

use std::cell::RefCell;
use std::sync::Arc;
use std::thread;

use saferecl::hazard::{HazardCell, HazardDomain};

use crate::common::{Aligned, Kind, OnDrop, Pool, on_a_large_stack, with_bombs};
use crate::support::{Drops, assert_panics, isolated};

for_pools!(
    panicking_destructors_lose_no_other_value,
    a_million_values_are_dropped_on_a_small_stack,
    odd_payloads_work,
    it_works_in_thread_local_destructors,
    it_works_in_a_deleter,
    popping_runs_no_deleter,
    many_collections_can_share_a_thread,
);

fn panicking_destructors_lose_no_other_value<K: Kind>() {
    let drops = Drops::new();
    let pool = || with_bombs(&drops).collect::<K::Of<_>>();
    assert_panics("a bomb", || drop(pool()));
    assert_panics("a bomb", || drop(pool().into_iter()));
    assert_panics("unwinding", || {
        let _pool = pool();
        panic!("unwinding");
    });
    assert_eq!((drops.live(), drops.dropped()), (0, 300));
}

fn a_million_values_are_dropped_on_a_small_stack<K: Kind>() {
    let drops = Drops::new();
    let pool: K::Of<_> = (0..1_000_000).map(|n| drops.make(n)).collect();
    thread::Builder::new().stack_size(128 << 10).spawn(|| drop(pool)).unwrap().join().unwrap();
    assert_eq!(drops.dropped(), 1_000_000);
}

fn odd_payloads_work<K: Kind>() {
    fn round_trip<K: Kind, T: PartialEq + Send>(len: u8, make: fn(u8) -> T) {
        let pool: K::Of<T> = (0..len).map(make).collect();
        for n in 0..len {
            assert!(pool.take() == Some(make(if K::FIFO { n } else { len - 1 - n })));
        }
        assert!(pool.take().is_none());
    }
    on_a_large_stack(|| {
        round_trip::<K, _>(200, |_| ());
        round_trip::<K, _>(200, u128::from);
        round_trip::<K, _>(200, Aligned);
        round_trip::<K, _>(5, |n| [n; 1 << 20]);
    });
}

fn it_works_in_thread_local_destructors<K: Kind>() {
    thread_local!(static AT_EXIT: RefCell<Option<OnDrop>> = const { RefCell::new(None) });
    let (drops, pool) = (Drops::new(), Arc::new(K::Of::default()));
    for used_first in [true, false] {
        let (drops, pool) = (drops.clone(), pool.clone());
        let churn = move || {
            (0..5000).for_each(|n| pool.put(drops.make(n)));
            (1..5000).for_each(|_| assert!(pool.take().unwrap().get() < 5000));
        };
        let body = move || {
            used_first.then(&churn);
            AT_EXIT.set(Some(OnDrop::new(churn.clone())));
            (!used_first).then(&churn);
        };
        thread::spawn(body).join().unwrap();
    }
    assert_eq!(drops.live(), 4);
}

fn it_works_in_a_deleter<K: Kind>() {
    let (drops, domain) = (Drops::new(), HazardDomain::new());
    let same = drops.clone();
    let churn = OnDrop::new(move || {
        let pool: K::Of<_> = (0..50_000).map(|n| same.make(n)).collect();
        (0..49_000).for_each(|_| drop(pool.take().unwrap()));
    });
    HazardCell::new_in(Some(churn), &domain).store(None);
    domain.clean_up();
    assert_eq!((drops.live(), drops.dropped()), (0, 50_000));
}

fn popping_runs_no_deleter<K: Kind>() {
    isolated(|| {
        let drops = Drops::new();
        let cell = HazardCell::new(drops.make(0));
        HazardDomain::global().set_threshold(2);
        cell.store(drops.make(1));
        let pool: K::Of<_> = (0..100_000).collect();
        while pool.take().is_some() {}
        assert_eq!(drops.dropped(), 0);
    });
}

/// A thread's kept protection must follow it from one to the next, and over reused addresses.
fn many_collections_can_share_a_thread<K: Kind>() {
    let mut pools: [K::Of<Box<usize>>; 3] = Default::default();
    for n in 0..30_000 {
        pools[n % 3].put(Box::new(n));
        assert!(pools[(n + 1) % 3].take().is_none());
        assert_eq!(pools[n % 3].take().as_deref(), Some(&n));
        if n % 1000 == 0 {
            pools[n % 3] = Default::default();
        }
    }
}
