//! An owned hazard pointer.

use crate::platform::sync::atomic::AtomicPtr;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::SeqCst;
use std::{fmt, mem};

use super::handle::{self, out_of_memory};
use super::raw::Slot;
use super::{AllocError, DomainHandle, Global, HazardDomain};
use crate::fence::Light;

/// Protects one object at a time from being reclaimed by its domain.
///
/// Safe code passes it to [`HazardCell::protect`](super::HazardCell::protect). The methods here
/// work on raw pointers, for building linked structures. What they return may be dereferenced
/// until the protection ends, provided that the object is freed only by being
/// [retired](HazardDomain::retire) to this pointer's domain, and was not yet retired while its
/// source still pointed to it. A protection ends when the next begins, at
/// [`reset_protection`](Self::reset_protection), and when the hazard pointer is dropped.
///
/// # Examples
///
/// ```
/// use saferecl::hazard::{HazardDomain, HazardPointer};
/// use std::sync::atomic::{AtomicPtr, Ordering::AcqRel};
///
/// let source = AtomicPtr::new(Box::into_raw(Box::new(7)));
/// let mut pointer = HazardPointer::new();
/// let seen = pointer.protect(&source);
///
/// let old = source.swap(std::ptr::null_mut(), AcqRel);
/// // SAFETY: the swap unlinked the box.
/// unsafe { HazardDomain::global().retire(old, |old| drop(Box::from_raw(old))) };
/// HazardDomain::global().clean_up();
///
/// // SAFETY: `pointer` still protects it.
/// assert_eq!(unsafe { *seen }, 7);
/// ```
#[doc(alias = "hazard_pointer", alias = "hazptr_holder")]
pub struct HazardPointer<D = Global> {
    /// Invariant: we are the holder of the slot, which belongs to the domain and lives as long.
    held: Option<(NonNull<Slot>, Light, D)>,
}

// SAFETY: a slot's holder may be on any thread.
unsafe impl<D: Send> Send for HazardPointer<D> {}
// SAFETY: the slot is written only through `&mut self`.
unsafe impl<D: Sync> Sync for HazardPointer<D> {}
impl<D: UnwindSafe> UnwindSafe for HazardPointer<D> {}
impl<D: RefUnwindSafe> RefUnwindSafe for HazardPointer<D> {}

impl HazardPointer {
    /// Makes a hazard pointer of the global domain, protecting nothing.
    #[doc(alias = "make_hazard_pointer")]
    #[inline]
    pub fn new() -> Self {
        Self::new_in(Global)
    }
}

impl<D: DomainHandle> HazardPointer<D> {
    /// Makes a value that owns no hazard pointer. Protecting with it panics.
    pub const fn empty() -> Self {
        Self { held: None }
    }

    /// Makes a hazard pointer of `domain`, protecting nothing.
    ///
    /// # Panics
    ///
    /// If the domain's allocator fails.
    #[inline]
    #[track_caller]
    pub fn new_in(domain: D) -> Self {
        let Ok(pointer) = Self::try_new_in(domain) else { out_of_memory() };
        pointer
    }

    /// Like [`new_in`](Self::new_in).
    ///
    /// # Errors
    ///
    /// If the domain's allocator fails.
    #[inline]
    pub fn try_new_in(domain: D) -> Result<Self, AllocError> {
        Self::claim(domain, 0)
    }

    /// `nth` says how many the caller has just made.
    #[inline]
    pub(super) fn claim(domain: D, nth: usize) -> Result<Self, AllocError> {
        // SAFETY: the address is zero.
        let slot = NonNull::from(unsafe { handle::claim(&domain, 0, nth) }?);
        Ok(Self { held: Some((slot, Light::new(), domain)) })
    }

    /// Whether this owns no hazard pointer, which is not the same as protecting nothing.
    pub const fn is_empty(&self) -> bool {
        self.held.is_none()
    }

    /// The domain, unless this is empty.
    pub fn domain(&self) -> Option<&D> {
        self.held.as_ref().map(|(.., domain)| domain)
    }

    /// Loads `source` with `Acquire` ordering and protects the result.
    ///
    /// # Panics
    ///
    /// If this is empty, as do all the methods that protect or reset.
    #[inline]
    #[track_caller]
    pub fn protect<T>(&mut self, source: &AtomicPtr<T>) -> *mut T {
        self.protect_tagged(source, 0)
    }

    /// Like [`protect`](Self::protect), for a source that keeps a tag in the bits of `tag_mask`.
    /// It protects the address without them, and returns the pointer with them.
    #[inline]
    #[track_caller]
    pub fn protect_tagged<T>(&mut self, source: &AtomicPtr<T>, tag_mask: usize) -> *mut T {
        // SAFETY: `address` avoids `usize::MAX`.
        unsafe { self.protect_by(source, move |ptr| address(ptr, tag_mask)) }
    }

    /// # Safety
    ///
    /// `address` never returns `usize::MAX`.
    #[inline]
    #[track_caller]
    pub(super) unsafe fn protect_by<T>(
        &mut self,
        source: &AtomicPtr<T>,
        address: impl Fn(*mut T) -> usize,
    ) -> *mut T {
        #[cold]
        #[inline]
        fn unlikely() {}

        // SAFETY: by the invariant we hold the slot, which is live. The caller promises the rest.
        unsafe {
            match &self.held {
                // One test rules out both an empty pointer and a fence that takes an instruction.
                Some((slot, light, _)) if light.is_free() => {
                    slot.as_ref().protect(source, *light, address)
                }
                _ => {
                    unlikely();
                    let (slot, light) = self.slot();
                    slot.protect(source, light, address)
                }
            }
        }
    }

    /// Makes one attempt to protect `expected`, which succeeds if `source` still holds it.
    ///
    /// On success, use the returned pointer and not `expected`: they are equal, but the object
    /// that `expected` came from may have been freed and another put at its address.
    ///
    /// # Errors
    ///
    /// Returns what `source` holds instead, and protects nothing.
    #[inline]
    #[track_caller]
    pub fn try_protect<T>(
        &mut self,
        expected: *mut T,
        source: &AtomicPtr<T>,
    ) -> Result<*mut T, *mut T> {
        self.try_protect_tagged(expected, source, 0)
    }

    /// Like [`try_protect`](Self::try_protect), for a source that keeps a tag in the bits of
    /// `tag_mask`.
    ///
    /// # Errors
    ///
    /// If `source` differs from `expected`, even only in its tag.
    #[inline]
    #[track_caller]
    pub fn try_protect_tagged<T>(
        &mut self,
        expected: *mut T,
        source: &AtomicPtr<T>,
        tag_mask: usize,
    ) -> Result<*mut T, *mut T> {
        let (slot, light) = self.slot();
        // SAFETY: we are the holder, and `address` avoids `usize::MAX`.
        unsafe { slot.set(address(expected, tag_mask)) };
        let current = Slot::confirm(source, light);
        if current == expected {
            return Ok(current);
        }
        self.reset_protection();
        Err(current)
    }

    /// Like [`protect`](Self::protect), for a source that is not an `AtomicPtr`: an index into an
    /// arena, say, or a packed word. It calls `source` until two calls in a row give one address.
    ///
    /// The result is protected only if each call reads the source afresh, with `Acquire` ordering
    /// or stronger. `source` must not follow the pointer, which is not protected yet.
    ///
    /// ```
    /// use saferecl::hazard::HazardPointer;
    /// use std::sync::atomic::{AtomicU8, Ordering::Acquire};
    ///
    /// let mut arena = [10, 20, 30];
    /// let (first, index) = (arena.as_mut_ptr(), AtomicU8::new(2));
    /// let mut pointer = HazardPointer::new();
    /// let current = pointer.protect_with(|| first.wrapping_add(index.load(Acquire).into()));
    /// assert_eq!(current, &raw mut arena[2]);
    /// ```
    #[doc(alias = "get_protected")]
    #[inline]
    #[track_caller]
    pub fn protect_with<T: ?Sized>(&mut self, mut source: impl FnMut() -> *mut T) -> *mut T {
        let mut seen = source();
        loop {
            match self.try_protect_with(seen, &mut source) {
                Ok(protected) => return protected,
                Err(current) => seen = current,
            }
        }
    }

    /// Like [`try_protect`](Self::try_protect), for the sources of
    /// [`protect_with`](Self::protect_with). It compares only addresses.
    ///
    /// # Errors
    ///
    /// Returns what `source` gave instead, and protects nothing.
    #[inline]
    #[track_caller]
    pub fn try_protect_with<T: ?Sized>(
        &mut self,
        expected: *mut T,
        source: impl FnOnce() -> *mut T,
    ) -> Result<*mut T, *mut T> {
        self.reset_protection_to(expected);
        // As in `Slot::confirm`: pairs with the heavy fences of `Pool`.
        self.slot().1.fence(SeqCst);
        let current = source();
        if ptr::addr_eq(current, expected) {
            return Ok(current);
        }
        self.reset_protection();
        Err(current)
    }

    /// Ends the current protection.
    #[inline]
    #[track_caller]
    pub fn reset_protection(&mut self) {
        // SAFETY: we are the holder.
        unsafe { self.slot().0.set(0) }
    }

    /// Protects `ptr` without checking any source, or nothing if it is null.
    ///
    /// This holds only if it happens before the object is retired, as for a node that the caller
    /// has yet to publish. It cannot take over from another hazard pointer, because a scan may
    /// read this one too early and the other too late: [`swap`](Self::swap) them instead. To check
    /// a source yourself, first run [`fence::light(SeqCst)`](crate::fence::light).
    #[doc(alias = "reset_protection")]
    #[inline]
    #[track_caller]
    pub fn reset_protection_to<T: ?Sized>(&mut self, ptr: *const T) {
        // SAFETY: we are the holder, and `address` avoids `usize::MAX`.
        unsafe { self.slot().0.set(address(ptr, 0)) }
    }

    /// Exchanges two hazard pointers. Each object that was protected stays protected.
    #[inline]
    pub fn swap(&mut self, other: &mut Self) {
        mem::swap(self, other);
    }

    #[inline]
    #[track_caller]
    fn slot(&mut self) -> (&Slot, Light) {
        let Some((slot, light, _)) = &self.held else { is_empty() };
        // SAFETY: by the invariant it lives as long as the domain, which we keep alive.
        (unsafe { slot.as_ref() }, *light)
    }

    /// Panics if this belongs to another domain.
    #[inline]
    #[track_caller]
    pub(super) fn assert_in(&self, domain: &HazardDomain) {
        if self.domain().is_some_and(|own| !ptr::eq(&**own, domain)) {
            wrong_domain();
        }
    }
}

/// What to publish for `ptr`. The last address would free the slot, and no object is there.
#[inline]
fn address<T: ?Sized>(ptr: *const T, tag_mask: usize) -> usize {
    (ptr.addr() & !tag_mask).min(usize::MAX - 1)
}

#[cold]
#[track_caller]
fn is_empty() -> ! {
    panic!("this hazard pointer is empty; make one with `HazardPointer::new` or `new_in`")
}

#[cold]
#[track_caller]
fn wrong_domain() -> ! {
    panic!(
        "this hazard pointer belongs to another domain than the cell; \
         make one with `HazardPointer::new_in(cell.domain().clone())`"
    )
}

impl<D> Drop for HazardPointer<D> {
    #[inline]
    fn drop(&mut self) {
        if let Some((slot, ..)) = &self.held {
            // SAFETY: by the invariant we hold the slot, and the domain is still alive.
            unsafe { slot.as_ref().free() }
        }
    }
}

/// The same as [`new`](HazardPointer::new). What C++ default-constructs is
/// [`empty`](HazardPointer::empty).
impl Default for HazardPointer {
    fn default() -> Self {
        Self::new()
    }
}

impl<D> fmt::Debug for HazardPointer<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // SAFETY: by the invariant the slot is live.
        match self.held.as_ref().and_then(|(slot, ..)| unsafe { slot.as_ref() }.protected()) {
            Some(address) => write!(f, "HazardPointer({address:#x})"),
            None => f.write_str("HazardPointer(empty)"),
        }
    }
}
