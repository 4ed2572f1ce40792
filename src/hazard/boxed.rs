//! The allocations that hold the values of cells.
//!
//! Each has an address of its own, even for a zero-sized value. A scan frees values by the
//! thousand, which overflows the allocator's per-thread cache, so the scanning thread keeps small
//! blocks for its next stores.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::{self, NonNull};

use super::exit;

/// Small blocks are whole cache lines. Otherwise filling one would take from readers the line
/// that holds the current value, which doubles the cost of a store.
const LINE: usize = 64;
/// The alignment that `malloc` gives without leaving its fast path.
const CHEAP_ALIGN: usize = 16;
const CLASSES: usize = 8;
/// The most that a thread keeps, in bytes.
const BUDGET: usize = 4 << 20;

/// Invariant: `lists[c]` links, through their first words, unused small blocks of class `c`.
struct Spares {
    lists: [Cell<*mut u8>; CLASSES],
    /// What is left of the budget. Zero unless the thread's exit is going to call `stop_keeping`.
    room: Cell<usize>,
    opened: Cell<bool>,
}

thread_local! {
    static SPARES: Spares = const {
        Spares {
            lists: [const { Cell::new(ptr::null_mut()) }; CLASSES],
            room: Cell::new(0),
            opened: Cell::new(false),
        }
    };
}

/// The list that blocks for `T` are kept on, if any.
const fn class<T>() -> Option<usize> {
    let class = size_of::<T>().saturating_sub(1) / LINE;
    if class < CLASSES && align_of::<T>() <= LINE && !cfg!(sanitized) { Some(class) } else { None }
}

/// The allocation around a small block: room to align it, and a byte after it that records how
/// far in it starts. Asking the allocator for the alignment is several times slower.
#[inline]
fn class_layout(class: usize) -> Layout {
    let size = (class + 1) * LINE + (LINE - CHEAP_ALIGN) + 1;
    Layout::from_size_align(size, CHEAP_ALIGN).expect("a small size and a power of two")
}

#[inline]
fn large_layout<T>() -> Layout {
    Layout::from_size_align(size_of::<T>().max(1), align_of::<T>())
        .expect("the layout of a type, or one aligned byte")
}

/// # Safety
///
/// The size is not zero.
#[inline]
unsafe fn allocate(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's promise.
    let start = unsafe { alloc::alloc(layout) };
    if start.is_null() { alloc::handle_alloc_error(layout) } else { start }
}

fn allocate_small(class: usize) -> *mut u8 {
    // SAFETY: `class_layout` has room for the largest offset, the block and the byte after it.
    unsafe {
        let start = allocate(class_layout(class));
        let offset = start.addr().wrapping_neg() % LINE;
        let block = start.add(offset);
        block.add((class + 1) * LINE).write(offset as u8);
        block
    }
}

/// # Safety
///
/// `block` came from `allocate_small(class)` and is unused.
unsafe fn free_small(class: usize, block: *mut u8) {
    // SAFETY: `allocate_small` left the offset there.
    unsafe {
        let offset = block.add((class + 1) * LINE).read();
        alloc::dealloc(block.sub(offset.into()), class_layout(class));
    }
}

impl Spares {
    #[inline]
    fn pop(&self, class: usize) -> Option<NonNull<u8>> {
        let block = NonNull::new(self.lists[class].get())?;
        // SAFETY: by the invariant the block starts with the link to the next.
        self.lists[class].set(unsafe { block.cast::<*mut u8>().read() });
        self.room.set(self.room.get() + class_layout(class).size());
        Some(block)
    }

    /// Keeps `block` if the budget allows.
    ///
    /// # Safety
    ///
    /// `block` came from `allocate_small(class)` and is unused.
    #[inline]
    unsafe fn push(&self, class: usize, block: *mut u8) -> bool {
        let Some(room) = self.room.get().checked_sub(class_layout(class).size()) else {
            self.open();
            return false;
        };
        self.room.set(room);
        // SAFETY: the block is ours, and large and aligned enough for a pointer.
        unsafe { block.cast::<*mut u8>().write(self.lists[class].replace(block)) };
        true
    }

    #[inline]
    fn open(&self) {
        if !self.opened.replace(true) && exit::may_keep() {
            self.room.set(BUDGET);
        }
    }
}

/// Gives the blocks that this thread keeps back to the allocator.
pub(super) fn release_spares() {
    SPARES.with(|spares| {
        for class in 0..CLASSES {
            while let Some(block) = spares.pop(class) {
                // SAFETY: by the invariant of `Spares` it is an unused block of this class.
                unsafe { free_small(class, block.as_ptr()) };
            }
        }
    });
}

/// Releases this thread's blocks for good.
pub(super) fn stop_keeping() {
    release_spares();
    SPARES.with(|spares| spares.room.set(0));
}

#[inline]
pub(super) fn new<T>(value: T) -> *mut T {
    let block = match class::<T>() {
        Some(class) => SPARES
            .with(|spares| spares.pop(class))
            .map_or_else(|| allocate_small(class), NonNull::as_ptr),
        // SAFETY: `large_layout` is never of size zero.
        None => unsafe { allocate(large_layout::<T>()) },
    };
    // SAFETY: the block is unused and fits a `T`.
    unsafe { block.cast::<T>().write(value) };
    block.cast()
}

/// An allocation from [`new`] that is freed on drop, even if its value's destructor panics.
struct Block<T, const KEEP: bool>(*mut T);

impl<T, const KEEP: bool> Drop for Block<T, KEEP> {
    #[inline]
    fn drop(&mut self) {
        let block = self.0.cast();
        // SAFETY: `new` allocated the block in the same way, and its value is gone.
        unsafe {
            match class::<T>() {
                Some(class) if KEEP && SPARES.with(|spares| spares.push(class, block)) => {}
                Some(class) => free_small(class, block),
                None => alloc::dealloc(block, large_layout::<T>()),
            }
        }
    }
}

/// Moves the value out and frees its block.
///
/// # Safety
///
/// `ptr` came from [`new`], and nothing else uses it again. The same goes for the next two.
#[inline]
pub(super) unsafe fn into_inner<T>(ptr: *mut T) -> T {
    let _block = Block::<T, false>(ptr);
    // SAFETY: the caller's promise.
    unsafe { ptr.read() }
}

/// Drops the value and frees its block.
#[inline]
pub(super) unsafe fn destroy<T>(ptr: *mut T) {
    let _block = Block::<T, false>(ptr);
    // SAFETY: the caller's promise.
    unsafe { ptr.drop_in_place() }
}

/// Drops the value and keeps its block for [`new`].
#[inline]
pub(super) unsafe fn recycle<T>(ptr: *mut T) {
    let _block = Block::<T, true>(ptr);
    // SAFETY: the caller's promise.
    unsafe { ptr.drop_in_place() }
}
