//! The system's allocator, which counts live bytes once it is asked to.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};

static COUNTING: AtomicBool = AtomicBool::new(false);
static ASKED: AtomicIsize = AtomicIsize::new(0);
static HELD: AtomicIsize = AtomicIsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// # Safety
///
/// `block` is null, or a live block of `System`.
#[inline]
unsafe fn count(block: *mut u8, size: usize, sign: isize) -> *mut u8 {
    if COUNTING.load(Relaxed) && !block.is_null() {
        ASKED.fetch_add(sign * size as isize, Relaxed);
        // SAFETY: `System` is `malloc`, which keeps a word before each block.
        let held = unsafe { libc::malloc_usable_size(block.cast()) } + size_of::<usize>();
        HELD.fetch_add(sign * held as isize, Relaxed);
    }
    block
}

// SAFETY: every request goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { count(System.alloc(layout), layout.size(), 1) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { count(System.alloc_zeroed(layout), layout.size(), 1) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { count(System.realloc(count(block, layout.size(), -1), layout, size), size, 1) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(count(block, layout.size(), -1), layout) }
    }
}

/// The bytes asked for and the bytes held, less those freed, since the first call.
pub fn live() -> [isize; 2] {
    COUNTING.store(true, Relaxed);
    [ASKED.load(Relaxed), HELD.load(Relaxed)]
}

/// glibc merges small freed blocks when it is next asked for a large one. After one map's drop, that
/// must not fall into another's turn.
pub fn settle() {
    black_box(Vec::<u8>::with_capacity(4096));
}
