//! The allocations that hold the values of cells.
//!
//! Small ones are whole cache lines. Otherwise filling one would take from readers the line that
//! holds the current value, which doubles the cost of a store.

use std::alloc::Layout;
use std::ptr::NonNull;

use crate::platform::recycle::Blocks;

/// Gives the blocks that this thread keeps back to the allocator.
pub(super) fn release_spares() {
    Blocks::Lines.release();
}

#[inline]
pub(super) fn new<T>(value: T) -> *mut T {
    let block = Blocks::Lines.allocate(Layout::new::<T>()).cast();
    // SAFETY: the block is unused and fits a `T`.
    unsafe { block.write(value) };
    block.as_ptr()
}

/// An allocation from [`new`] that is freed on drop, even if its value's destructor panics.
struct Block<T, const KEEP: bool>(*mut T);

impl<T, const KEEP: bool> Drop for Block<T, KEEP> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `new` allocated the block in the same way, and its value is gone.
        unsafe {
            let (block, layout) = (NonNull::new_unchecked(self.0.cast()), Layout::new::<T>());
            if KEEP {
                Blocks::Lines.recycle(block, layout)
            } else {
                Blocks::Lines.free(block, layout)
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
