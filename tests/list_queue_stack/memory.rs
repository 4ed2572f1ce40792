//! How much memory the collections allocate and hold, and what a stalled thread does to the others.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Barrier, mpsc};
use std::thread;

use saferecl::collections::{Queue, RcuList, Stack};
use saferecl::rcu::{Flavor, RcuDomain, ReadGuard};

use crate::common::{Kind, Pool, on_a_large_stack};
use crate::support::{Counted, Drops, isolated};

static LIVE: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Runs inside this thread's next allocation.
    static HOOK: Cell<Option<fn()>> = const { Cell::new(None) };
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(hook) = HOOK.take() {
            hook();
        }
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        LIVE.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        LIVE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

for_flavors!(all, isolated: a_list_reuses_reclaimed_nodes);

for_pools!(
    garbage_stays_small_beside_a_parked_thread,
    large_values_leave_little_garbage,
    threads_that_come_and_go_leave_nothing_behind,
    first_use_in_a_c_destructor_leaves_nothing_behind,
);

/// The most that live memory grows by while `rounds` values pass through the pool.
fn growth<T: Copy>(pool: &impl Pool<T>, value: T, rounds: usize) -> usize {
    let before = LIVE.load(Relaxed);
    let round = |_| {
        pool.put(value);
        pool.take().unwrap();
        LIVE.load(Relaxed).saturating_sub(before)
    };
    (0..rounds).map(round).max().unwrap()
}

/// The parked thread still protects the segment or node that it used.
fn garbage_stays_small_beside_a_parked_thread<K: Kind>() {
    isolated(|| {
        let pool = &K::Of::default();
        let ((used, wait), (finish, park)) = (mpsc::channel(), mpsc::channel::<()>());
        thread::scope(move |scope| {
            scope.spawn(move || {
                used.send(growth(pool, [0u64; 8], 1)).unwrap();
                park.recv().unwrap_err();
            });
            wait.recv().unwrap();
            let grown = growth(pool, [0u64; 8], 200_000);
            assert!(grown < 1 << 20, "{grown} bytes, for 14 MB of values");
            drop(finish);
        });
    });
}

fn large_values_leave_little_garbage<K: Kind>() {
    isolated(|| {
        on_a_large_stack(|| {
            let grown = growth(&K::Of::default(), [0u8; 1 << 20], 50);
            assert!(grown < 8 << 20, "{grown} bytes");
            let grown = growth(&K::Of::default(), [0u8; 4096], 5000);
            assert!(grown < 1 << 20, "{grown} bytes");
        });
    });
}

fn threads_that_come_and_go_leave_nothing_behind<K: Kind>() {
    isolated(|| {
        let (pool, before) = (K::Of::default(), LIVE.load(Relaxed));
        for _ in 0..60 {
            thread::scope(|scope| scope.spawn(|| growth(&pool, [0u64; 4], 3000)).join().unwrap());
        }
        let grown = LIVE.load(Relaxed).saturating_sub(before);
        assert!(grown < 768 << 10, "{grown} bytes");
    });
}

/// By then it is too late for a Rust thread-local to have its destructor run.
fn first_use_in_a_c_destructor_leaves_nothing_behind<K: Kind>() {
    #[cfg(unix)]
    isolated(|| {
        extern "C" fn at_exit<K: Kind>(_: *mut std::ffi::c_void) {
            growth(&K::Of::default(), [0u64; 4], 3000);
            // A hazard pointer that outlived its thread would pin one of these for good.
            growth(&K::Of::default(), [0u64; 2048], 3);
        }
        let mut key = 0;
        // SAFETY: `key` is writable, and the destructor ignores its argument.
        assert_eq!(unsafe { libc::pthread_key_create(&mut key, Some(at_exit::<K>)) }, 0);
        // SAFETY: the key exists.
        let arm = move || unsafe { libc::pthread_setspecific(key, std::ptr::dangling()) };
        let before = LIVE.load(Relaxed);
        (0..100).for_each(|_| assert_eq!(thread::spawn(arm).join().unwrap(), 0));
        let grown = LIVE.load(Relaxed).saturating_sub(before);
        assert!(grown < 1 << 20, "{grown} bytes");
    });
}

#[test]
fn a_producer_stalled_in_a_push_holds_up_no_thread_and_no_garbage() {
    static QUEUE: Queue<u64> = Queue::new();
    static MEET: Barrier = Barrier::new(2);
    isolated(|| {
        let producer = thread::spawn(|| {
            // Fills the first segment, so that the next push allocates while it protects that one.
            (0..16).for_each(|n| QUEUE.push(n));
            HOOK.set(Some(|| (0..2).for_each(|_| _ = MEET.wait())));
            QUEUE.push(16);
        });
        MEET.wait();
        assert!(std::iter::from_fn(|| QUEUE.pop()).eq(0..16));
        let grown = growth(&QUEUE, 0, 300_000);
        assert!(grown < 1 << 20, "{grown} bytes, for 4.8 MB of slots");
        MEET.wait();
        producer.join().unwrap();
        assert_eq!((QUEUE.pop(), QUEUE.pop()), (Some(16), None));
    });
}

#[test]
fn the_allocator_may_use_the_queue_that_is_allocating() {
    static QUEUE: Queue<u64> = Queue::new();
    isolated(|| {
        (0..16).for_each(|n| QUEUE.push(n));
        HOOK.set(Some(|| _ = growth(&QUEUE, 0, 100_000)));
        QUEUE.push(16);
        assert!(std::iter::from_fn(|| QUEUE.pop()).eq([0; 16].into_iter().chain([16])));
    });
}

#[test]
fn empty_collections_allocate_nothing() {
    isolated(|| {
        HOOK.set(Some(|| ()));
        drop((Queue::<u64>::new(), Stack::<u64>::new()));
        assert!(HOOK.take().is_some());
    });
}

/// `replace` puts its value in the place of the last one, and returns that.
fn assert_reuses_memory<C, F: Flavor>(
    collection: C,
    replace: impl for<'a> Fn(&'a C, Counted, &'a ReadGuard<'_, F>) -> &'a Counted,
    drops: &Drops,
) {
    const BURST: u64 = 4000;
    let domain = RcuDomain::<F>::global();
    let burst = || {
        let guard = domain.read_lock();
        let mut old = Vec::with_capacity(BURST as usize);
        let before = ALLOCATIONS.get();
        old.extend((1..=BURST).map(|n| replace(&collection, drops.make(n % BURST), &guard)));
        let allocations = ALLOCATIONS.get() - before;
        assert!(old.into_iter().map(Counted::get).eq(0..BURST), "reused under a guard");
        drop(guard);
        domain.barrier();
        assert_eq!(drops.live(), 1);
        allocations
    };
    assert!(burst() >= BURST as usize);
    // A domain that goes idle between two bursts frees its spare memory, so one may miss it.
    assert!((0..50).any(|_| burst() < BURST as usize / 2));
}

fn a_list_reuses_reclaimed_nodes<F: Flavor>() {
    let (drops, list) = (Drops::new(), RcuList::<_, F>::new());
    list.push_back(drops.make(0));
    assert_reuses_memory(
        list,
        |list, new, guard| list.replace(|_| true, new, guard).unwrap(),
        &drops,
    );
}
