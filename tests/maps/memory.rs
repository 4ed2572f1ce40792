//! How much memory a map takes, and how much work one call does.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::HashSet;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, Mutex};
use std::{ptr, thread};

use saferecl::collections::{RcuHashMap, RcuHashSet};
use saferecl::rcu::{self, Flavor, Memb, RcuDomain};

use crate::Masked;
use crate::support::{Counted, Drops, isolated};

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

// SAFETY: every request is refused, or goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if !crate::allocator::grants(layout) {
            return ptr::null_mut();
        }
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
    // What the first use of a domain sets up is not the map's.
    _ = RcuDomain::<F>::global().stats();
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
    const KEYS: u64 = 62_500;
    isolated(|| {
        let map = RcuHashMap::<u64, u64>::new();
        let before = LIVE.load(Relaxed);
        let taken = || {
            rcu::barrier();
            LIVE.load(Relaxed) - before
        };
        (&map).extend((0..KEYS).map(|key| (key, key)));
        let full = taken();
        // The table is as full as with a million keys.
        assert!(full < KEYS as usize * 35, "{full}");
        // Each entry that stays keeps its page.
        for key in (0..KEYS).filter(|key| key % 1000 != 0) {
            assert!(map.pin().remove(&key).is_some());
            // The domain would keep the queues that a backlog made it allocate.
            if key % 512 == 1 {
                rcu::barrier();
            }
        }
        assert!(taken() < full / 10, "{} of {full}", taken());
    });
}

#[test]
fn old_tables_go_without_a_reclaimer_too() {
    type Set = RcuHashSet<u32>;
    /// Its old tables have 4 to 512 buckets, and it is done with the last.
    const OLD: usize = 1020 * size_of::<[usize; 8]>();
    let freed_by = |end: fn(&mut Set)| {
        let mut set = Set::new();
        (&set).extend(0..3000);
        let (work, ()) = work_of(|| end(&mut set));
        assert!(work.freed >= OLD, "{work:?}");
        drop(set);
        let (work, ()) = work_of(rcu::barrier);
        assert!(work.freed < 1000, "{work:?} after the set has gone");
    };
    isolated(|| {
        freed_by(|_| rcu::barrier());
        freed_by(|set| set.extend([0]));
        freed_by(|set| *set = Set::new());
    });
}

#[test]
fn old_tables_wait_for_a_grace_period() {
    isolated(|| {
        let (set, before) = (RcuHashSet::<u32>::from([0]), rcu::default_domain().stats());
        (&set).extend(0..3000);
        rcu::barrier();
        let after = rcu::default_domain().stats();
        assert_eq!((after.retired, after.grace_periods), (0, before.grace_periods + 1));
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

/// Entries of this size are boxes, which go round through the domain.
#[test]
fn large_entries_are_reused_once_reclaimed() {
    const BURST: u64 = 4000;
    isolated(|| {
        let drops = Drops::new();
        let map = RcuHashMap::<_, _>::from([([0u8; 128], drops.make(0))]);
        let burst = || {
            let pin = map.pin();
            let mut old = Vec::with_capacity(BURST as usize);
            let replace = |n| pin.insert([0; 128], drops.make(n % BURST)).unwrap();
            let (work, ()) = work_of(|| old.extend((1..=BURST).map(replace)));
            assert!(old.into_iter().map(Counted::get).eq(0..BURST), "reused under a guard");
            drop(pin);
            rcu::barrier();
            assert_eq!(drops.live(), 1);
            work.allocations
        };
        assert!(burst() >= BURST as usize);
        // A domain that goes idle between two bursts frees its spare memory, so one may miss it.
        assert!((0..50).any(|_| burst() < BURST as usize / 2));
    });
}

/// Half of the entries stay for good, so no page ever empties.
#[test]
fn small_entries_fill_the_gaps_that_others_leave() {
    const KEYS: u64 = 8000;
    isolated(|| {
        let drops = Drops::new();
        let map = RcuHashMap::<_, _>::from_iter((0..KEYS).map(|key| (key, drops.make(key))));
        let mut addresses = HashSet::new();
        for _ in 0..10 {
            let pin = map.pin();
            let replace = |key| pin.insert(key, drops.make(key)).unwrap();
            let old = Vec::from_iter((0..KEYS).step_by(2).map(replace));
            assert!(
                old.iter().map(|old| old.get()).eq((0..KEYS).step_by(2)),
                "reused under a guard"
            );
            addresses.extend(old.into_iter().map(ptr::from_ref));
            drop(pin);
            rcu::barrier();
        }
        let lasting = Vec::from_iter(map.pin().values().map(ptr::from_ref));
        addresses.extend(lasting);
        assert!(addresses.len() < 4 * KEYS as usize, "{}", addresses.len());
        assert!(map.pin().iter().all(|(&key, value)| value.get() == key));
        assert_eq!(drops.live(), KEYS as usize);
    });
}

/// Entries of every size that the pool has, and of the next, keep their bytes and their alignment.
#[test]
fn entries_of_any_size_do_not_overlap_and_leave_nothing_behind() {
    fn fill<T: From<u8> + Copy + PartialEq + Send + Sync + 'static, const N: usize>() {
        let mut map =
            RcuHashMap::<u8, [T; N]>::from_iter((0..=255).map(|key| (key, [key.into(); N])));
        assert!(map.iter_mut().all(|(_, value)| ptr::from_mut(value).is_aligned()));
        assert!(map.drain().all(|(key, value)| value == [key.into(); N]));
    }
    let on_a_new_thread = || {
        let sizes =
            [fill::<u8, 0>, fill::<u8, 20>, fill::<u128, 2>, fill::<u8, 127>, fill::<u8, 128>];
        thread::spawn(move || sizes.map(|fill| fill())).join().unwrap();
        rcu::barrier();
        LIVE.load(Relaxed)
    };
    isolated(|| {
        let before = on_a_new_thread();
        (1..20).for_each(|_| _ = on_a_new_thread());
        let after = on_a_new_thread();
        // The domain's queue may have taken another chunk. A page for each size and thread is more.
        assert!(after < before + 30_000, "{before}, then {after}");
    });
}
