//! What retiring allocates, and what it gives back.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

use saferecl::rcu::{Flavor, RcuCell, RcuDomain, RcuHead, RcuObject};

use crate::support::{isolated, wait_until};

for_flavors!(all:
    intrusive_retirement_never_allocates,
    the_steady_state_does_not_allocate,
    an_idle_domain_gives_memory_back,
    an_allocator_that_retires_corrupts_nothing,
);

/// A size that nothing else allocates.
type Tracked = [u8; 251];

static TRACKED: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static ON_NEXT_FREE: Cell<Option<fn()>> = const { Cell::new(None) };
    static ON_NEXT_ALLOCATION: Cell<Option<fn()>> = const { Cell::new(None) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system allocator does the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        if layout == Layout::new::<Tracked>() {
            TRACKED.fetch_add(1, SeqCst);
        }
        ON_NEXT_ALLOCATION.take().inspect(|hook| hook());
        // SAFETY: the caller's contract is the callee's.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        if layout == Layout::new::<Tracked>() {
            TRACKED.fetch_sub(1, SeqCst);
        }
        ON_NEXT_FREE.take().inspect(|hook| hook());
        // SAFETY: the caller's contract is the callee's.
        unsafe { System.dealloc(memory, layout) }
    }
}

fn allocations(f: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    f();
    ALLOCATIONS.get() - before
}

fn intrusive_retirement_never_allocates<F: Flavor>() {
    struct Node(RcuHead);
    // SAFETY: the offset is that of the head.
    unsafe impl RcuObject for Node {
        const HEAD_OFFSET: usize = std::mem::offset_of!(Node, 0);
    }
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.start_threads().unwrap();
        domain.set_high_water_mark(1000);
        let nodes: Vec<_> = (0..5000).map(|_| Box::new(Node(RcuHead::new()))).collect();
        // SAFETY: each node is a box that nothing else can reach.
        let retire = |node| unsafe { domain.retire_intrusive(Box::into_raw(node)) };
        assert_eq!(allocations(|| nodes.into_iter().for_each(retire)), 0);
    });
}

/// Under a guard, so that each burst needs the same number of chunks.
fn burst<F: Flavor>(count: usize, retire: impl Fn()) -> usize {
    let domain = RcuDomain::<F>::global();
    let guard = domain.read_lock();
    let allocations = allocations(|| (0..count).for_each(|_| retire()));
    drop(guard);
    domain.barrier();
    allocations
}

fn the_steady_state_does_not_allocate<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.start_threads().unwrap();
        let words = std::hint::black_box([0usize; 3]);
        let retire = || {
            domain.defer(move || assert_eq!(words, [0; 3]));
            // SAFETY: the deleter does nothing.
            unsafe { domain.retire(std::ptr::dangling_mut::<u8>(), |_| ()) };
        };
        assert_ne!(burst::<F>(500, retire), 0);
        assert_eq!(burst::<F>(300, retire), 0);
    });
}

fn an_idle_domain_gives_memory_back<F: Flavor>() {
    isolated(|| {
        let cell = RcuCell::<Tracked, F>::new([0; _]);
        burst::<F>(1, || cell.store([1; _]));
        assert_eq!(TRACKED.load(SeqCst), 1);
        burst::<F>(5000, || cell.store([2; _]));
        wait_until("only the cell's value is allocated", || TRACKED.load(SeqCst) == 1);
    });
}

/// It may deadlock elsewhere, so it is not supported, but it must not be unsound.
fn an_allocator_that_retires_corrupts_nothing<F: Flavor>() {
    static RAN: AtomicIsize = AtomicIsize::new(0);
    fn retire<F: Flavor>(count: usize) {
        (0..count).for_each(|_| RcuDomain::<F>::global().defer(|| _ = RAN.fetch_add(1, SeqCst)));
    }
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.start_threads().unwrap();
        retire::<F>(1);
        let guard = domain.read_lock();
        for _ in 0..2000 {
            // The first extends the queue behind the caller's back, so that the caller frees its
            // own chunk. The second then fills the queue up to the next chunk.
            ON_NEXT_ALLOCATION.set(Some(|| {
                retire::<F>(1);
                ON_NEXT_FREE.set(Some(|| retire::<F>(255)));
            }));
            retire::<F>(1);
            ON_NEXT_ALLOCATION.take();
        }
        drop(guard);
        domain.barrier();
        let retired = domain.stats().retired;
        assert!(retired > 2256 && RAN.load(SeqCst) as u64 == retired);
    });
}
