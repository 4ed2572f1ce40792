//! `load_full` and `swap`, which give values that no guard holds.

use std::sync::Arc;
use std::thread;

use saferecl::rcu::{self, Flavor, RcuCell, RcuDomain, RcuOptionCell};
use saferecl::{Rcu, RcuOption};

use crate::support::{Counted, Drops, assert_panics, isolated};

for_flavors!(all, isolated:
    a_full_value_holds_no_section,
    swap_returns_under_a_reader_and_leaves_it_its_value,
);

fn a_full_value_holds_no_section<F: Flavor>() {
    let drops = Drops::new();
    let cell = RcuCell::<_, F>::new(Arc::new(drops.make(1)));
    let full = cell.load_full();
    assert_eq!(Arc::strong_count(&full), 2);
    cell.store(Arc::new(drops.make(2)));
    // Under a section of this thread, this would panic or never return.
    RcuDomain::<F>::global().barrier();
    drop(cell);
    assert_eq!((full.get(), Arc::strong_count(&full), drops.live()), (1, 1, 1));
    thread::spawn(move || drop(full)).join().unwrap();
    assert_eq!(drops.live(), 0);
}

fn swap_returns_under_a_reader_and_leaves_it_its_value<F: Flavor>() {
    let drops = Drops::new();
    let cell = RcuOptionCell::<_, F>::empty();
    assert!(cell.swap(Some(Arc::new(drops.make(1)))).is_none());
    let reader = cell.load().unwrap();
    let old = cell.swap(None).unwrap();
    assert!(Arc::ptr_eq(&old, &reader) && cell.load_full().is_none());
    assert_eq!((reader.get(), Arc::strong_count(&old)), (1, 2));
    drop(reader);
    RcuDomain::<F>::global().barrier();
    assert_eq!(Arc::into_inner(old).unwrap().get(), 1);
    assert_eq!(drops.live(), 0);
}

#[test]
fn racing_swaps_hand_each_value_on_exactly_once() {
    const EACH: u32 = 5000;
    let cell = &Rcu::new(0);
    let mut seen: Vec<u32> = thread::scope(|scope| {
        let swaps = move |from| (from..from + EACH).map(|n| cell.swap(n)).collect::<Vec<_>>();
        let threads = [0, 1, 2].map(|index| scope.spawn(move || swaps(1 + index * EACH)));
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    seen.push(cell.load_full());
    seen.sort_unstable();
    assert!(seen.into_iter().eq(0..=3 * EACH));
}

#[test]
fn a_reader_sees_each_writer_s_values_in_order() {
    const LAST: u32 = 3000;
    let cell = &Rcu::new(Arc::new((0, 0)));
    thread::scope(|scope| {
        for writer in 0..2 {
            scope.spawn(move || (1..=LAST).for_each(|step| cell.store(Arc::new((writer, step)))));
        }
        let mut latest = [0; 2];
        while !latest.contains(&LAST) {
            let (writer, step) = *cell.load_full();
            assert!(latest[writer] <= step, "{step} came after {latest:?}");
            latest[writer] = step;
        }
    });
}

struct Unclonable(Counted);

impl Clone for Unclonable {
    fn clone(&self) -> Self {
        panic!("no clone of {}", self.0.get())
    }
}

#[test]
fn a_panic_in_clone_loses_no_value_and_leaves_no_section_open() {
    isolated(|| {
        let drops = Drops::new();
        let cell = Rcu::new(Unclonable(drops.make(1)));
        assert_panics("no clone of 1", || cell.load_full());
        assert_panics("no clone of 1", || cell.swap(Unclonable(drops.make(2))));
        rcu::barrier();
        assert_eq!((cell.load().0.get(), drops.dropped(), drops.live()), (2, 1, 1));
    });
}

#[test]
fn a_clone_may_use_the_cell_and_wait_for_its_garbage() {
    static CELL: RcuOption<Meddler> = RcuOption::empty();
    struct Meddler(Arc<Counted>);
    impl Clone for Meddler {
        fn clone(&self) -> Self {
            CELL.store(None);
            rcu::barrier();
            Self(self.0.clone())
        }
    }
    isolated(|| {
        let drops = Drops::new();
        let meddler = |number| Some(Meddler(Arc::new(drops.make(number))));
        CELL.store(meddler(1));
        let old = CELL.swap(meddler(2)).unwrap();
        assert_eq!((old.0.get(), drops.dropped()), (1, 1));
    });
}

#[test]
fn a_reader_does_not_count_and_any_number_may_be_open() {
    let value = Arc::new(7);
    let cell = Rcu::new(value.clone());
    let readers: Vec<_> = (0..1000).map(|_| cell.load()).collect();
    assert!(readers.iter().all(|reader| Arc::ptr_eq(reader, &value)));
    assert_eq!(Arc::strong_count(&value), 2);
}
