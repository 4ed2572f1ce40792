//! Heap values that each have an address of their own, zero-sized ones included, since cells
//! compare values by address.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

pub(crate) const fn layout<T>() -> Layout {
    let size = if size_of::<T>() == 0 { 1 } else { size_of::<T>() };
    match Layout::from_size_align(size, align_of::<T>()) {
        Ok(layout) => layout,
        Err(_) => panic!("the type is too large"),
    }
}

/// Uninitialized memory. Panics if `layout` has no size.
#[inline]
pub(crate) fn allocate(layout: Layout) -> NonNull<u8> {
    assert!(layout.size() != 0);
    // SAFETY: the layout has a size.
    NonNull::new(unsafe { alloc::alloc(layout) })
        .unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

#[inline]
pub(crate) fn new<T>(value: T) -> NonNull<T> {
    let memory = allocate(layout::<T>()).cast();
    // SAFETY: the memory is new, and fits a `T`.
    unsafe { memory.write(value) };
    memory
}

/// Invariant: owns memory from `allocate`, which it frees even during a panic.
struct Memory<T>(NonNull<T>);

impl<T> Drop for Memory<T> {
    fn drop(&mut self) {
        // SAFETY: by the type's invariant it was allocated with this layout.
        unsafe { alloc::dealloc(self.0.as_ptr().cast(), layout::<T>()) }
    }
}

/// # Safety
///
/// The caller owns `value`, which came from this module, and gives it up.
pub(crate) unsafe fn into_inner<T>(value: NonNull<T>) -> T {
    let _memory = Memory(value);
    // SAFETY: the caller gives up the value.
    unsafe { value.read() }
}

/// # Safety
///
/// As for [`into_inner`].
pub(crate) unsafe fn destroy<T>(value: NonNull<T>) {
    let _memory = Memory(value);
    // SAFETY: the caller gives up the value.
    unsafe { value.drop_in_place() }
}
