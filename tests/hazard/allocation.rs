//! The user's allocator, and what must not allocate or leak.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicIsize, AtomicUsize};
use std::sync::{Arc, LazyLock, Mutex};

use saferecl::hazard::{AllocError, Allocator, Cohort, Global};
use saferecl::hazard::{HazardCell, HazardDomain, HazardPointer};

use crate::support::{Counted, Drops, assert_panics, in_child, isolated};
use crate::{WAYS, Way, node, on_drop};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static BYTES: Cell<isize> = const { Cell::new(0) };
    /// Called when this thread allocates or frees something as large as a list, except by the hook.
    static HOOK: Cell<Option<fn()>> = const { Cell::new(None) };
}

/// What all threads together have allocated and not freed.
pub static PROCESS_BYTES: AtomicIsize = AtomicIsize::new(0);

fn note(bytes: isize) {
    BYTES.set(BYTES.get() + bytes);
    PROCESS_BYTES.fetch_add(bytes, Relaxed);
    if let Some(hook) = HOOK.get().filter(|_| bytes.abs() >= 128) {
        HOOK.set(None);
        hook();
        HOOK.set(Some(hook));
    }
}

struct PerThreadCounts;

// SAFETY: it forwards to `System`.
unsafe impl GlobalAlloc for PerThreadCounts {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        note(layout.size() as isize);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        note(-(layout.size() as isize));
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(ptr, layout) }
    }
}

#[global_allocator]
static GLOBAL: PerThreadCounts = PerThreadCounts;

/// An allocator that grants a set number of requests.
#[derive(Clone, Default)]
struct Rationed {
    grants: Arc<AtomicUsize>,
    bytes: Arc<AtomicUsize>,
}

// SAFETY: it forwards to `System`, and the domain never asks for zero bytes.
unsafe impl Allocator for Rationed {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        assert_ne!(layout.size(), 0);
        self.grants.fetch_update(SeqCst, SeqCst, |n| n.checked_sub(1)).map_err(|_| AllocError)?;
        self.bytes.fetch_add(layout.size(), SeqCst);
        // SAFETY: the size is not zero.
        let block = NonNull::new(unsafe { System.alloc(layout) }).ok_or(AllocError)?;
        Ok(NonNull::slice_from_raw_parts(block, layout.size()))
    }

    unsafe fn deallocate(&self, ptr: NonNull<u8>, layout: Layout) {
        self.bytes.fetch_sub(layout.size(), SeqCst);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(ptr.as_ptr(), layout) }
    }
}

#[test]
fn a_failure_at_any_request_is_an_error_that_loses_nothing() {
    for grants in 0..14 {
        let (allocator, drops) = (Rationed::default(), Drops::new());
        allocator.grants.store(grants, SeqCst);
        let domain = HazardDomain::with_allocator(allocator.clone());
        let cell = HazardCell::new_in(drops.make(0), &domain);
        let mut pointers: Vec<_> =
            std::iter::from_fn(|| HazardPointer::try_new_in(&domain).ok()).collect();
        assert_eq!(pointers.len() as u64, domain.stats().slots, "every slot is used first");
        // The first requests are for this thread's ring, however many its index calls for.
        let all_refused = pointers.is_empty();
        assert!(if all_refused { grants < 12 } else { grants > 2 }, "{grants}");
        assert_panics("try_new_in", || HazardPointer::new_in(&domain));
        assert_panics("try_new_in", || cell.load());

        // Reclaiming needs no memory from it, and a freed slot is found again.
        cell.store(drops.make(1));
        domain.clean_up();
        assert_eq!(drops.live(), 1);
        assert_eq!(pointers.pop().is_some(), !all_refused);
        assert_eq!(HazardPointer::try_new_in(&domain).is_ok(), !all_refused);

        allocator.grants.store(usize::MAX, SeqCst);
        assert_eq!(HazardPointer::many_in::<20>(&domain).len(), 20);
        drop((pointers, cell));
        drop(domain);
        assert_eq!(allocator.bytes.load(SeqCst), 0);
    }
}

#[test]
fn a_batch_is_all_or_nothing() {
    let allocator = Rationed::default();
    allocator.grants.store(usize::MAX, SeqCst);
    let domain = HazardDomain::with_allocator(allocator.clone());
    let _kept = HazardPointer::batch_in(3, &domain);
    allocator.grants.store(0, SeqCst);
    let free = domain.stats().slots as usize - 3;
    for too_many in [free + 1, usize::MAX] {
        assert!(HazardPointer::try_batch_in(too_many, &domain).is_err());
        assert_panics("try_batch_in", || HazardPointer::batch_in(too_many, &domain));
        assert_eq!(domain.stats().hazard_pointers, 3);
    }
    assert_eq!(HazardPointer::try_batch_in(free, &domain).unwrap().len(), free);
}

#[test]
fn a_cohort_is_small_and_gives_back_what_a_burst_took() {
    let domain = crate::manual_domain();
    let burst = |cohort: &Cohort<&HazardDomain>| {
        // SAFETY: the nodes were never linked.
        (0..1000).for_each(|_| unsafe { cohort.retire_intrusive(node(())) });
        domain.clean_up();
    };
    // The domain's own lists take turns to grow.
    (0..2).for_each(|_| burst(&Cohort::new_in(&domain)));
    let before = BYTES.get();
    let cohort = Cohort::new_in(&domain);
    burst(&cohort);
    let taken = BYTES.get() - before;
    assert!(taken <= 256, "{taken}");
    drop(cohort);
    assert_eq!(BYTES.get(), before);
}

#[test]
fn hazard_pointers_take_nothing_from_the_global_allocator() {
    let allocator = Rationed::default();
    allocator.grants.store(usize::MAX, SeqCst);
    let domain = HazardDomain::with_allocator(allocator.clone());
    // The thread's index belongs to the process, not to a domain.
    drop(HazardPointer::new());
    let before = ALLOCATIONS.get();
    drop(HazardPointer::many_in::<100>(&domain));
    assert_eq!(ALLOCATIONS.get(), before);
    drop(domain);
    assert_eq!(allocator.bytes.load(SeqCst), 0);
}

#[test]
fn the_global_allocator_may_read_and_retire() {
    static DROPS: LazyLock<Drops> = LazyLock::new(Drops::new);
    static CELL: LazyLock<HazardCell<Counted>> = LazyLock::new(|| HazardCell::new(DROPS.make(0)));
    static KEPT: Mutex<Vec<HazardPointer>> = Mutex::new(Vec::new());
    fn hook() {
        CELL.update(|old| DROPS.make(old.get() + 1));
        Way::Intrusive.retire(&Global, DROPS.make(0));
        // Keeps the domain short of hazard pointers.
        KEPT.lock().unwrap().push(HazardPointer::new());
    }
    isolated(|| {
        let first = CELL.load();
        Global.set_threshold(100);
        // Deleters that retire, so that every list in the domain has to grow.
        let parent = || node(on_drop(|| Way::Deleter.retire(&Global, DROPS.make(0))));
        for way in WAYS {
            for parent in (0..300).map(|_| parent()).collect::<Vec<_>>() {
                HOOK.set(Some(hook));
                // SAFETY: the node was never linked.
                unsafe { way.retire_node(&Global, parent) };
                HOOK.set(None);
            }
        }
        Global.clean_up();
        assert!(CELL.load().get() > 0);
        assert_eq!((first.get(), DROPS.live(), Global.stats().deleter_panics), (0, 2, 0));
    });
}

#[test]
fn a_global_allocator_that_would_wait_for_its_own_thread_aborts() {
    let body = || {
        Way::Deleter.retire(&Global, ());
        Global.clean_up();
        let nodes = [(); 500].map(|()| node(()));
        HOOK.set(Some(|| _ = Global.stats()));
        // SAFETY: the nodes were never linked.
        nodes.into_iter().for_each(|node| unsafe { Way::Deleter.retire_node(&Global, node) });
    };
    in_child(|_| (), body).assert_aborted("from the global allocator");
}

#[test]
fn intrusive_retirement_never_allocates_even_to_scan() {
    for threshold in [Some(10), None] {
        let (domain, drops) = (HazardDomain::new(), Drops::new());
        threshold.inspect(|&threshold| domain.set_threshold(threshold));
        let nodes: Vec<_> = (0..1000).map(|i| node(drops.make(i))).collect();
        let mut pointer = HazardPointer::new_in(&domain);
        pointer.reset_protection_to(nodes[0]);
        let before = ALLOCATIONS.get();
        for &node in &nodes {
            // SAFETY: the node was never linked.
            unsafe { Way::Intrusive.retire_node(&domain, node) };
        }
        domain.clean_up();
        assert_eq!(ALLOCATIONS.get(), before);
        assert_eq!(drops.live(), 1);
    }
}

#[test]
fn reading_allocates_only_at_first() {
    let cell = HazardCell::new(1);
    let read = || *cell.load() + *cell.protect(&mut HazardPointer::new());
    read();
    let before = ALLOCATIONS.get();
    assert_eq!((0..1000).map(|_| read()).sum::<i32>(), 2000);
    assert_eq!(ALLOCATIONS.get(), before);
}

#[test]
fn recycled_memory_is_limited_and_clean_up_returns_it() {
    let churn = || {
        let domain = crate::manual_domain();
        let cell = HazardCell::new_in([0u8; 300], &domain);
        (0..20_000).for_each(|_| cell.store([1; 300]));
    };
    churn();
    HazardDomain::new().clean_up();
    let before = BYTES.get();
    churn();
    assert!(BYTES.get() - before <= 4 << 20);
    HazardDomain::new().clean_up();
    assert_eq!(BYTES.get(), before);
}
