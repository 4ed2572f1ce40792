//! Exchanges, what they hand back, and their orderings.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::thread;

use saferecl::rcu::pointer::{Atomic, Owned, Shared};
use saferecl::rcu::{self, read_lock};

use crate::support::{Counted, Drops, assert_panics, isolated};

#[test]
fn a_failed_exchange_hands_the_object_back() {
    let (drops, guard) = (Drops::new(), read_lock());
    let first = Owned::new(drops.make(1)).into_shared(&guard);
    let null = Shared::null();
    for (held, expected) in [(first, null), (null, first), (first.with_tag(1), first)] {
        let link = Atomic::from(held);
        let new = Owned::new(drops.make(2)).with_tag(2);
        let strong = link.compare_exchange(expected, new, Release, Acquire, &guard).unwrap_err();
        assert_eq!(strong.current, held);
        let weak = link.compare_exchange_weak(expected, strong.new, Release, Acquire, &guard);
        let weak = weak.unwrap_err();
        assert_eq!((weak.current, link.load(Acquire, &guard)), (held, held));
        assert_eq!((weak.new.get(), weak.new.tag(), drops.live()), (2, 2, 2));
    }
    // SAFETY: the links are gone.
    drop(unsafe { first.into_owned() });
    assert_eq!((drops.dropped(), drops.live()), (4, 0));
}

#[test]
fn a_successful_exchange_takes_the_object_and_returns_its_pointer() {
    let (drops, guard, mut link) = (Drops::new(), read_lock(), Atomic::null());
    let new = Owned::new(drops.make(1)).with_tag(1);
    let new = link.compare_exchange(Shared::null(), new, Release, Acquire, &guard).unwrap();
    assert_eq!((new.as_ref().unwrap().get(), new.tag(), drops.dropped()), (1, 1, 0));
    assert_eq!(link.swap(new.with_tag(0), AcqRel, &guard), new);
    // SAFETY: no other link holds it.
    assert_eq!(unsafe { link.take() }.unwrap().tag(), 0);
    assert_eq!(drops.live(), 0);
}

#[test]
fn fetch_update_tries_again_until_it_succeeds_or_declines() {
    let (link, guard) = (Atomic::<u32>::null(), read_lock());
    let tag = |tag| Shared::null().with_tag(tag);
    let replaced = link.fetch_update(Release, Acquire, &guard, |seen| {
        link.store(tag(1), Release);
        Some(tag(seen.tag() + 2))
    });
    assert_eq!(replaced, Ok(tag(1)));
    assert_eq!(link.fetch_update(Release, Acquire, &guard, |_| None), Err(tag(3)));
}

#[test]
fn the_orderings_of_the_standard_library_are_accepted_and_no_others() {
    let (link, guard, null) = (Atomic::<u8>::null(), read_lock(), Shared::null());
    for order in [Relaxed, Acquire, Release, AcqRel, SeqCst] {
        assert_eq!(link.swap(null, order, &guard), null);
        for failure in [Relaxed, Acquire, SeqCst] {
            assert_eq!(link.compare_exchange(null, null, order, failure, &guard).unwrap(), null);
        }
    }
    for (store, load) in [(Relaxed, Relaxed), (Release, Acquire), (SeqCst, SeqCst)] {
        link.store(null, store);
        assert_eq!(link.load(load, &guard), null);
    }
    assert_panics("no such thing", || link.load(Release, &guard));
    assert_panics("no such thing", || link.store(null, Acquire));
    assert_panics("no such thing", || link.compare_exchange(null, null, SeqCst, Release, &guard));
}

/// With `Relaxed` throughout, so that ThreadSanitizer reports any ordering that is not added.
#[test]
fn racing_writers_lose_no_update_and_no_object() {
    const EACH: u64 = 5000;
    fn increment(link: &Atomic<Counted>, drops: &Drops) {
        let guard = read_lock();
        let mut seen = link.load(Relaxed, &guard);
        let mut new = Owned::new(drops.make(0));
        loop {
            *new = drops.make(seen.as_ref().unwrap().get() + 1);
            match link.compare_exchange_weak(seen, new, Relaxed, Relaxed, &guard) {
                // SAFETY: the exchange unlinked it.
                Ok(_) => return unsafe { seen.retire(&guard) },
                Err(failed) => (seen, new) = (failed.current, failed.new),
            }
        }
    }
    isolated(|| {
        let drops = Drops::new();
        let mut link = Atomic::new(drops.make(0));
        thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| (0..EACH).for_each(|_| increment(&link, &drops)));
            }
        });
        // SAFETY: no other link holds it.
        assert_eq!(unsafe { link.take() }.unwrap().get(), 3 * EACH);
        rcu::barrier();
        assert_eq!(drops.live(), 0);
    });
}
