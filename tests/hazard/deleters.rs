//! Deleters that keep state, panic, or call back into the library.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::{panic, thread};

use saferecl::hazard::{HazardCell, HazardDomain, HazardHead, HazardObject};

use crate::support::{Counted, Drops, assert_panics, isolated};
use crate::{OnDrop, WAYS, Way, manual_domain, on_drop};

#[test]
fn captures_of_any_size_and_alignment_are_kept_and_dropped_once() {
    fn check<C: Copy + PartialEq + Send + 'static>(captured: C) {
        let (domain, (sender, received)) = (manual_domain(), mpsc::channel());
        let (sender, mut object) = (Box::new(sender), 0u8);
        let deleter = move |ptr: *mut u8| sender.send((ptr.addr(), captured)).unwrap();
        // SAFETY: the deleter does not use the object.
        unsafe { domain.retire(&raw mut object, deleter) };
        domain.clean_up();
        assert!(received.iter().eq([((&raw const object).addr(), captured)]));
    }
    #[derive(Clone, Copy, PartialEq)]
    #[repr(align(256))]
    struct Aligned(u8);
    check(());
    check(7usize);
    check([7usize; 2]);
    check([7u8; 1000]);
    check(Aligned(7));
}

#[test]
fn an_intrusive_object_can_return_to_its_pool_and_be_retired_again() {
    type Pool = Arc<Mutex<Vec<Box<Pooled>>>>;
    struct Pooled {
        pool: Pool,
        head: HazardHead,
    }
    // SAFETY: `head` is a head.
    unsafe impl HazardObject for Pooled {
        const HEAD_OFFSET: usize = std::mem::offset_of!(Self, head);

        unsafe fn reclaim(this: *mut Self) {
            // SAFETY: the test retires boxes.
            let this = unsafe { Box::from_raw(this) };
            this.pool.clone().lock().unwrap().push(this);
        }
    }
    let (domain, pool) = (manual_domain(), Pool::default());
    let new = || Box::new(Pooled { pool: pool.clone(), head: HazardHead::default() });
    let mut objects = vec![new(), new(), new()];
    for _ in 0..3 {
        // SAFETY: each is a box that nothing links to.
        objects.into_iter().for_each(|one| unsafe { domain.retire_intrusive(Box::into_raw(one)) });
        domain.clean_up();
        objects = std::mem::take(&mut *pool.lock().unwrap());
        assert_eq!(objects.len(), 3);
    }
}

#[test]
fn one_panic_among_a_hundred_deleters_spares_the_rest() {
    for way in WAYS {
        let (domain, drops) = (HazardDomain::new(), Drops::new());
        domain.set_threshold(100);
        for i in 1..=100 {
            way.retire(&domain, (on_drop(move || assert_ne!(i, 50)), drops.make(i)));
        }
        let stats = domain.stats();
        assert_eq!((drops.dropped(), stats.reclaimed, stats.deleter_panics), (100, 100, 1));
        // The payload panics too. That second payload is forgotten, so it owns no memory.
        way.retire(&domain, on_drop(|| panic::panic_any(on_drop(|| panic::panic_any(())))));
        way.retire(&domain, drops.make(0));
        drop(domain);
        assert_eq!(drops.live(), 0);
    }
}

#[test]
fn a_cell_whose_value_panics_on_drop_passes_the_panic_on() {
    assert_panics("mine", || drop(HazardCell::new(on_drop(|| panic!("mine")))));
}

/// When dropped, retires the next link of a chain, to each of `domains` in turn.
fn chain(domains: [Arc<HazardDomain>; 2], way: Way, left: u64, end: Counted) -> OnDrop {
    on_drop(move || {
        if left > 0 {
            let [this, that] = domains;
            way.retire(&this.clone(), chain([that, this], way, left - 1, end));
        } else {
            drop(end);
        }
    })
}

#[test]
fn a_long_chain_of_deleters_needs_no_stack() {
    let run = |way: Way, threshold: usize, two_domains: bool| {
        let (first, drops) = (Arc::new(HazardDomain::new()), Drops::new());
        let second = if two_domains { Arc::default() } else { first.clone() };
        first.set_threshold(threshold);
        second.set_threshold(threshold);
        way.retire(&first, chain([second, first.clone()], way, 5000, drops.make(0)));
        first.clean_up();
        assert_eq!(drops.live(), 0);
    };
    let all = move || {
        for way in WAYS {
            run(way, 1, false);
            run(way, 1000, false);
            run(way, 1, true);
        }
    };
    thread::Builder::new().stack_size(256 << 10).spawn(all).unwrap().join().unwrap();
}

#[test]
fn a_retirement_ends_though_each_deleter_retires_another() {
    static DOMAIN: HazardDomain = HazardDomain::new();
    static STOP: AtomicBool = AtomicBool::new(false);
    fn phoenix(way: Way) {
        if !STOP.load(SeqCst) {
            way.retire(&DOMAIN, on_drop(move || phoenix(way)));
        }
    }
    isolated(|| {
        DOMAIN.set_threshold(1);
        WAYS.into_iter().for_each(phoenix);
        assert_eq!(DOMAIN.stats().backlog, 2);
        STOP.store(true, SeqCst);
        DOMAIN.clean_up();
        assert_eq!(DOMAIN.stats().backlog, 0);
    });
}

#[test]
fn a_deleter_can_read_store_and_replace_and_readers_stay_protected() {
    let (domain, drops) = (Arc::new(manual_domain()), Drops::new());
    let cell = Arc::new(HazardCell::new_in(drops.make(1), domain.clone()));
    let held = cell.load();
    let (shared, maker) = (cell.clone(), drops.clone());
    let deleter = move || {
        shared.store(maker.make(shared.load().get() + 1));
        assert_eq!(shared.replace(maker.make(3)).get(), 2);
        assert_eq!(shared.domain().stats().hazard_pointers, 1);
    };
    Way::Deleter.retire(&domain, on_drop(deleter));
    domain.clean_up();
    assert_eq!((held.get(), cell.load().get(), domain.stats().deleter_panics), (1, 3, 0));
    drop(held);
    domain.clean_up();
    assert_eq!(drops.live(), 1);
}

#[test]
fn clean_up_in_a_deleter_panics_with_the_cause() {
    let domain = Arc::new(manual_domain());
    for inner in [domain.clone(), Arc::default()] {
        let deleter = move || assert_panics("from a deleter", || inner.clean_up());
        Way::Deleter.retire(&domain, on_drop(deleter));
    }
    domain.clean_up();
    assert_eq!((domain.stats().reclaimed, domain.stats().deleter_panics), (2, 0));
}

#[test]
fn a_deleter_can_drop_another_domain() {
    let (outer, inner, drops) = (manual_domain(), manual_domain(), Drops::new());
    Way::Intrusive.retire(&inner, drops.make(0));
    Way::Deleter.retire(&outer, inner);
    outer.clean_up();
    assert_eq!(drops.live(), 0);
}
