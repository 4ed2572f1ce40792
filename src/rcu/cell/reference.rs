//! A reference that carries its own guard.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::NonNull;

use crate::rcu::{Flavor, ReadGuard, Srcu};

/// A value from [`RcuCell::load`](super::RcuCell::load), together with the read section that keeps
/// it alive.
#[must_use = "the read section ends when this is dropped"]
pub struct RcuRef<'a, T: ?Sized, F: Flavor = crate::rcu::Memb> {
    /// Invariant: may be shared while `guard` lives. Not a reference, since the value may be freed
    /// before a function that took `self` by value returns.
    value: NonNull<T>,
    guard: ReadGuard<'a, F>,
    borrows: PhantomData<&'a T>,
}

// SAFETY: this is a `&T` and an `Srcu` guard, which is `Send`.
unsafe impl<T: ?Sized + Sync> Send for RcuRef<'_, T, Srcu> {}
// SAFETY: sharing this gives only a `&T`, and keeps the guard alive on its own thread.
unsafe impl<T: ?Sized + Sync, F: Flavor> Sync for RcuRef<'_, T, F> {}

impl<'a, T: ?Sized, F: Flavor> RcuRef<'a, T, F> {
    /// # Safety
    ///
    /// `value` may be shared for as long as `guard` lives.
    #[inline]
    pub(super) unsafe fn new(value: NonNull<T>, guard: ReadGuard<'a, F>) -> Self {
        Self { value, guard, borrows: PhantomData }
    }

    /// Narrows the reference to a part of the value.
    ///
    /// ```
    /// use saferecl::Rcu;
    /// use saferecl::rcu::RcuRef;
    ///
    /// let server = Rcu::new((String::from("localhost"), 80));
    /// let host = RcuRef::map(server.load(), |(host, _)| host.as_str());
    /// assert_eq!(&*host, "localhost");
    /// ```
    #[inline]
    pub fn map<U: ?Sized>(this: Self, f: impl FnOnce(&T) -> &U) -> RcuRef<'a, U, F> {
        let part = NonNull::from(f(&this));
        // SAFETY: `f` accepts any lifetime, so its result lives as long as the value does.
        unsafe { RcuRef::new(part, this.guard) }
    }
}

impl<T: ?Sized, F: Flavor> Deref for RcuRef<'_, T, F> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: by the type's invariant, as the result borrows the guard.
        unsafe { self.value.as_ref() }
    }
}

impl<T: ?Sized + fmt::Debug, F: Flavor> fmt::Debug for RcuRef<'_, T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display, F: Flavor> fmt::Display for RcuRef<'_, T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
