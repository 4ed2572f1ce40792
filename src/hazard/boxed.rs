//! The allocations that hold the values of cells.
//!
//! Each has an address of its own, even for a zero-sized value. A scan frees values by the
//! thousand, which overflows the allocator's per-thread cache, so the scanning thread keeps small
//! blocks for its next stores.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::{self, NonNull};

/// Small blocks are whole cache lines. Otherwise filling one would take from readers the line
/// that holds the current value, which doubles the cost of a store.
const GRAIN: usize = 64;
const CLASSES: usize = 8;
/// The most that a thread keeps, in bytes.
const BUDGET: usize = 256 << 10;

/// Invariant: `lists[c]` links, through their first words, unused blocks of `class_layout(c)`.
struct Spares {
    lists: [Cell<*mut u8>; CLASSES],
    /// What is left of the budget. Zero unless `RELEASE_AT_EXIT` is going to be dropped.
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
    static RELEASE_AT_EXIT: ReleaseAtExit = const { ReleaseAtExit };
}

struct ReleaseAtExit;

impl Drop for ReleaseAtExit {
    fn drop(&mut self) {
        release_spares();
        SPARES.with(|spares| spares.room.set(0));
    }
}

/// The list that blocks for `T` are kept on, if any.
const fn class<T>() -> Option<usize> {
    let class = size_of::<T>().saturating_sub(1) / GRAIN;
    if class < CLASSES && align_of::<T>() <= GRAIN && !cfg!(sanitized) { Some(class) } else { None }
}

#[inline]
fn class_layout(class: usize) -> Layout {
    Layout::from_size_align((class + 1) * GRAIN, GRAIN).expect("a small size and a power of two")
}

#[inline]
fn layout<T>() -> Layout {
    match class::<T>() {
        Some(class) => class_layout(class),
        None => Layout::from_size_align(size_of::<T>().max(1), align_of::<T>())
            .expect("the layout of a type, or one aligned byte"),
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
    /// `block` is an unused allocation of `class_layout(class)`.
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
        if !self.opened.replace(true) && RELEASE_AT_EXIT.try_with(|_| ()).is_ok() {
            self.room.set(BUDGET);
        }
    }
}

/// Gives the blocks that this thread keeps back to the allocator.
pub(super) fn release_spares() {
    SPARES.with(|spares| {
        for class in 0..CLASSES {
            while let Some(block) = spares.pop(class) {
                // SAFETY: by the invariant of `Spares` it is an unused block of this layout.
                unsafe { alloc::dealloc(block.as_ptr(), class_layout(class)) };
            }
        }
    });
}

#[inline]
pub(super) fn new<T>(value: T) -> *mut T {
    let spare = class::<T>().and_then(|class| SPARES.with(|spares| spares.pop(class)));
    // SAFETY: `layout` is never of size zero.
    let block = spare.or_else(|| NonNull::new(unsafe { alloc::alloc(layout::<T>()) }));
    let block = block.unwrap_or_else(|| alloc::handle_alloc_error(layout::<T>())).cast::<T>();
    // SAFETY: the block is unused and fits a `T`.
    unsafe { block.write(value) };
    block.as_ptr()
}

/// An allocation from [`new`] that is freed on drop, even if its value's destructor panics.
struct Block<T, const KEEP: bool>(*mut T);

impl<T, const KEEP: bool> Drop for Block<T, KEEP> {
    #[inline]
    fn drop(&mut self) {
        let block = self.0.cast();
        // SAFETY: the block has this class and layout, and its value is gone.
        unsafe {
            let keep = |class| SPARES.with(|spares| spares.push(class, block));
            if !(KEEP && class::<T>().is_some_and(keep)) {
                alloc::dealloc(block, layout::<T>());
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
