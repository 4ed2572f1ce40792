//! The pointer that a guard protects.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::{Owned, Pointer, Sealed, Tagged};
use crate::rcu::{Flavor, Memb, ReadGuard};

/// Null or an object that is alive for `'g`, and a [tag](super#tags).
///
/// One from an [`Atomic`](super::Atomic) borrows the guard and that link, so it outlives neither
/// the read section nor the structure. Two are equal if their addresses and tags are.
///
/// ```
/// use std::sync::atomic::Ordering::{AcqRel, Acquire};
///
/// use saferecl::rcu::pointer::{Atomic, Shared};
///
/// let link = Atomic::new(7_u64);
/// let guard = saferecl::rcu::read_lock();
/// let seen = link.load(Acquire, &guard);
///
/// let old = link.swap(Shared::null(), AcqRel, &guard);
/// // SAFETY: the swap unlinked the object, and gave it to this thread alone.
/// unsafe { old.retire(&guard) };
/// assert_eq!(seen.as_ref(), Some(&7));
/// ```
pub struct Shared<'g, T, F: Flavor = Memb> {
    /// Invariant: null, or an object whose initialization this thread has seen, and that may be
    /// shared for `'g` and for as long as any link can yield it.
    pointer: Tagged<T>,
    borrows: PhantomData<(&'g T, F)>,
}

// SAFETY: this is a `&'g T`. The guard that it borrows stays where it is.
unsafe impl<T: Sync, F: Flavor> Send for Shared<'_, T, F> {}
// SAFETY: as above.
unsafe impl<T: Sync, F: Flavor> Sync for Shared<'_, T, F> {}

impl<'g, T, F: Flavor> Shared<'g, T, F> {
    /// A null pointer with tag 0.
    #[inline]
    pub const fn null() -> Self {
        Self { pointer: Tagged::NULL, borrows: PhantomData }
    }

    /// A pointer to an object that is known by its address, such as a sentinel inside the structure.
    /// The low bits of `pointer` are the tag.
    ///
    /// # Safety
    ///
    /// Without its tag, `pointer` must be null or point to a `T` that this thread may share for
    /// `'g`. If it is put in a link, the same must hold for every pointer that is loaded from there.
    #[inline]
    pub const unsafe fn from_ptr(pointer: *const T) -> Self {
        Self { pointer: Tagged(pointer.cast_mut()), borrows: PhantomData }
    }

    /// # Safety
    ///
    /// `pointer` meets the type's invariant.
    #[inline]
    pub(super) unsafe fn from_tagged(pointer: Tagged<T>) -> Self {
        Self { pointer, borrows: PhantomData }
    }

    /// The object's address, without the tag.
    #[inline]
    pub fn as_ptr(self) -> *const T {
        self.pointer.object()
    }

    /// Whether there is no object, whatever the tag.
    #[inline]
    pub fn is_null(self) -> bool {
        self.as_ptr().is_null()
    }

    /// The object, whatever the tag.
    #[doc(alias = "deref")]
    #[inline]
    pub fn as_ref(self) -> Option<&'g T> {
        // SAFETY: by the type's invariant it is null or may be shared for `'g`.
        unsafe { self.as_ptr().as_ref() }
    }

    /// The tag.
    #[inline]
    pub fn tag(self) -> usize {
        self.pointer.tag()
    }

    /// The same address with another tag.
    ///
    /// # Panics
    ///
    /// If `tag` [does not fit](super#tags).
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn with_tag(self, tag: usize) -> Self {
        Self { pointer: self.pointer.with_tag(tag), borrows: PhantomData }
    }

    /// Drops the object once every read section that is open now has ended, [as a
    /// deleter](crate::rcu::RcuDomain::defer), and keeps its memory for a later [`Owned`]. A null
    /// pointer is ignored.
    ///
    /// # Safety
    ///
    /// - The object came from an `Owned`, and is not retired or taken back a second time.
    /// - It is unlinked for good: no section that opens from now on gets it from a link, unless the
    ///   link lies in an object that is borrowed from an older section. Since safe code can put a
    ///   `Shared` in a link of its own, a structure gives its users references, not pointers.
    ///   [Stale links](super#stale-links) lists where else to look.
    /// - Every guard that a pointer to it borrows, now or later, belongs to the domain of `guard`.
    ///   The types see to that unless the flavor has [several domains](super#domains).
    #[doc(alias = "defer_destroy", alias = "rcu_retire")]
    #[inline]
    pub unsafe fn retire(self, guard: &ReadGuard<'_, F>)
    where
        T: Send + 'static,
    {
        // SAFETY: the caller's contract is the callee's, and `T` is `Send`.
        unsafe { self.retire_unchecked(guard) }
    }

    /// [`retire`](Self::retire) for an object that is not `Send`, such as a node with a raw pointer.
    ///
    /// # Safety
    ///
    /// As for `retire`, and dropping the object on another thread must be sound.
    #[inline]
    pub unsafe fn retire_unchecked(self, guard: &ReadGuard<'_, F>)
    where
        T: 'static,
    {
        #[repr(transparent)]
        struct AnyThread<T>(T);
        // SAFETY: it is only dropped, which the caller allows on any thread.
        unsafe impl<T> Send for AnyThread<T> {}

        if let Some(object) = NonNull::new(self.pointer.object().cast::<AnyThread<T>>()) {
            // SAFETY: an `Owned` is a `boxed` value, and only sections that are open now hold it.
            unsafe { guard.domain().engine().retire_boxed(object) }
        }
    }

    /// Takes the object back at once, with its tag: one that was never published, say.
    ///
    /// # Safety
    ///
    /// The object came from an `Owned` and is not retired. No other pointer or reference to it, on
    /// any thread, is used again. Unless `T` is `Send`, it was made on this thread.
    #[inline]
    pub unsafe fn into_owned(self) -> Option<Owned<T, F>> {
        // SAFETY: the caller's contract is the callee's.
        unsafe { Owned::from_tagged(self.pointer) }
    }
}

impl<T, F: Flavor> Pointer<T, F> for Shared<'_, T, F> {}

impl<T, F: Flavor> Sealed<T, F> for Shared<'_, T, F> {
    #[inline]
    fn tagged(&self) -> Tagged<T> {
        self.pointer
    }
}

impl<T, F: Flavor> Clone for Shared<'_, T, F> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, F: Flavor> Copy for Shared<'_, T, F> {}

impl<T, F: Flavor> Default for Shared<'_, T, F> {
    fn default() -> Self {
        Self::null()
    }
}

impl<T, F: Flavor> PartialEq for Shared<'_, T, F> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.pointer.0 == other.pointer.0
    }
}

impl<T, F: Flavor> Eq for Shared<'_, T, F> {}

impl<T, F: Flavor> Hash for Shared<'_, T, F> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.pointer.0.hash(state);
    }
}

impl<T, F: Flavor> fmt::Debug for Shared<'_, T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.pointer.fmt_as("Shared", f)
    }
}
