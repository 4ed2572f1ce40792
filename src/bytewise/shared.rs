//! The storage under `AtomicPerByte` and `SeqLock`.

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::panic::RefUnwindSafe;
use std::sync::atomic::Ordering;

use bytemuck::NoUninit;

use super::{as_load, as_store, path};

/// Room for a `T` that threads copy in and out without excluding each other.
///
/// Invariant: every byte is initialized, and through `&self` is accessed only by bytewise atomic
/// copies. The bytes need not form a valid `T`.
#[repr(transparent)]
pub(crate) struct SharedBytes<T>(UnsafeCell<MaybeUninit<T>>);

// SAFETY: by the invariant shared access is atomic. It moves values between threads and never
// shares a reference to one.
unsafe impl<T: Send> Sync for SharedBytes<T> {}

// No copy panics half-way.
impl<T> RefUnwindSafe for SharedBytes<T> {}

impl<T: NoUninit> SharedBytes<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(UnsafeCell::new(MaybeUninit::new(value)))
    }

    /// Initializes every byte of `out`, possibly from different stores.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn load(&self, out: &mut MaybeUninit<T>, order: Ordering) {
        let dest = out.as_mut_ptr().cast();
        // SAFETY: the type's invariant covers the source, and `out` is ours alone.
        as_load(order, || unsafe { path::load_fixed(dest, self.as_ptr().cast(), size_of::<T>()) });
    }

    #[inline(always)]
    #[track_caller]
    pub(crate) fn store(&self, value: &T, order: Ordering) {
        let src = bytemuck::bytes_of(value).as_ptr();
        // SAFETY: the type's invariant covers the destination, and initialized bytes keep it.
        as_store(order, || unsafe { path::store_fixed(self.as_ptr().cast(), src, size_of::<T>()) });
    }

    pub(crate) const fn as_ptr(&self) -> *mut T {
        self.0.get().cast()
    }
}
