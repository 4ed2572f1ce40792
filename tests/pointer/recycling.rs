//! Where the memory of a retired object goes.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use saferecl::rcu::pointer::Owned;
use saferecl::rcu::{self, Flavor, RcuDomain};

use crate::support::isolated;

/// A size that nothing else allocates.
type Tracked = [u8; 241];

static ALLOCATED: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system allocator does the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout == Layout::new::<Tracked>() {
            ALLOCATED.fetch_add(1, SeqCst);
        }
        // SAFETY: the caller's contract is the callee's.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { System.dealloc(memory, layout) }
    }
}

const BURST: usize = 1000;

/// How many of a burst of objects, each retired at once, come from the allocator.
fn burst<F: Flavor>(domain: &RcuDomain<F>, make: impl Fn() -> Owned<Tracked, F>) -> usize {
    let (before, guard) = (ALLOCATED.load(SeqCst), domain.read_lock());
    // SAFETY: the objects are never published.
    (0..BURST).for_each(|_| unsafe { make().into_shared(&guard).retire(&guard) });
    drop(guard);
    domain.barrier();
    ALLOCATED.load(SeqCst) - before
}

/// A domain that idles gives its memory back, so any one burst may find none.
fn assert_reuses<F: Flavor>(domain: &RcuDomain<F>, make: impl Fn() -> Owned<Tracked, F>) {
    assert_eq!(burst(domain, &make), BURST);
    assert!((0..100).any(|_| burst(domain, &make) < BURST / 2));
}

#[test]
fn new_objects_reuse_the_memory_of_retired_ones() {
    isolated(|| {
        assert_reuses(rcu::default_domain(), || Owned::new([0; 241]));
        let domain = RcuDomain::new();
        assert_reuses(&domain, || Owned::new_in([0; 241], &domain));
    });
}
