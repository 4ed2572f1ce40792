//! What retiring allocates, and what it gives back.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};
use std::sync::mpsc;

use saferecl::rcu::{Flavor, RcuCell, RcuDomain, RcuHead, RcuObject};

#[cfg(target_os = "linux")]
use crate::support::sandbox;
use crate::support::{isolated, wait_until};

for_flavors!(all:
    intrusive_retirement_never_allocates,
    the_steady_state_does_not_allocate,
    stores_reuse_the_memory_of_small_values_only,
    kept_memory_is_freed_when_other_work_takes_its_place,
    an_idle_domain_gives_memory_back,
    an_allocator_that_retires_corrupts_nothing,
    threads_that_come_and_go_share_their_slots,
);

/// A size that nothing else allocates.
type Tracked = [u8; 251];

static TRACKED: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static BYTES: Cell<isize> = const { Cell::new(0) };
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
        BYTES.set(BYTES.get() + layout.size() as isize);
        if layout == Layout::new::<Tracked>() {
            TRACKED.fetch_add(1, SeqCst);
        }
        ON_NEXT_ALLOCATION.take().inspect(|hook| hook());
        // SAFETY: the caller's contract is the callee's.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        BYTES.set(BYTES.get() - layout.size() as isize);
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

fn threads_that_come_and_go_share_their_slots<F: Flavor>() {
    let first_read = || {
        let before = BYTES.get();
        drop(RcuDomain::<F>::global().read_lock());
        BYTES.get() - before
    };
    isolated(|| {
        // With a slot for each, the sixty-first would allocate sixty-four cache lines.
        let bytes = (0..70).map(|_| std::thread::spawn(first_read).join().unwrap());
        assert!(bytes.skip(1).max().unwrap() < 2048);
    });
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

/// Runs `f` after a burst of stores was reclaimed, while a deleter keeps the domain from idling.
fn after_a_burst<F: Flavor, const SIZE: usize>(cell: &RcuCell<[u8; SIZE], F>, f: impl FnOnce()) {
    let ((started, has_started), (resume, may_resume)) = (mpsc::channel(), mpsc::channel());
    let guard = cell.domain().read_lock();
    (0..5000).for_each(|_| cell.store([1; SIZE]));
    cell.domain().defer(move || started.send(()).map(|()| may_resume.recv().unwrap()).unwrap());
    drop(guard);
    has_started.recv().unwrap();
    f();
    resume.send(()).unwrap();
    cell.domain().barrier();
}

fn stores_reuse_the_memory_of_small_values_only<F: Flavor>() {
    fn check<F: Flavor, const SIZE: usize>(reused: bool) {
        let cell = RcuCell::<_, F>::new([0; SIZE]);
        after_a_burst(&cell, || {
            let allocations = allocations(|| (0..2000).for_each(|_| cell.store([2; SIZE])));
            assert_eq!(allocations < 1000, reused, "{allocations} allocations");
        });
    }
    isolated(|| {
        check::<F, 256>(true);
        check::<F, 257>(false);
    });
}

fn kept_memory_is_freed_when_other_work_takes_its_place<F: Flavor>() {
    isolated(|| {
        let cell = RcuCell::<Tracked, F>::new([0; 251]);
        after_a_burst(&cell, || (0..2000).for_each(|_| cell.domain().defer(|| ())));
        // The rest of the chunk that this thread is filling keeps its memory.
        wait_until("one chunk's worth is left at most", || TRACKED.load(SeqCst) <= 256);
    });
}

fn an_idle_domain_gives_memory_back<F: Flavor>() {
    isolated(|| {
        let cell = RcuCell::<Tracked, F>::new([0; 251]);
        burst::<F>(1, || cell.store([1; 251]));
        assert_eq!(TRACKED.load(SeqCst), 1);
        burst::<F>(5000, || cell.store([2; 251]));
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

#[test]
#[cfg(target_os = "linux")]
fn a_dropped_domain_frees_all_its_memory() {
    isolated(|| {
        // Without background threads, this thread allocates and frees everything.
        sandbox::refuse_on_this_thread(&[libc::SYS_clone, libc::SYS_clone3], libc::EAGAIN);
        let bytes_after_a_domain = || {
            let cell = RcuCell::new_in(0u64, &RcuDomain::new());
            (0..1000).for_each(|n| cell.store(n));
            drop(cell);
            BYTES.get()
        };
        assert_eq!(bytes_after_a_domain(), bytes_after_a_domain());
    });
}
