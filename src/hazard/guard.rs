//! A reference that carries its own protection.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;

use super::raw::Slot;

/// Holds a slot, and frees it when dropped.
pub(super) struct Protection<'a>(&'a Slot);

impl<'a> Protection<'a> {
    /// # Safety
    ///
    /// The caller is the holder of `slot`, and gives that role up.
    #[inline]
    pub(super) unsafe fn new(slot: &'a Slot) -> Self {
        Self(slot)
    }
}

impl Drop for Protection<'_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: `new` made us the holder.
        unsafe { self.0.free() }
    }
}

/// A value loaded from a [`HazardCell`](super::HazardCell), which stays alive as long as this does.
///
/// It borrows the cell. It can be sent to another thread and held across `.await`, and however
/// long it is held it keeps only that one value from being reclaimed.
#[must_use = "the value is protected only while the guard is held"]
pub struct HazardRef<'a, T: ?Sized> {
    /// Not a reference, which would have to stay valid throughout a call that drops the guard.
    value: NonNull<T>,
    protection: Protection<'a>,
    borrows: PhantomData<&'a T>,
}

// SAFETY: it gives only `&T`, and a slot's holder may be on any thread.
unsafe impl<T: ?Sized + Sync> Send for HazardRef<'_, T> {}
// SAFETY: it gives only `&T`.
unsafe impl<T: ?Sized + Sync> Sync for HazardRef<'_, T> {}
impl<T: ?Sized + RefUnwindSafe> UnwindSafe for HazardRef<'_, T> {}
impl<T: ?Sized + RefUnwindSafe> RefUnwindSafe for HazardRef<'_, T> {}

impl<'a, T: ?Sized> HazardRef<'a, T> {
    /// # Safety
    ///
    /// `value` may be shared for as long as `protection` is held, within `'a`.
    #[inline]
    pub(super) unsafe fn new(value: NonNull<T>, protection: Protection<'a>) -> Self {
        Self { value, protection, borrows: PhantomData }
    }

    /// Narrows the guard to a part of the value. The whole value stays protected.
    ///
    /// ```
    /// use saferecl::hazard::{HazardCell, HazardRef};
    ///
    /// let cell = HazardCell::new((String::from("localhost"), 80));
    /// let host: HazardRef<'_, str> = HazardRef::map(cell.load(), |(host, _)| host.as_str());
    /// assert_eq!(&*host, "localhost");
    /// ```
    #[inline]
    pub fn map<U: ?Sized>(this: Self, f: impl FnOnce(&T) -> &U) -> HazardRef<'a, U> {
        let value = NonNull::from(f(&this));
        // SAFETY: `f` returned a borrow that is valid for as long as the value is.
        unsafe { HazardRef::new(value, this.protection) }
    }
}

impl<T: ?Sized> Deref for HazardRef<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: we hold the protection that `new` was given.
        unsafe { self.value.as_ref() }
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for HazardRef<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for HazardRef<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
