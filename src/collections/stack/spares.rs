//! The memory of nodes.
//!
//! A scan frees nodes by the thousand, which overflows the allocator's per-thread cache, so the
//! scanning thread keeps small ones for its next pushes.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::{self, NonNull};

use crate::collections::exit;

const GRAIN: usize = 16;
/// Under a sanitizer nothing is kept, so that it sees every free.
const SIZES: usize = if cfg!(sanitized) { 0 } else { 8 };
/// The most that a thread keeps, in bytes.
const BUDGET: usize = 256 << 10;

/// Invariant: `lists[n]` links, through their first words, unused blocks of `list_layout(n)`.
struct Spares {
    lists: [Cell<*mut u8>; SIZES],
    /// What is left of the budget. Zero unless `stop_keeping` is going to be called.
    room: Cell<usize>,
    opened: Cell<bool>,
}

thread_local! {
    static SPARES: Spares = const {
        let lists = [const { Cell::new(ptr::null_mut()) }; SIZES];
        Spares { lists, room: Cell::new(0), opened: Cell::new(false) }
    };
}

/// Frees this thread's blocks, as it exits.
pub(in crate::collections) fn stop_keeping() {
    SPARES.with(|spares| {
        for list in 0..spares.lists.len() {
            while let Some(block) = spares.take(list) {
                // SAFETY: by the invariant it is an unused block of this layout.
                unsafe { alloc::dealloc(block.as_ptr(), list_layout(list)) };
            }
        }
        spares.room.set(0);
    });
}

#[inline]
fn list_for(layout: Layout) -> Option<usize> {
    let list = (layout.size() - 1) / GRAIN;
    ((0..SIZES).contains(&list) && layout.align() <= GRAIN).then_some(list)
}

#[inline]
fn list_layout(list: usize) -> Layout {
    Layout::from_size_align((list + 1) * GRAIN, GRAIN).expect("a small size and a power of two")
}

impl Spares {
    #[inline]
    fn take(&self, list: usize) -> Option<NonNull<u8>> {
        let block = NonNull::new(self.lists[list].get())?;
        // SAFETY: by the invariant the block starts with the link to the next.
        self.lists[list].set(unsafe { block.cast::<*mut u8>().read() });
        self.room.set(self.room.get() + list_layout(list).size());
        Some(block)
    }

    /// Keeps `block` if the budget allows.
    ///
    /// # Safety
    ///
    /// `block` is an unused allocation of `list_layout(list)`.
    #[inline]
    unsafe fn keep(&self, list: usize, block: *mut u8) -> bool {
        let Some(room) = self.room.get().checked_sub(list_layout(list).size()) else {
            if !self.opened.replace(true) && exit::may_keep() {
                self.room.set(BUDGET);
            }
            return false;
        };
        self.room.set(room);
        // SAFETY: the block is ours, and large and aligned enough for a pointer.
        unsafe { block.cast::<*mut u8>().write(self.lists[list].replace(block)) };
        true
    }
}

/// Uninitialized memory for a `T`, which is not zero-sized.
#[inline]
pub(super) fn allocate<T>() -> *mut T {
    const { assert!(size_of::<T>() != 0) };
    let list = list_for(Layout::new::<T>());
    let layout = list.map_or(Layout::new::<T>(), list_layout);
    // Unlike `with`, `try_with` is inlined across codegen units. It cannot fail here.
    let spare = list.and_then(|list| SPARES.try_with(|spares| spares.take(list)).ok()?);
    // SAFETY: the layout has a size.
    let block = spare.or_else(|| NonNull::new(unsafe { alloc::alloc(layout) }));
    block.unwrap_or_else(|| alloc::handle_alloc_error(layout)).as_ptr().cast()
}

/// # Safety
///
/// `block` came from [`allocate`] for a type of `layout`, and is not used again.
#[inline]
pub(super) unsafe fn release(block: *mut u8, layout: Layout) {
    let list = list_for(layout);
    // SAFETY: `allocate` chose the same list and layout, and the caller gives the block up.
    unsafe {
        if !list.is_some_and(|list| SPARES.try_with(|spares| spares.keep(list, block)) == Ok(true))
        {
            alloc::dealloc(block, list.map_or(layout, list_layout));
        }
    }
}
