//! How much memory the queue and the stack hold, and what a stalled thread does to the others.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Barrier, mpsc};
use std::thread;

use saferecl::collections::{Queue, Stack};

use crate::common::{Kind, Pool, on_a_large_stack};
use crate::support::isolated;

static LIVE: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Runs inside this thread's next allocation.
    static HOOK: Cell<Option<fn()>> = const { Cell::new(None) };
}

struct Counting;

// SAFETY: every request goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(hook) = HOOK.take() {
            hook();
        }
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

for_pools!(
    garbage_stays_small_beside_a_parked_thread,
    large_values_leave_little_garbage,
    threads_that_come_and_go_leave_nothing_behind,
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
