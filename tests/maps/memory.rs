//! How much memory a map takes, and how much work one call does.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, Mutex};
use std::thread;

use saferecl::collections::{RcuHashMap, RcuHashSet};
use saferecl::rcu::{self, Flavor, Memb, RcuDomain};

use crate::support::{Counted, Drops, isolated};
use crate::{Masked, barrier};

static LIVE: AtomicUsize = AtomicUsize::new(0);

/// What this thread has done.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Work {
    allocations: usize,
    allocated: usize,
    freed: usize,
    hashes: usize,
}

thread_local! {
    static WORK: Cell<Work> =
        const { Cell::new(Work { allocations: 0, allocated: 0, freed: 0, hashes: 0 }) };
}

fn note(change: impl FnOnce(&mut Work)) {
    let mut work = WORK.get();
    change(&mut work);
    WORK.set(work);
}

fn work_of<R>(call: impl FnOnce() -> R) -> (Work, R) {
    WORK.take();
    let result = call();
    (WORK.get(), result)
}

struct Counting;

// SAFETY: every request goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(|work| work.allocations += 1);
        note(|work| work.allocated = work.allocated.wrapping_add(layout.size()));
        LIVE.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        note(|work| work.freed = work.freed.wrapping_add(layout.size()));
        LIVE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

for_flavors!(all: an_empty_map_is_small_and_allocates_nothing);

fn an_empty_map_is_small_and_allocates_nothing<F: Flavor>() {
    assert!(size_of::<RcuHashMap<String, String, F>>() <= 128);
    let guard = &RcuDomain::<F>::global().read_lock();
    let (work, ()) = work_of(|| {
        let map = RcuHashMap::<u64, u64, F>::new();
        assert_eq!((map.get(&1, guard), map.remove(&1, guard)), (None, None));
        assert_eq!((map.iter(guard).count(), map.clone().len()), (0, 0));
        map.clear(guard);
    });
    assert_eq!(work, Work::default());
}

#[test]
fn one_entry_takes_under_a_kilobyte_whichever_thread_writes_it() {
    const THREADS: usize = 513;
    isolated(|| {
        let (sizes, all_alive) = (Mutex::new(Vec::new()), Barrier::new(THREADS));
        let write = || {
            let one_entry = || RcuHashMap::<u64, u64>::from([(1, 1)]);
            // What a thread sets up for the domain is not the map's.
            one_entry().pin().remove(&1);
            let (work, map) = work_of(one_entry);
            sizes.lock().unwrap().push(work.allocated + size_of_val(&map));
            all_alive.wait();
        };
        thread::scope(|scope| {
            for _ in 0..THREADS {
                thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, write).unwrap();
            }
        });
        let sizes = sizes.into_inner().unwrap();
        assert_eq!(sizes.len(), THREADS);
        assert!(sizes.iter().all(|&size| size < 1000), "{sizes:?}");
    });
}

#[test]
fn memory_comes_back_after_a_burst() {
    const KEYS: u64 = 60_000;
    isolated(|| {
        let map = RcuHashMap::<u64, [u64; 8], Memb, _>::with_hasher(Masked(u64::MAX));
        let before = LIVE.load(Relaxed);
        (&map).extend((0..KEYS).map(|key| (key, [0; 8])));
        rcu::barrier();
        let full = LIVE.load(Relaxed) - before;
        assert!(full < KEYS as usize * (72 + 20), "{full}");
        (10..KEYS).for_each(|key| assert!(map.pin().remove(&key).is_some()));
        rcu::barrier();
        // The domain keeps its queues and, for a while, spare entries. What the drop frees is the map's.
        let (work, ()) = work_of(|| drop(map));
        assert!(work.freed < 8000, "{work:?}");
        crate::support::wait_until("the entries are freed", || {
            LIVE.load(Relaxed) < before + full / 2
        });
    });
}

/// The pages that this thread has been the first to touch.
fn pages_touched() -> usize {
    #[cfg(all(target_os = "linux", not(sanitized)))]
    // SAFETY: zeroes are a valid `rusage`, which is writable.
    unsafe {
        let mut usage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
        usage.ru_minflt as usize
    }
    #[cfg(not(all(target_os = "linux", not(sanitized))))]
    0
}

/// The benchmark's `pause` row has the time that this comes to.
#[test]
fn no_call_does_much_of_a_resize() {
    #[derive(PartialEq, Eq)]
    struct Key(u64);
    impl Hash for Key {
        fn hash<H: Hasher>(&self, state: &mut H) {
            note(|work| work.hashes += 1);
            self.0.hash(state);
        }
    }

    const KEYS: u64 = if cfg!(debug_assertions) { 170_000 } else { 2_200_000 };
    isolated(|| {
        rcu::default_domain().start_threads().unwrap();
        let set = RcuHashSet::<Key, Memb, _>::with_hasher(Masked(u64::MAX));
        let mut pages = pages_touched();
        let mut check = |call: &dyn Fn() -> bool| {
            let (work, done) = work_of(call);
            let touched = pages_touched() - pages;
            pages += touched;
            // The largest table has a thousand pages or more, and these keys fill it.
            assert!(done && work.hashes < 500 && touched < 100, "{work:?}, {touched} pages");
            assert!(work.freed < 100_000, "{work:?}");
        };
        (0..KEYS).for_each(|key| check(&|| set.pin().insert(Key(key))));
        assert!(set.capacity() >= KEYS as usize * 5 / 6);
        (0..KEYS).for_each(|key| check(&|| set.pin().remove(&Key(key))));
        assert_eq!(set.capacity(), 256);
    });
}

#[test]
fn reclaimed_entries_are_reused() {
    const BURST: u64 = 4000;
    isolated(|| {
        let drops = Drops::new();
        let map = RcuHashMap::<_, _>::from([(0, drops.make(0))]);
        let burst = || {
            let pin = map.pin();
            let mut old = Vec::with_capacity(BURST as usize);
            let replace = |n| pin.insert(0, drops.make(n % BURST)).unwrap();
            let (work, ()) = work_of(|| old.extend((1..=BURST).map(replace)));
            assert!(old.into_iter().map(Counted::get).eq(0..BURST), "reused under a guard");
            drop(pin);
            barrier::<Memb>();
            assert_eq!(drops.live(), 1);
            work.allocations
        };
        assert!(burst() >= BURST as usize);
        // A domain that goes idle between two bursts frees its spare memory, so one may miss it.
        let reused = (0..50).any(|_| burst() < BURST as usize / 2);
        // A sanitizer must see every free.
        assert_eq!(reused, cfg!(not(sanitized)));
    });
}
