//! What the map allocates and gives back, and odd payloads.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::cmp::Ordering;
use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::thread;

use saferecl::collections::RcuBTreeMap;
use saferecl::rcu::{RcuDomain, Srcu};

use crate::item::{Call, Rig};
use crate::numbers;
use crate::support::{isolated, wait_until};

static BYTES: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The bytes that this thread has freed.
    static FREED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: it passes every call on.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        BYTES.fetch_add(layout.size(), SeqCst);
        // SAFETY: the caller's contract is the callee's.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        BYTES.fetch_sub(layout.size(), SeqCst);
        FREED.set(FREED.get() + layout.size());
        // SAFETY: the caller's contract is the callee's.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn bytes() -> usize {
    BYTES.load(SeqCst)
}

/// The bytes that dropping `map` frees.
fn held_by(map: RcuBTreeMap<u64, u64, Srcu>) -> usize {
    let (_domain, before) = (map.domain().clone(), FREED.get());
    drop(map);
    FREED.get() - before
}

#[test]
fn an_empty_map_and_a_snapshot_allocate_nothing() {
    isolated(|| {
        let map = numbers(0..5000);
        let before = bytes();
        let _all =
            (RcuBTreeMap::<u64, u64, Srcu>::new_in(map.domain()), map.snapshot(), map.clone());
        assert_eq!(bytes(), before);
        assert!(size_of_val(&map) <= 192);
    });
}

#[test]
#[cfg_attr(sanitized, ignore = "nodes are small under a sanitizer")]
fn memory_follows_the_number_of_entries() {
    const KEYS: usize = 40_000;
    isolated(|| {
        let mut map = numbers([]);
        let start = bytes();
        map.extend((0..KEYS as u64).map(|key| (key, key)));
        assert!(bytes() - start < KEYS * 18, "sorted input fills its leaves");

        // Every leaf keeps an entry, so only merging gives memory back.
        map.pin().retain(|key, _| key % 32 == 0);
        map.domain().barrier();
        wait_until("spare memory is freed", || bytes() - start < KEYS * 18 / 3);
        let entries = map.len();
        assert!((entries * 16..entries * 72).contains(&held_by(map)));
    });
}

#[test]
fn a_map_that_is_emptied_holds_no_memory() {
    let map = numbers(0..3000);
    (0..3000).for_each(|nth| _ = map.pin().remove(&(nth * 7 % 3000)).unwrap());
    assert_eq!(held_by(map), 0);
}

#[test]
fn building_from_sorted_input_is_linear() {
    let (rig, calls) = (Rig::default(), Arc::new([0, 0].map(AtomicU64::new)));
    let counts = calls.clone();
    rig.hook(move |call, _| {
        counts[0].fetch_add((call == Call::Compare).into(), SeqCst);
        counts[1].fetch_add((call == Call::Clone).into(), SeqCst);
        None
    });
    let map = rig.map(0..5000);
    let [comparisons, clones] = calls.each_ref().map(|count| count.load(SeqCst));
    assert!(comparisons < 5000 && clones < 5000 / 3, "{comparisons}, {clones}");
    assert_eq!(map.domain().stats().retired, 0);
}

/// Fills, changes and empties a map of `make`'s values, and checks each with `is`.
fn exercise<V: Clone + Send + Sync + 'static>(
    count: u8,
    make: fn(u8) -> V,
    is: fn(&V, u8) -> bool,
) {
    let map = RcuBTreeMap::<u8, V, Srcu>::new();
    (0..count).rev().for_each(|key| _ = map.pin().insert(key, make(key)));
    let snapshot = map.snapshot();
    (0..count).for_each(|key| assert!(is(map.pin().pop_first().unwrap().1, key)));
    assert!(
        snapshot.iter().all(|(&key, value)| is(value, key)) && snapshot.len() == usize::from(count)
    );
}

#[test]
fn odd_payloads() {
    #[derive(Clone)]
    #[repr(align(256))]
    struct Aligned(u8);

    exercise(200, Aligned, |value, key| value.0 == key && (&raw const *value).is_aligned());
    let huge = || exercise(6, |key| [key; 1 << 20], |value, key| value[(1 << 20) - 1] == key);
    thread::Builder::new().stack_size(128 << 20).spawn(huge).unwrap().join().unwrap();

    let unit = RcuBTreeMap::<(), (), Srcu>::from([((), ()), ((), ())]);
    assert_eq!((unit.len(), unit.pin().pop_last(), unit.len()), (1, Some((&(), &())), 0));
}

/// No two of these keys are equal, so they fill a tree of several levels although they have no size.
#[test]
fn keys_and_values_without_a_size_are_aligned_and_dropped_once() {
    static LIVE: AtomicUsize = AtomicUsize::new(0);

    #[derive(PartialEq, Eq)]
    #[repr(align(128))]
    struct Token;

    fn token() -> Token {
        LIVE.fetch_add(1, SeqCst);
        Token
    }
    impl Clone for Token {
        fn clone(&self) -> Self {
            token()
        }
    }
    impl Drop for Token {
        fn drop(&mut self) {
            assert!(LIVE.fetch_sub(1, SeqCst) > 0 && black_box(&raw const *self).is_aligned());
        }
    }
    impl Ord for Token {
        fn cmp(&self, _: &Self) -> Ordering {
            Ordering::Less
        }
    }
    impl PartialOrd for Token {
        fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
            Some(self.cmp(other))
        }
    }

    let mut map = RcuBTreeMap::new_in(&RcuDomain::new());
    (&map).extend((0..1000).map(|_| (token(), token())));
    let snapshot = map.snapshot();
    (0..400).for_each(|_| assert!(map.pin().pop_first().and(map.pin().pop_last()).is_some()));
    assert_eq!((map.drain().count(), snapshot.into_iter().rev().count()), (200, 1000));
    map.domain().barrier();
    assert_eq!((LIVE.load(SeqCst), map.domain().stats().deleter_panics), (0, 0));
}
