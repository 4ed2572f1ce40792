//! The raw pointer that readers follow.

use crate::platform::sync::atomic::AtomicPtr;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::{fmt, ptr};

use super::{Flavor, ReadGuard};

/// An atomic pointer with RCU's orderings, for building linked structures.
///
/// It owns nothing: whoever unlinks an object [retires](super::RcuDomain::retire) it. It has the
/// layout of a `*mut T`, so it can stand in a structure that C shares.
///
/// ```
/// use saferecl::rcu::{RcuDomain, RcuPtr};
///
/// let domain = RcuDomain::new();
/// let slot = RcuPtr::new(Box::into_raw(Box::new(7)));
///
/// let guard = domain.read_lock();
/// // SAFETY: the slot holds null or a box, which is freed only through this domain.
/// let value = unsafe { slot.read(&guard) };
///
/// let old = slot.swap(std::ptr::null_mut());
/// // SAFETY: the swap unlinked the box, and gave it to this thread alone.
/// unsafe { domain.retire(old, |old| drop(Box::from_raw(old))) };
/// assert_eq!(value, Some(&7));
/// ```
#[repr(transparent)]
pub struct RcuPtr<T, F: Flavor = super::Memb> {
    /// Every write releases and every read acquires, so a reader sees an object as it was published.
    pub(super) pointer: AtomicPtr<T>,
    flavor: PhantomData<F>,
}

impl<T, F: Flavor> RcuPtr<T, F> {
    /// A pointer to `object`.
    pub const fn new(object: *mut T) -> Self {
        Self { pointer: AtomicPtr::new(object), flavor: PhantomData }
    }

    /// A null pointer.
    pub const fn null() -> Self {
        Self::new(ptr::null_mut())
    }

    /// Views a pointer that lives elsewhere, such as in C.
    ///
    /// # Safety
    ///
    /// `location` must be aligned and valid for `'a`, and meanwhile accessed only atomically, as
    /// liburcu's pointer macros do.
    pub const unsafe fn from_ptr<'a>(location: *mut *mut T) -> &'a Self {
        // SAFETY: `Self` has the layout of `*mut T`, and the caller vouches for the location.
        unsafe { &*location.cast() }
    }

    /// Where the pointer is stored, to hand to C.
    pub const fn as_ptr(&self) -> *mut *mut T {
        self.pointer.as_ptr()
    }

    /// The current pointer. Without a read section or a writer's lock, it may already dangle.
    #[doc(alias = "rcu_access_pointer")]
    #[inline]
    pub fn load(&self) -> *mut T {
        self.pointer.load(Acquire)
    }

    /// The current object, for as long as the read section lasts.
    ///
    /// # Safety
    ///
    /// The pointer must be null or point to a `T` that may be shared with this thread, and that is
    /// freed no sooner than a grace period of the guard's domain after it is unlinked.
    #[doc(alias = "rcu_dereference")]
    #[inline]
    pub unsafe fn read<'g>(&self, _guard: &'g ReadGuard<'_, F>) -> Option<&'g T> {
        // SAFETY: by the caller's contract the object outlives the section.
        unsafe { self.load().as_ref() }
    }

    /// Publishes `object`.
    #[doc(alias = "rcu_assign_pointer", alias = "rcu_set_pointer")]
    #[inline]
    pub fn store(&self, object: *mut T) {
        self.pointer.store(object, Release);
    }

    /// Publishes `object`, and returns the pointer that it replaced.
    #[doc(alias = "rcu_xchg_pointer")]
    #[inline]
    pub fn swap(&self, object: *mut T) -> *mut T {
        self.pointer.swap(object, AcqRel)
    }

    /// Publishes `new` if the pointer is `current`, and returns the pointer that it replaced.
    ///
    /// # Errors
    ///
    /// The pointer that was found instead.
    #[doc(alias = "rcu_cmpxchg_pointer")]
    #[inline]
    pub fn compare_exchange(&self, current: *mut T, new: *mut T) -> Result<*mut T, *mut T> {
        self.pointer.compare_exchange(current, new, AcqRel, Acquire)
    }
}

impl<T, F: Flavor> Default for RcuPtr<T, F> {
    fn default() -> Self {
        Self::null()
    }
}

impl<T, F: Flavor> fmt::Debug for RcuPtr<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RcuPtr").field(&self.load()).finish()
    }
}
