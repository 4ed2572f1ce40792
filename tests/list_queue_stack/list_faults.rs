//! A list under misuse, panics and awkward callers.

use std::cell::RefCell;
use std::sync::{Arc, mpsc};
use std::thread;

use saferecl::collections::RcuList;
use saferecl::rcu::{Flavor, RcuDomain, Srcu};

use crate::common::{Aligned, OnDrop, counted_list, numbers, on_a_large_stack, with_bombs};
use crate::support::{Drops, assert_panics, isolated};

for_flavors!(all, isolated:
    a_panicking_predicate_keeps_the_edits_so_far,
    reentering_reads_or_panics_with_the_cause,
    deleters_may_edit_the_list_while_writers_are_slowed,
    retiring_under_a_guard_beside_a_synchronizer_finishes,
    panicking_destructors_lose_no_other_value,
    dropping_waits_nowhere,
    it_works_in_thread_local_destructors,
    the_process_exits_with_a_cursor_and_a_reader_alive,
);

fn a_panicking_predicate_keeps_the_edits_so_far<F: Flavor>() {
    let drops = Drops::new();
    let list = counted_list::<F>(&drops, 5);
    assert_panics("halt", || list.retain(|value| value.get() == 2 && panic!("halt")));
    assert_panics("halt", || list.insert_before(|_| panic!("halt"), drops.make(7)));
    let guard = list.domain().read_lock();
    assert_panics("halt", || list.replace(|_| panic!("halt"), drops.make(8), &guard));
    drop(guard);
    list.push_back(drops.make(5));
    list.domain().barrier();
    assert_eq!((numbers(&list), list.len(), drops.live()), (vec![2, 3, 4, 5], 4, 4));
}

fn reentering_reads_or_panics_with_the_cause<F: Flavor>() {
    let drops = Drops::new();
    let list = counted_list::<F>(&drops, 2);
    list.retain(|_| {
        assert_eq!(numbers(&list), [0, 1]);
        assert_panics("already editing", || list.push_front(drops.make(2)));
        assert_panics("already editing", || list.clear());
        assert_panics("already editing", || list.cursor_back());
        if list.domain().flavor_name() == Srcu::NAME {
            list.domain().synchronize();
            list.domain().barrier();
        } else {
            assert_panics("cannot wait", || list.domain().synchronize());
            assert_panics("cannot wait", || list.domain().barrier());
        }
        true
    });
    assert_eq!((numbers(&list), drops.live()), (vec![0, 1], 2));
}

fn deleters_may_edit_the_list_while_writers_are_slowed<F: Flavor>() {
    let (drops, list) = (Drops::new(), Arc::new(RcuList::<_, F>::new()));
    list.domain().set_high_water_mark(8);
    for _ in 0..5 {
        for n in 0..20 {
            let (same, late) = (list.clone(), drops.make(n));
            let edit = OnDrop::new(move || same.push_back((None, late)));
            list.push_back((Some(edit), drops.make(n)));
        }
        list.retain(|entry| entry.0.is_none());
    }
    list.domain().barrier();
    assert_eq!((list.len(), drops.live()), (100, 100));
}

fn retiring_under_a_guard_beside_a_synchronizer_finishes<F: Flavor>() {
    let drops = Drops::new();
    let list = counted_list::<F>(&drops, 2000);
    list.domain().set_high_water_mark(64);
    let guard = list.domain().read_lock();
    let synchronizer = thread::spawn(|| RcuDomain::<F>::global().synchronize());
    while list.pop_front(&guard).is_some() {}
    assert_eq!(drops.dropped(), 0);
    drop(guard);
    synchronizer.join().unwrap();
    list.domain().barrier();
    assert_eq!(drops.live(), 0);
}

fn panicking_destructors_lose_no_other_value<F: Flavor>() {
    let drops = Drops::new();
    let list: RcuList<_, F> = with_bombs(&drops).collect();
    list.clear();
    list.domain().barrier();
    assert_eq!((drops.live(), list.domain().stats().deleter_panics), (0, 3));

    (&list).extend(with_bombs(&drops));
    assert_panics("a bomb", || drop(list));
    assert_eq!((drops.live(), drops.dropped()), (0, 200));
}

fn dropping_waits_nowhere<F: Flavor>() {
    let (drops, domain) = (Drops::new(), RcuDomain::<F>::global());
    let edited = || {
        let list = counted_list::<F>(&drops, 10);
        list.retain(|value| value.get() < 5);
        list
    };
    let guard = domain.read_lock();
    drop(edited());
    drop(guard);

    let list = edited();
    domain.defer(move || drop(list));

    let mut online = domain.register_thread().unwrap();
    drop(edited());
    online.barrier();
    assert_eq!((drops.live(), drops.dropped()), (0, 30));
}

fn it_works_in_thread_local_destructors<F: Flavor>() {
    thread_local!(static AT_EXIT: RefCell<Option<OnDrop>> = const { RefCell::new(None) });
    let drops = Drops::new();
    let list = Arc::new(counted_list::<F>(&drops, 4));
    let pop = |list: &RcuList<_, F>| assert!(list.pop_front(&list.domain().read_lock()).is_some());
    for used_first in [true, false] {
        let (list, same) = (list.clone(), list.clone());
        let body = move || {
            used_first.then(|| pop(&list));
            AT_EXIT.set(Some(OnDrop::new(move || pop(&same))));
            (!used_first).then(|| pop(&list));
        };
        thread::spawn(body).join().unwrap();
    }
    list.domain().barrier();
    assert_eq!((list.len(), drops.live()), (0, 0));
}

fn the_process_exits_with_a_cursor_and_a_reader_alive<F: Flavor>() {
    let (ready, wait) = mpsc::channel();
    thread::spawn(move || {
        let list = counted_list::<F>(&Drops::new(), 3);
        let guard = list.domain().read_lock();
        let (_old, _cursor) = (list.pop_front(&guard), list.cursor_front());
        ready.send(()).unwrap();
        loop {
            thread::park();
        }
    });
    wait.recv().unwrap();
}

fn refuses_foreign_guards<F: Flavor>(own: &RcuDomain<F>, other: &RcuDomain<F>) {
    let (list, guard) = (RcuList::new_in(own), other.read_lock());
    list.push_back(1);
    assert_panics("another RCU domain", || list.iter(&guard));
    assert_panics("another RCU domain", || list.front(&guard));
    assert_panics("another RCU domain", || list.pop_front(&guard));
    assert_panics("another RCU domain", || list.pop_back(&guard));
    assert_panics("another RCU domain", || list.remove(|_| false, &guard));
    assert_panics("another RCU domain", || list.replace(|_| true, 2, &guard));
    assert!(list.iter(&own.read_lock()).eq(&[1]));
}

#[test]
fn a_guard_of_another_domain_is_refused_before_any_edit() {
    let (own, other) = (RcuDomain::new(), RcuDomain::new());
    refuses_foreign_guards(&own, &other);
    refuses_foreign_guards(&own.to_dynamic(), &other.to_dynamic());
}

#[test]
fn the_last_handle_of_a_domain_may_be_the_list() {
    isolated(|| {
        let (drops, list) = (Drops::new(), RcuList::new_in(&RcuDomain::new()));
        (&list).extend((0..10).map(|n| drops.make(n)));
        list.retain(|value| value.get() < 5);
        drop(list);
        assert_eq!(drops.live(), 0);
    });
}

#[test]
fn a_million_nodes_are_dropped_on_a_small_stack() {
    let drops = Drops::new();
    let list = counted_list::<Srcu>(&drops, 1_000_000);
    thread::Builder::new().stack_size(128 << 10).spawn(|| drop(list)).unwrap().join().unwrap();
    assert_eq!(drops.dropped(), 1_000_000);
}

#[test]
fn odd_payloads_work() {
    fn round_trip<T: PartialEq + Send + Sync + 'static>(make: fn(u8) -> T) {
        let list: RcuList<T, Srcu> = (0..3).map(make).collect();
        let guard = list.domain().read_lock();
        assert!(list.replace(|_| true, make(7), &guard).is_ok_and(|old| *old == make(0)));
        assert!(list.iter(&guard).all(|value| std::ptr::from_ref(value).is_aligned()));
        drop(guard);
        assert!(list.into_iter().eq([7, 1, 2].into_iter().map(make)));
    }
    on_a_large_stack(|| {
        round_trip(|_| ());
        round_trip(Aligned);
        round_trip(|n| [n; 1 << 20]);
    });
}
