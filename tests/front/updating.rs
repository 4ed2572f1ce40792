//! `try_update`, and what it lets a caller build.

use std::sync::Arc;
use std::thread;

use saferecl::rcu::{self, Flavor, RcuCell, RcuDomain};
use saferecl::{Rcu, RcuOption};

use crate::support::{Drops, assert_panics, isolated};

for_flavors!(all, isolated: declining_after_a_lost_race_publishes_nothing);

fn declining_after_a_lost_race_publishes_nothing<F: Flavor>() {
    let drops = Drops::new();
    let cell = RcuCell::<_, F>::new(drops.make(1));
    let outcome = cell.try_update(|current| match current.get() {
        1 => {
            cell.store(drops.make(2));
            Ok(drops.make(3))
        }
        other => Err(other),
    });
    assert_eq!((outcome, cell.load().get()), (Err(2), 2));
    RcuDomain::<F>::global().barrier();
    assert_eq!((drops.dropped(), drops.live()), (2, 1));
}

#[test]
fn an_error_or_a_panic_leaves_the_very_same_object() {
    isolated(|| {
        let cell = Rcu::new(1);
        let address = || std::ptr::from_ref::<i32>(&cell.load());
        let before = address();
        assert_eq!(cell.try_update(|_| Err("no")), Err("no"));
        assert_panics("no", || cell.try_update::<()>(|_| panic!("no")));
        rcu::barrier();
        assert_eq!((address(), rcu::default_domain().stats().retired), (before, 0));
    });
}

#[test]
fn racing_threads_never_overdraw() {
    let stock = Rcu::new(5000_u32);
    let take = || stock.try_update(|left| left.checked_sub(1).ok_or(()));
    let taken: usize = thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(|| (0..2000).flat_map(|_| take()).count()));
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    });
    assert_eq!((taken, stock.load_full()), (5000, 0));
}

#[test]
fn an_optional_cell_is_filled_emptied_or_left() {
    let cell = RcuOption::empty();
    let fill = |new| cell.try_update(|old| old.map_or(Ok(Some(new)), |&old| Err(old)));
    assert_eq!((fill(1), fill(2), cell.load_full()), (Ok(()), Err(1), Some(1)));
    assert_eq!((cell.try_update(|_| Ok::<_, ()>(None)), cell.load_full()), (Ok(()), None));
}

#[test]
fn an_arc_can_be_exchanged_by_identity() {
    let cell = Rcu::new(Arc::new(1));
    let exchange = |expected: &Arc<i32>, new: Arc<i32>| {
        cell.try_update(|found| match Arc::ptr_eq(found, expected) {
            true => Ok(new.clone()),
            false => Err(found.clone()),
        })
    };
    let (first, equal) = (cell.load_full(), Arc::new(1));
    assert_eq!(exchange(&first, equal.clone()), Ok(()));
    assert!(Arc::ptr_eq(&exchange(&first, Arc::new(2)).unwrap_err(), &equal));
}

#[test]
fn an_update_may_itself_update() {
    let cell = Rcu::new(0);
    let mut calls = 0;
    cell.update(|&seen| {
        calls += 1;
        if seen < 3 {
            cell.update(|n| n + 1);
        }
        seen * 10
    });
    assert_eq!((cell.load_full(), calls), (30, 4));
}
