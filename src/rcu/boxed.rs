//! Heap values that each have an address of their own, zero-sized ones included, since cells
//! compare values by address.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

pub(super) const fn layout<T>() -> Layout {
    let size = if size_of::<T>() == 0 { 1 } else { size_of::<T>() };
    match Layout::from_size_align(size, align_of::<T>()) {
        Ok(layout) => layout,
        Err(_) => panic!("the type is too large"),
    }
}

/// Uninitialized memory for a `T`.
#[inline]
pub(super) fn allocate<T>() -> NonNull<T> {
    // SAFETY: the layout is never zero-sized.
    let memory = unsafe { alloc::alloc(layout::<T>()) };
    NonNull::new(memory.cast()).unwrap_or_else(|| alloc::handle_alloc_error(layout::<T>()))
}

#[inline]
pub(super) fn new<T>(value: T) -> NonNull<T> {
    let memory = allocate();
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
pub(super) unsafe fn into_inner<T>(value: NonNull<T>) -> T {
    let _memory = Memory(value);
    // SAFETY: the caller gives up the value.
    unsafe { value.read() }
}

/// # Safety
///
/// As for [`into_inner`].
pub(super) unsafe fn destroy<T>(value: NonNull<T>) {
    let _memory = Memory(value);
    // SAFETY: the caller gives up the value.
    unsafe { value.drop_in_place() }
}
