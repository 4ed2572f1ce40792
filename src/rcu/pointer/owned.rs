//! The pointer that owns its object.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use super::{Pointer, Sealed, Shared, Tagged, release};
use crate::rcu::{Flavor, Memb, RcuDomain, ReadGuard, boxed};

/// An object on the heap that no other thread can reach yet, and a [tag](super#tags).
///
/// Like a `Box`, it drops its object at once. It reuses the memory of objects that were
/// [retired](Shared::retire). Every object has an address of its own, a zero-sized one too.
///
/// ```
/// use saferecl::rcu::pointer::Owned;
///
/// let mut number: Owned<u64> = Owned::new(1).with_tag(3);
/// *number += 1;
/// assert_eq!((number.tag(), number.into_inner()), (3, 2));
/// ```
pub struct Owned<T, F: Flavor = Memb> {
    /// Invariant: a `boxed` value that this owns.
    pointer: Tagged<T>,
    owns: PhantomData<(T, F)>,
}

// SAFETY: by the type's invariant this is a box.
unsafe impl<T: Send, F: Flavor> Send for Owned<T, F> {}
// SAFETY: sharing this gives only a `&T`.
unsafe impl<T: Sync, F: Flavor> Sync for Owned<T, F> {}

impl<T, F: Flavor> Owned<T, F> {
    /// Allocates `value`, with tag 0, from what the flavor's global domain has reclaimed if it can.
    #[inline]
    pub fn new(value: T) -> Self {
        Self::new_in(value, RcuDomain::global())
    }

    /// Like [`new`](Self::new), for an object that will be retired in `domain`. That only decides
    /// whose memory is reused: the object is not tied to the domain.
    #[inline]
    pub fn new_in(value: T, domain: &RcuDomain<F>) -> Self {
        Self { pointer: Tagged(domain.engine().allocate(value).as_ptr()), owns: PhantomData }
    }

    /// # Safety
    ///
    /// `pointer` is null, or came from an `Owned` and is given up by the caller.
    #[inline]
    pub(super) unsafe fn from_tagged(pointer: Tagged<T>) -> Option<Self> {
        (!pointer.object().is_null()).then(|| Self { pointer, owns: PhantomData })
    }

    /// The tag.
    #[inline]
    pub fn tag(&self) -> usize {
        self.pointer.tag()
    }

    /// The same object with another tag.
    ///
    /// # Panics
    ///
    /// If `tag` [does not fit](super#tags).
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn with_tag(mut self, tag: usize) -> Self {
        self.pointer = self.pointer.with_tag(tag);
        self
    }

    /// Gives up the object, so that several links can be given the pointer. From here on it leaks
    /// unless it is [retired](Shared::retire) or [taken back](Shared::into_owned).
    ///
    /// The result borrows only the guard. A structure that lends the object to its user must tie
    /// that reference to `&self` as well, if its `Drop` [frees at once](super::Atomic::take).
    #[inline]
    #[must_use = "the object leaks unless it is linked or retired"]
    pub fn into_shared<'g>(self, _guard: &'g ReadGuard<'_, F>) -> Shared<'g, T, F> {
        // SAFETY: nobody can retire the object before this call, so the section protects it.
        unsafe { Shared::from_tagged(release(self)) }
    }

    /// Takes the value out, and frees its memory.
    pub fn into_inner(self) -> T {
        let object = self.object();
        release(self);
        // SAFETY: by the type's invariant it is a `boxed` value, which `self` has given up.
        unsafe { boxed::into_inner(object) }
    }

    #[inline]
    fn object(&self) -> NonNull<T> {
        // SAFETY: by the type's invariant there is an object.
        unsafe { NonNull::new_unchecked(self.pointer.object()) }
    }
}

impl<T, F: Flavor> Pointer<T, F> for Owned<T, F> {}

impl<T, F: Flavor> Sealed<T, F> for Owned<T, F> {
    #[inline]
    fn tagged(&self) -> Tagged<T> {
        self.pointer
    }
}

impl<T, F: Flavor> Deref for Owned<T, F> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: by the type's invariant this owns the object.
        unsafe { self.object().as_ref() }
    }
}

impl<T, F: Flavor> DerefMut for Owned<T, F> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: by the type's invariant this owns the object.
        unsafe { self.object().as_mut() }
    }
}

impl<T, F: Flavor> Drop for Owned<T, F> {
    fn drop(&mut self) {
        // SAFETY: by the type's invariant it is a `boxed` value that this owns.
        unsafe { boxed::destroy(self.object()) }
    }
}

impl<T: fmt::Debug, F: Flavor> fmt::Debug for Owned<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Owned").field("value", &**self).field("tag", &self.tag()).finish()
    }
}
