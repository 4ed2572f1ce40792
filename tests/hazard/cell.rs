//! The operations of the two cells.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::{ptr, thread};

use saferecl::hazard::{Cohort, DomainHandle, Global, HazardCell, HazardDomain};
use saferecl::hazard::{HazardOptionCell, HazardPointer};

use crate::manual_domain;
use crate::support::{Counted, Drops, assert_panics};

fn a_replaced_value_lasts_as_long_as_its_readers(domain: impl DomainHandle) {
    let drops = Drops::new();
    let cell = HazardCell::new_in(drops.make(1), domain.clone());
    let mut pointer = HazardPointer::new_in(cell.domain().clone());
    let first = cell.load();
    cell.store(drops.make(2));
    let second = cell.protect(&mut pointer);
    cell.store(drops.make(3));
    domain.clean_up();
    assert_eq!((first.get(), second.get(), cell.load().get()), (1, 2, 3));
    drop(first);
    domain.clean_up();
    assert_eq!(drops.live(), 2);
    pointer.reset_protection();
    domain.clean_up();
    assert_eq!(drops.live(), 1);
    drop(cell);
    assert_eq!(drops.live(), 0);
}

#[test]
fn every_kind_of_handle_protects() {
    a_replaced_value_lasts_as_long_as_its_readers(Global);
    a_replaced_value_lasts_as_long_as_its_readers(HazardDomain::global());
    a_replaced_value_lasts_as_long_as_its_readers(&HazardDomain::new());
    a_replaced_value_lasts_as_long_as_its_readers(Arc::new(HazardDomain::new()));
    a_replaced_value_lasts_as_long_as_its_readers(Cohort::new());
}

#[test]
fn readers_see_live_values_in_order_and_no_update_is_lost() {
    fn check(domain: impl DomainHandle) {
        let (drops, done) = (Drops::new(), AtomicBool::new(false));
        let cell = HazardCell::new_in(drops.make(0), domain.clone());
        thread::scope(|scope| {
            scope.spawn(|| {
                let mut pointer = HazardPointer::new_in(domain.clone());
                while !done.load(SeqCst) {
                    let (earlier, later) = (cell.load(), cell.protect(&mut pointer));
                    assert!(earlier.get() <= later.get());
                }
            });
            let add = || (0..10_000).for_each(|_| cell.update(|old| drops.make(old.get() + 1)));
            let results = [scope.spawn(add), scope.spawn(add)].map(|writer| writer.join());
            done.store(true, SeqCst);
            assert!(results.iter().all(Result::is_ok));
        });
        assert_eq!(cell.into_inner().get(), 20_000);
        domain.clean_up();
        assert_eq!(drops.live(), 0);
    }
    check(Global);
    let eager = HazardDomain::new();
    eager.set_threshold(4);
    check(&eager);
}

#[test]
fn update_retries_on_the_newer_value() {
    let (cell, mut seen) = (HazardCell::new(1), Vec::new());
    cell.update(|&old| {
        seen.push(old);
        if old == 1 {
            cell.store(10);
        }
        old + 1
    });
    assert_eq!((seen, *cell.load()), (vec![1, 10], 11));
}

#[test]
fn a_panic_in_update_changes_nothing() {
    let domain = manual_domain();
    let cell = HazardCell::new_in(1, &domain);
    assert_panics("no update", || cell.update(|_| panic!("no update")));
    assert_eq!((domain.stats().hazard_pointers, domain.stats().retired), (0, 0));
    assert_eq!(*cell.load(), 1);
}

#[test]
fn a_failed_exchange_gives_the_value_back() {
    let (domain, drops) = (manual_domain(), Drops::new());
    let cell = HazardOptionCell::new_in(Some(drops.make(1)), &domain);
    let refused = |current, value| {
        let back = cell.compare_exchange(current, Some(drops.make(value))).unwrap_err();
        assert_eq!(back.unwrap().get(), value);
    };
    let (first, equal) = (cell.load().unwrap(), drops.make(1));
    refused(None, 2);
    refused(Some(&equal), 3);
    cell.compare_exchange(Some(&first), None).unwrap();
    refused(Some(&first), 4);
    assert!(cell.compare_exchange(Some(&first), None).unwrap_err().is_none());
    cell.compare_exchange(None, Some(drops.make(5))).unwrap();
    drop((first, equal));
    domain.clean_up();
    assert_eq!((drops.live(), cell.load().unwrap().get()), (1, 5));
}

#[test]
fn an_empty_cell_holds_and_retires_nothing() {
    let domain = manual_domain();
    let mut cell = HazardOptionCell::new_in(None, &domain);
    let mut pointer = HazardPointer::new_in(&domain);
    assert!(cell.load().is_none() && cell.protect(&mut pointer).is_none());
    assert_eq!((cell.replace(None), cell.get_mut()), (None, None));
    cell.store(None);
    cell.update(|old| Some(old.map_or(1, |old| old + 1)));
    assert_eq!((domain.stats().retired, domain.stats().hazard_pointers), (0, 1));
    *cell.get_mut().unwrap() += 1;
    assert_eq!(cell.replace(Some(3)), Some(2));
    assert_eq!(cell.protect(&mut pointer), Some(&3));
    cell.store(None);
    assert_eq!((cell.into_inner(), domain.stats().retired), (None, 1));
}

#[test]
fn zero_sized_values_do_not_pin_or_pass_for_each_other() {
    static DROPPED: AtomicUsize = AtomicUsize::new(0);
    struct Token;
    impl Drop for Token {
        fn drop(&mut self) {
            DROPPED.fetch_add(1, SeqCst);
        }
    }
    let domain = manual_domain();
    let cell = HazardCell::new_in(Token, &domain);
    let first = cell.load();
    (0..10).for_each(|_| cell.store(Token));
    domain.clean_up();
    assert_eq!(DROPPED.load(SeqCst), 9);
    assert!(cell.compare_exchange(&first, Token).is_err());
    assert!(cell.compare_exchange(&cell.load(), Token).is_ok());
}

#[test]
fn values_of_any_size_and_alignment_survive_recycling() {
    fn check<T: Copy + PartialEq + Send + Sync + 'static>(make: impl Fn(u8) -> T) {
        let domain = HazardDomain::new();
        domain.set_threshold(3);
        let cell = HazardCell::new_in(make(0), &domain);
        for i in 1..12 {
            let old = cell.load();
            cell.store(make(i));
            assert!(*old == make(i - 1) && ptr::from_ref(&*cell.load()).is_aligned());
        }
    }
    #[derive(Clone, Copy, PartialEq)]
    #[repr(align(4096))]
    struct Aligned<T>(T);
    let all = || {
        check(|i| i);
        check(|i| [i; 64]);
        check(|i| [i; 65]);
        check(|i| [i; 512]);
        check(|i| [i; 513]);
        check(Aligned);
        check(|_| Aligned(()));
        check(|i| [i; 1 << 20]);
    };
    thread::Builder::new().stack_size(64 << 20).spawn(all).unwrap().join().unwrap();
}

#[test]
fn conversions_and_formatting() {
    let mut cell = HazardCell::<Vec<u8>>::default();
    cell.get_mut().push(1);
    assert_eq!(format!("{cell:?}"), "HazardCell([1])");
    assert_eq!(format!("{0:>3} {0:?}", HazardCell::from("a").load()), "  a \"a\"");
    assert_eq!(format!("{:?}", HazardOptionCell::from(Some(1))), "HazardOptionCell(Some(1))");
    assert_eq!(HazardOptionCell::<u8>::default().into_inner(), None);
}

#[cfg(feature = "serde")]
#[test]
fn cells_serialize_as_their_values() {
    type Cells = (HazardCell<String>, HazardOptionCell<u8>, HazardOptionCell<u8>);
    let json = r#"["a",1,null]"#;
    let cells: Cells = serde_json::from_str(json).unwrap();
    assert_eq!(*cells.0.load(), "a");
    assert_eq!(serde_json::to_string(&cells).unwrap(), json);
}

#[test]
fn owned_values_outlive_the_cell_and_swap_never_waits() {
    let (domain, drops) = (manual_domain(), Drops::new());
    let cell = HazardCell::new_in(Arc::new(drops.make(1)), &domain);
    let (reader, first) = (cell.load(), cell.load_full());
    assert!(Arc::ptr_eq(&cell.swap(Arc::new(drops.make(2))), &first));
    let second = cell.load_full();
    assert_eq!((reader.get(), domain.stats().hazard_pointers), (1, 1));
    drop(reader);
    drop(cell);
    domain.clean_up();
    assert_eq!([first, second].map(|value| Arc::into_inner(value).unwrap().get()), [1, 2]);

    let cell = HazardOptionCell::empty();
    assert_eq!((cell.load_full(), cell.swap(Some(1))), (None, None));
    assert_eq!((cell.load_full(), cell.swap(None), cell.load_full()), (Some(1), Some(1), None));
}

#[test]
fn racing_swaps_each_get_a_different_value() {
    let cell = HazardCell::new(Box::new(0));
    let work = |first: i32| Vec::from_iter((first..first + 5000).map(|i| *cell.swap(Box::new(i))));
    let mut seen: Vec<i32> = thread::scope(|scope| {
        let threads = [1, 5001].map(|first| scope.spawn(move || work(first)));
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    seen.push(*cell.into_inner());
    seen.sort_unstable();
    assert!(seen.into_iter().eq(0..=10_000));
}

#[test]
fn a_panic_in_clone_loses_nothing() {
    struct Unique(Counted);
    impl Clone for Unique {
        fn clone(&self) -> Self {
            panic!("no clone")
        }
    }
    let (domain, drops) = (manual_domain(), Drops::new());
    let cell = HazardCell::new_in(Unique(drops.make(1)), &domain);
    assert_panics("no clone", || cell.load_full());
    assert_panics("no clone", || cell.swap(Unique(drops.make(2))));
    domain.clean_up();
    assert_eq!((cell.load().0.get(), drops.live(), domain.stats().backlog), (2, 1, 0));
}

#[test]
fn try_update_retries_until_it_stores_or_fails() {
    let domain = manual_domain();
    let cell = HazardCell::new_in(1, &domain);
    let refused = cell.try_update(|&old| match old {
        1 => Ok((cell.store(10), 2).1),
        _ => Err(old),
    });
    assert_eq!((refused, cell.load_full(), domain.stats().retired), (Err(10), 10, 1));
    assert_eq!((cell.try_update(|old| Ok::<_, ()>(old + 1)), cell.load_full()), (Ok(()), 11));

    let cell = HazardOptionCell::empty();
    let fill = |new| cell.try_update(|old| old.map_or(Ok(Some(new)), |&old| Err(old)));
    assert_eq!((fill(1), fill(2), cell.load_full()), (Ok(()), Err(1), Some(1)));
}

#[test]
fn a_generic_struct_that_holds_cells_derives_debug() {
    #[derive(Debug)]
    struct Both<T, D: DomainHandle>(HazardCell<T>, HazardOptionCell<T, D>);
    let both = Both(HazardCell::new(1), HazardOptionCell::empty());
    assert_eq!(format!("{both:?}"), "Both(HazardCell(1), HazardOptionCell(None))");
    assert_eq!((format!("{:>2}", both.0), both.1.into_inner()), (" 1".into(), None));
}
