//! Copies that may race: the bytewise atomic `memcpy` of ISO/IEC TS 9922, clause 7.
//!
//! Each byte on the shared side of a copy is accessed atomically, in no particular order. Copies
//! that race may therefore tear, but they are not a data race. This is what a sequence lock or a
//! ring buffer in shared memory needs: copy first, and find out afterwards whether the copy is good.
//!
//! | To share | Use |
//! |---|---|
//! | a value that readers must see whole | [`SeqLock`](crate::SeqLock) |
//! | plain data, under a protocol of your own | [`AtomicPerByte`] |
//! | raw memory | [`atomic_load_per_byte_memcpy`] and [`atomic_store_per_byte_memcpy`] |
//!
//! # What the bytes may hold
//!
//! | Path | Used | Uninitialized bytes, padding | Pointers |
//! |---|---|---|---|
//! | assembly | on x86-64 and little-endian AArch64, with 64-bit pointers, except under a sanitizer or Miri | allowed | copied intact |
//! | portable | everywhere else | undefined behavior | lose their provenance |
//!
//! The portable path reads each byte as an integer. Code that must be right on both paths copies
//! only initialized bytes, and passes a pointer as the result of `expose_provenance`.

#[cfg(bytewise_aarch64)]
mod aarch64;
mod container;
#[cfg(any(bytewise_aarch64, bytewise_x86_64))]
mod pieces;
#[cfg(any(test, not(any(bytewise_aarch64, bytewise_x86_64))))]
mod portable;
mod shared;
#[cfg(test)]
mod tests;
#[cfg(bytewise_x86_64)]
mod x86_64;

use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};

#[cfg(bytewise_aarch64)]
use aarch64 as path;
pub use container::AtomicPerByte;
#[cfg(not(any(bytewise_aarch64, bytewise_x86_64)))]
use portable as path;
pub(crate) use shared::SharedBytes;
#[cfg(bytewise_x86_64)]
use x86_64 as path;

use crate::platform::sync::atomic::fence;

/// Copies `count` bytes from shared memory at `src` to private memory at `dest`, reading each byte
/// atomically.
///
/// With `Acquire`, if any byte read was written by a `Release` [`atomic_store_per_byte_memcpy`],
/// whatever happened before that call happens before this one returns.
///
/// # Safety
///
/// - `src` is valid for reads and `dest` for writes of `count` bytes, and the ranges do not
///   overlap. Neither needs any alignment.
/// - Nothing else accesses `dest` during the call.
/// - Every write that races on `src` is an [`atomic_store_per_byte_memcpy`] or a one-byte atomic.
/// - The bytes at `src` are [ones that the path in use allows](self#what-the-bytes-may-hold).
///
/// The result may be torn. Keep it in a `MaybeUninit` until it is known to be a valid value.
///
/// # Panics
///
/// If `order` is neither `Relaxed` nor `Acquire`. Nothing has been copied then.
///
/// # Examples
///
/// ```
/// use saferecl::bytewise::atomic_load_per_byte_memcpy;
/// use std::sync::atomic::{AtomicU8, Ordering::Acquire};
///
/// let shared = [1, 2, 3].map(AtomicU8::new);
/// let mut copy = [0u8; 3];
/// // SAFETY: both arrays hold three initialized bytes, and `shared` is only written atomically.
/// unsafe { atomic_load_per_byte_memcpy(copy.as_mut_ptr(), shared.as_ptr().cast(), 3, Acquire) };
/// assert_eq!(copy, [1, 2, 3]);
/// ```
#[inline]
#[track_caller]
pub unsafe fn atomic_load_per_byte_memcpy(
    dest: *mut u8,
    src: *const u8,
    count: usize,
    order: Ordering,
) {
    // SAFETY: the caller's contract is the path's.
    as_load(order, || unsafe { path::load(dest, src, count) });
}

/// Copies `count` bytes from private memory at `src` to shared memory at `dest`, writing each byte
/// atomically and exactly once.
///
/// With `Release`, the call synchronizes with every `Acquire` [`atomic_load_per_byte_memcpy`] that
/// reads any of its bytes.
///
/// # Safety
///
/// - `src` is valid for reads and `dest` for writes of `count` bytes, and the ranges do not
///   overlap. Neither needs any alignment.
/// - Nothing writes to `src` during the call.
/// - Every access that races on `dest` is one of this module's copies, with `dest` as its shared
///   side, or a one-byte atomic.
/// - The bytes at `src` are [ones that the path in use allows](self#what-the-bytes-may-hold).
///   Those at `dest` may be uninitialized.
///
/// Stores that race may leave a mixture of their bytes.
///
/// # Panics
///
/// If `order` is neither `Relaxed` nor `Release`. Nothing has been copied then.
///
/// # Examples
///
/// ```
/// use saferecl::bytewise::atomic_store_per_byte_memcpy;
/// use std::sync::atomic::{AtomicU8, Ordering::Release};
///
/// let shared = [0; 3].map(AtomicU8::new);
/// let dest = shared.as_ptr().cast_mut().cast();
/// // SAFETY: both arrays hold three initialized bytes, and `shared` is only accessed atomically.
/// unsafe { atomic_store_per_byte_memcpy(dest, b"abc".as_ptr(), 3, Release) };
/// assert_eq!(&shared.map(AtomicU8::into_inner), b"abc");
/// ```
#[inline]
#[track_caller]
pub unsafe fn atomic_store_per_byte_memcpy(
    dest: *mut u8,
    src: *const u8,
    count: usize,
    order: Ordering,
) {
    // SAFETY: the caller's contract is the path's.
    as_store(order, || unsafe { path::store(dest, src, count) });
}

/// Gives `order` to the relaxed loads that `copy` makes.
#[inline(always)]
#[track_caller]
fn as_load(order: Ordering, copy: impl FnOnce()) {
    match order {
        Relaxed => copy(),
        Acquire => {
            copy();
            // Acquire: pairs with the fence in `as_store`, through any byte that was read.
            fence(Acquire);
            #[cfg(sanitized)]
            FENCE_STAND_IN.load(Acquire);
        }
        _ => forbidden("load", order, Acquire),
    }
}

/// Gives `order` to the relaxed stores that `copy` makes.
#[inline(always)]
#[track_caller]
fn as_store(order: Ordering, copy: impl FnOnce()) {
    match order {
        Relaxed => copy(),
        Release => {
            #[cfg(sanitized)]
            FENCE_STAND_IN.fetch_add(1, Release);
            // Release: pairs with the fence in `as_load`, through any byte that is written.
            fence(Release);
            copy();
        }
        _ => forbidden("store", order, Release),
    }
}

/// ThreadSanitizer ignores fences, so the two above are repeated as operations on this. Ordering
/// each byte instead would cost it a vector clock per byte.
#[cfg(sanitized)]
static FENCE_STAND_IN: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);

#[cold]
#[track_caller]
fn forbidden(operation: &str, order: Ordering, allowed: Ordering) -> ! {
    panic!("a bytewise atomic {operation} cannot be {order:?}: use Relaxed or {allowed:?}")
}
