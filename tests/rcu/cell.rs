//! What the cells own, and when they let go of it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use saferecl::rcu::{Flavor, RcuCell, RcuDomain, RcuOptionCell, RcuPtr, RcuRef};

use crate::support::{Counted, Drops, assert_panics, isolated};
use crate::threads::spawn_until_asleep;

for_flavors!(all:
    a_replaced_value_outlives_its_readers,
    a_failed_exchange_returns_the_value,
    a_failed_exchange_against_null_returns_the_value,
    replace_waits_and_returns_the_old_value,
    exclusive_access_needs_no_grace_period,
    a_panicking_update_changes_nothing,
    update_retries_after_a_concurrent_store,
    zero_sized_values_have_an_identity,
    odd_layouts_survive_reuse,
    a_raw_pointer_links_and_unlinks,
    as_ptr_follows_the_value,
    cells_print_their_value,
);

fn a_replaced_value_outlives_its_readers<F: Flavor>() {
    isolated(|| {
        let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
        let cell = RcuCell::<_, F>::new(("name", drops.make(1)));
        let old = RcuRef::map(cell.load(), |(_, number)| number);
        cell.store(("name", drops.make(2)));
        let barrier = spawn_until_asleep(|| domain.barrier());
        assert_eq!((old.get(), cell.load().1.get(), drops.dropped()), (1, 2, 0));
        drop(old);
        barrier.join().unwrap();
        assert_eq!(drops.dropped(), 1);
    });
}

fn a_failed_exchange_returns_the_value<F: Flavor>() {
    isolated(|| {
        let drops = Drops::new();
        let cell = RcuCell::<_, F>::new(drops.make(1));
        let first = cell.load();
        cell.compare_exchange(&first, drops.make(1)).unwrap();
        // Equal, but another object.
        let back = cell.compare_exchange(&first, drops.make(3)).unwrap_err();
        assert_eq!((back.get(), cell.load().get(), drops.dropped()), (3, 1, 0));
        drop((back, first));
        drop(cell);
        RcuDomain::<F>::global().barrier();
        assert_eq!((drops.dropped(), drops.live()), (3, 0));
    });
}

fn a_failed_exchange_against_null_returns_the_value<F: Flavor>() {
    isolated(|| {
        let drops = Drops::new();
        let cell = RcuOptionCell::<_, F>::empty();
        let number = |value: Option<Counted>| value.map(|value| value.get());
        cell.compare_exchange(None, Some(drops.make(1))).unwrap();
        assert_eq!(cell.compare_exchange(None, Some(drops.make(2))).map_err(number), Err(Some(2)));
        assert_eq!(cell.compare_exchange(None, None).map_err(number), Err(None));
        let first = cell.load().unwrap();
        cell.compare_exchange(Some(&first), None).unwrap();
        let stale = cell.compare_exchange(Some(&first), Some(drops.make(3)));
        assert_eq!(stale.map_err(number), Err(Some(3)));
        assert!(cell.load().is_none());
        drop(first);
        cell.domain().barrier();
        assert_eq!((drops.dropped(), drops.live()), (3, 0));
    });
}

fn replace_waits_and_returns_the_old_value<F: Flavor>() {
    isolated(|| {
        let drops = Drops::new();
        let cell = Arc::new(RcuCell::<_, F>::new(drops.make(1)));
        let old = cell.load();
        let (shared, new) = (cell.clone(), drops.make(2));
        let writer = spawn_until_asleep(move || shared.replace(new));
        assert_eq!((old.get(), cell.load().get()), (1, 2));
        drop(old);
        assert_eq!(writer.join().unwrap().get(), 1);
        assert_eq!(drops.live(), 1);

        let option = RcuOptionCell::<_, F>::empty();
        assert_eq!((option.replace(Some(1)), option.replace(None)), (None, Some(1)));
    });
}

fn exclusive_access_needs_no_grace_period<F: Flavor>() {
    isolated(|| {
        let drops = Drops::new();
        let _guard = RcuDomain::<F>::global().read_lock();
        let mut cell = RcuCell::<_, F>::new(drops.make(1));
        *cell.get_mut() = drops.make(2);
        assert_eq!(cell.into_inner().get(), 2);
        drop(RcuOptionCell::<_, F>::new(Some(drops.make(3))));
        assert_eq!((drops.dropped(), drops.live()), (3, 0));
        assert_eq!(RcuOptionCell::<u8, F>::empty().into_inner(), None);
    });
}

fn a_panicking_update_changes_nothing<F: Flavor>() {
    isolated(|| {
        let drops = Drops::new();
        let cell = RcuCell::<_, F>::new(drops.make(1));
        assert_panics("in update", || cell.update(|_| panic!("in update")));
        // This also shows that the section was closed.
        cell.domain().barrier();
        assert_eq!((cell.load().get(), drops.dropped()), (1, 0));
    });
}

fn update_retries_after_a_concurrent_store<F: Flavor>() {
    isolated(|| {
        let cell = RcuCell::<_, F>::new(1);
        let mut seen = Vec::new();
        cell.update(|&old| {
            if seen.is_empty() {
                thread::scope(|scope| drop(scope.spawn(|| cell.store(10))));
            }
            seen.push(old);
            old + 1
        });
        assert_eq!((seen, cell.into_inner()), (vec![1, 10], 11));
    });
}

fn zero_sized_values_have_an_identity<F: Flavor>() {
    static DROPPED: AtomicUsize = AtomicUsize::new(0);
    struct Nothing;
    impl Drop for Nothing {
        fn drop(&mut self) {
            DROPPED.fetch_add(1, SeqCst);
        }
    }
    isolated(|| {
        let cell = RcuCell::<_, F>::new(Nothing);
        let first = cell.load();
        cell.store(Nothing);
        assert!(cell.compare_exchange(&first, Nothing).is_err());
        drop(first);
        cell.domain().barrier();
        assert_eq!(DROPPED.load(SeqCst), 2);
    });
}

fn odd_layouts_survive_reuse<F: Flavor>() {
    #[repr(align(128))]
    struct Aligned(usize);
    #[repr(align(4096))]
    struct Page(usize);
    let run = || {
        // The first two have one size, and all take turns in one thread's queue.
        let aligned = RcuCell::<_, F>::new(Aligned(0));
        let bytes = RcuCell::<_, F>::new([0u8; 128]);
        let page = RcuCell::<_, F>::new(Page(0));
        for n in 0..3000 {
            match n % 7 {
                0 => page.store(Page(n)),
                1..4 => bytes.store([n as u8; 128]),
                _ => aligned.store(Aligned(n)),
            }
            assert!(aligned.load().0 <= n && (&raw const *aligned.load()).is_aligned());
            assert!(page.load().0 == n - n % 7 && (&raw const *page.load()).is_aligned());
            if n % 1000 == 999 {
                page.domain().barrier();
            }
        }
        let large = RcuCell::<_, F>::new([1u8; 1 << 20]);
        large.store([2; 1 << 20]);
        assert!(large.replace([3; 1 << 20]) == [2; 1 << 20]);

        let held = (Page(7), Drops::new());
        let (drops, value) = (held.1.clone(), held.1.make(1));
        page.domain().defer(move || assert_eq!(({ held }.0.0, value.get()), (7, 1)));
        page.domain().barrier();
        assert_eq!((drops.live(), page.domain().stats().deleter_panics), (0, 0));
    };
    // Unoptimized code copies the large value many times on the stack.
    isolated(|| thread::Builder::new().stack_size(64 << 20).spawn(run).unwrap().join().unwrap());
}

fn a_raw_pointer_links_and_unlinks<F: Flavor>() {
    let (mut first, mut second) = (1, 2);
    let (first, second) = (&raw mut first, &raw mut second);
    let mut location = std::ptr::null_mut();
    // SAFETY: the location is used only through the view until the last line.
    let pointer = unsafe { RcuPtr::<i32, F>::from_ptr(&raw mut location) };
    assert_eq!(pointer.compare_exchange(first, second), Err(std::ptr::null_mut()));
    pointer.store(first);
    assert_eq!(pointer.compare_exchange(first, second), Ok(first));
    let guard = RcuDomain::global().read_lock();
    // SAFETY: the pointee outlives the guard.
    assert_eq!(unsafe { pointer.read(&guard) }, Some(&2));
    assert_eq!(pointer.swap(first), second);
    assert_eq!(location, first);
}

fn as_ptr_follows_the_value<F: Flavor>() {
    let mut cell = RcuOptionCell::<_, F>::from(Some(7));
    // SAFETY: nothing else uses the cell.
    let seen = unsafe { cell.as_ptr().read() };
    assert_eq!(cell.get_mut().map(|value| (*value, &raw const *value)), Some((7, seen)));
}

fn cells_print_their_value<F: Flavor>() {
    let (cell, empty) = (RcuCell::<_, F>::from(7), RcuOptionCell::<u8, F>::default());
    assert_eq!(format!("{cell:?} {empty:?} {}", cell.load()), "RcuCell(7) RcuOptionCell(None) 7");
    #[cfg(feature = "serde")]
    {
        let json = serde_json::to_string(&(cell, empty)).unwrap();
        assert_eq!(json, "[7,null]");
        let back: (RcuCell<u8, F>, RcuOptionCell<u8, F>) = serde_json::from_str(&json).unwrap();
        assert_eq!((back.0.into_inner(), back.1.into_inner()), (7, None));
    }
}
