//! Relaxed copies made of one-byte atomics.
//!
//! Nothing wider will do: two copies may cut the same memory into words differently, and racing
//! atomics of different sizes are undefined.

use crate::platform::sync::atomic::{AtomicU8, Ordering::Relaxed};

// A size that the compiler knows needs no code of its own here.
pub(crate) use {load as load_fixed, store as store_fixed};

/// # Safety
///
/// As for `atomic_load_per_byte_memcpy`, with every source byte initialized.
#[inline]
pub(crate) unsafe fn load(dest: *mut u8, src: *const u8, count: usize) {
    for i in 0..count {
        // SAFETY: both ranges cover `i`, and whatever races on `src` is a one-byte atomic.
        unsafe { dest.add(i).write((*src.add(i).cast::<AtomicU8>()).load(Relaxed)) };
    }
}

/// # Safety
///
/// As for `atomic_store_per_byte_memcpy`, with every source byte initialized.
#[inline]
pub(crate) unsafe fn store(dest: *mut u8, src: *const u8, count: usize) {
    for i in 0..count {
        // SAFETY: both ranges cover `i`, and whatever races on `dest` is a one-byte atomic. Its
        // old content is never read.
        unsafe { (*dest.add(i).cast::<AtomicU8>()).store(src.add(i).read(), Relaxed) };
    }
}
