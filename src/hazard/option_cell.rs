//! The nullable cell, on which the other is built.

use crate::platform::sync::atomic::AtomicPtr;
use std::convert::Infallible;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::{fmt, mem};

use super::guard::Protection;
use super::handle::{self, out_of_memory};
use super::raw::Retired;
use super::{DomainHandle, Global, HazardPointer, HazardRef, boxed, wait};
use crate::fence::Light;

/// A [`HazardCell`](super::HazardCell) that may be empty. An empty one allocates nothing.
///
/// # Examples
///
/// ```
/// use saferecl::hazard::HazardOptionCell;
///
/// static LEADER: HazardOptionCell<String> = HazardOptionCell::empty();
///
/// assert!(LEADER.compare_exchange(None, Some("ada".into())).is_ok());
/// assert_eq!(LEADER.compare_exchange(None, Some("bob".into())), Err(Some("bob".into())));
/// assert_eq!(*LEADER.load().unwrap(), "ada");
/// ```
pub struct HazardOptionCell<T, D = Global> {
    /// Invariant: null, or a value from `boxed::new` that the cell owns. Whoever takes one out of
    /// a shared cell retires it to `domain`, or waits until nothing there protects it.
    ///
    /// `AtomicPtr` also makes the cell invariant in `T`.
    value: AtomicPtr<T>,
    domain: D,
    owns: PhantomData<T>,
}

impl<T: Send + Sync + 'static> HazardOptionCell<T> {
    /// Makes an empty cell in the global domain.
    pub const fn empty() -> Self {
        Self { value: AtomicPtr::new(ptr::null_mut()), domain: Global, owns: PhantomData }
    }

    /// Makes a cell in the global domain.
    pub fn new(value: Option<T>) -> Self {
        Self::new_in(value, Global)
    }
}

// The constructors have checked `T`, so that `Debug` can do without their bounds.
impl<T, D: DomainHandle> HazardOptionCell<T, D> {
    /// See [`HazardCell::load`](super::HazardCell::load).
    #[inline]
    pub fn load(&self) -> Option<HazardRef<'_, T>> {
        let (value, protection) = self.load_raw();
        // SAFETY: by the invariant a protected value stays alive while the cell is borrowed.
        NonNull::new(value).map(|value| unsafe { HazardRef::new(value, protection) })
    }

    #[inline]
    pub(super) fn load_raw(&self) -> (*mut T, Protection<'_>) {
        let seen = self.value.load(Relaxed);
        // SAFETY: the cell holds only null and the addresses of allocations.
        let Ok(slot) = (unsafe { handle::claim(&self.domain, seen.addr(), 0) }) else {
            out_of_memory()
        };
        // SAFETY: `claim` made us the holder, and no allocation is at `usize::MAX`.
        unsafe {
            (slot.settle(seen, &self.value, Light::new(), <*mut T>::addr), Protection::new(slot))
        }
    }
}

impl<T: Send + Sync + 'static, D: DomainHandle> HazardOptionCell<T, D> {
    /// Makes a cell in `domain`.
    pub fn new_in(value: Option<T>, domain: D) -> Self {
        Self { value: AtomicPtr::new(allocate(value)), domain, owns: PhantomData }
    }

    /// The cell's domain.
    pub fn domain(&self) -> &D {
        &self.domain
    }

    /// See [`HazardCell::load_full`](super::HazardCell::load_full).
    #[inline]
    pub fn load_full(&self) -> Option<T>
    where
        T: Clone,
    {
        self.load().as_deref().cloned()
    }

    /// See [`HazardCell::protect`](super::HazardCell::protect).
    #[inline]
    #[track_caller]
    pub fn protect<'a>(&'a self, pointer: &'a mut HazardPointer<D>) -> Option<&'a T> {
        pointer.assert_in(&self.domain);
        // SAFETY: no allocation is at `usize::MAX`. By the invariant the value then stays alive
        // while both the cell and the pointer are borrowed.
        unsafe { pointer.protect_by(&self.value, <*mut T>::addr).as_ref() }
    }

    /// See [`HazardCell::store`](super::HazardCell::store).
    #[inline]
    pub fn store(&self, value: Option<T>) {
        // SAFETY: `put` took the old value out.
        unsafe { self.retire(self.put(value)) }
    }

    /// See [`HazardCell::swap`](super::HazardCell::swap).
    pub fn swap(&self, value: Option<T>) -> Option<T>
    where
        T: Clone,
    {
        /// Retires what was taken out of the cell, even if cloning it panics.
        struct Taken<'a, T: Send + Sync + 'static, D: DomainHandle>(
            &'a HazardOptionCell<T, D>,
            *mut T,
        );
        impl<T: Send + Sync + 'static, D: DomainHandle> Drop for Taken<'_, T, D> {
            fn drop(&mut self) {
                // SAFETY: `put` took it out.
                unsafe { self.0.retire(self.1) }
            }
        }
        let old = Taken(self, self.put(value));
        // SAFETY: it is null, or ours until we retire it.
        unsafe { old.1.as_ref() }.cloned()
    }

    /// Puts `value` in, and returns what it took out.
    #[inline]
    fn put(&self, value: Option<T>) -> *mut T {
        // Release publishes the new value to `Slot::confirm`. Acquire pairs with the exchange that
        // put the old one in, since we dispose of it.
        self.value.swap(allocate(value), AcqRel)
    }

    /// Puts `new` in if the cell holds `current`, and returns what it took out.
    #[inline]
    fn exchange(&self, current: Option<&T>, new: Option<T>) -> Result<*mut T, Option<T>> {
        let current = current.map_or(ptr::null(), ptr::from_ref).cast_mut();
        let new = allocate(new);
        // AcqRel: as in `put`.
        let exchanged = self.value.compare_exchange(current, new, AcqRel, Acquire);
        // SAFETY: on failure `new` was never shared.
        exchanged.map_err(|_| unsafe { unbox(new) })
    }

    /// # Safety
    ///
    /// The caller took `old` out of the cell.
    #[inline]
    unsafe fn retire(&self, old: *mut T) {
        if !old.is_null() {
            // SAFETY: it is unlinked, its readers use this domain, and `T` is `Send + 'static`.
            // They borrow the cell, whose handle keeps a cohort from ending.
            unsafe { handle::retire(&self.domain, || Retired::new(old, |old| boxed::recycle(old))) }
        }
    }

    /// See [`HazardCell::update`](super::HazardCell::update).
    pub fn update(&self, mut f: impl FnMut(Option<&T>) -> Option<T>) {
        let Ok(()) = self.try_update(|old| Ok::<_, Infallible>(f(old)));
    }

    /// See [`HazardCell::try_update`](super::HazardCell::try_update).
    ///
    /// # Errors
    ///
    /// The first that `f` returns.
    pub fn try_update<E>(
        &self,
        mut f: impl FnMut(Option<&T>) -> Result<Option<T>, E>,
    ) -> Result<(), E> {
        let old = loop {
            let current = self.load();
            if let Ok(old) = self.exchange(current.as_deref(), f(current.as_deref())?) {
                break old;
            }
        };
        // SAFETY: the exchange took it out. Our guard is gone, so a scan here can reclaim it.
        unsafe { self.retire(old) };
        Ok(())
    }

    /// See [`HazardCell::compare_exchange`](super::HazardCell::compare_exchange).
    ///
    /// # Errors
    ///
    /// Gives `new` back if the cell does not hold `current`.
    pub fn compare_exchange(&self, current: Option<&T>, new: Option<T>) -> Result<(), Option<T>> {
        // SAFETY: the exchange took the old value out.
        self.exchange(current, new).map(|old| unsafe { self.retire(old) })
    }

    /// See [`HazardCell::replace`](super::HazardCell::replace), which blocks and can panic.
    #[track_caller]
    pub fn replace(&self, value: Option<T>) -> Option<T> {
        let old = self.put(value);
        if !old.is_null() && wait::until_unprotected(&self.domain, old.addr()).is_err() {
            // SAFETY: `put` took it out.
            unsafe { self.retire(old) };
            panic!(
                "`replace` is waiting for a guard or hazard pointer that its own thread holds; \
                 drop or reset that first, or use `store`, which never waits"
            );
        }
        // SAFETY: it is out of the cell, and no reader holds it.
        unsafe { unbox(old) }
    }

    /// The value, which no reader can be holding, since they all borrow the cell.
    pub fn get_mut(&mut self) -> Option<&mut T> {
        // SAFETY: by the invariant the cell owns it.
        unsafe { self.value.get_mut().as_mut() }
    }

    /// Takes the value out, without waiting.
    pub fn into_inner(mut self) -> Option<T> {
        // SAFETY: by the invariant the cell owned it, and readers borrow the cell.
        unsafe { unbox(mem::replace(self.value.get_mut(), ptr::null_mut())) }
    }
}

#[inline]
fn allocate<T>(value: Option<T>) -> *mut T {
    value.map_or(ptr::null_mut(), boxed::new)
}

/// # Safety
///
/// `ptr` came from [`allocate`], and nothing else uses it again.
#[inline]
unsafe fn unbox<T>(ptr: *mut T) -> Option<T> {
    // SAFETY: the caller's promise.
    (!ptr.is_null()).then(|| unsafe { boxed::into_inner(ptr) })
}

impl<T, D> Drop for HazardOptionCell<T, D> {
    fn drop(&mut self) {
        let value = *self.value.get_mut();
        if !value.is_null() {
            // SAFETY: by the invariant the cell owns it, and readers borrow the cell.
            unsafe { boxed::destroy(value) }
        }
    }
}

impl<T: Send + Sync + 'static> Default for HazardOptionCell<T> {
    fn default() -> Self {
        Self::empty()
    }
}

impl<T: Send + Sync + 'static> From<Option<T>> for HazardOptionCell<T> {
    fn from(value: Option<T>) -> Self {
        Self::new(value)
    }
}

impl<T: fmt::Debug, D: DomainHandle> fmt::Debug for HazardOptionCell<T, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("HazardOptionCell").field(&self.load()).finish()
    }
}
