//! The nullable cell, which the other is built on.

use std::convert::Infallible;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::{fmt, mem};

use super::RcuRef;
use super::home::Home;
use crate::rcu::engine::Goal;
use crate::rcu::{Flavor, RcuDomain, RcuPtr, ReadGuard, boxed};

/// An [`RcuCell`](super::RcuCell) that may be empty. Empty, it is a null pointer and allocates
/// nothing, which suits the links of a tree or a list. [`RcuOption`](crate::RcuOption) is this type
/// with the default flavor.
///
/// ```
/// use saferecl::RcuOption;
///
/// static LEADER: RcuOption<&str> = RcuOption::empty();
///
/// assert_eq!(LEADER.compare_exchange(None, Some("a")), Ok(()));
/// assert_eq!(LEADER.compare_exchange(None, Some("b")), Err(Some("b")));
/// assert_eq!(LEADER.load().as_deref(), Some(&"a"));
/// ```
pub struct RcuOptionCell<T, F: Flavor = crate::rcu::Memb> {
    /// Invariant: null, or a `boxed` value that the cell owns. A value that is replaced through
    /// `&self` lives on for a grace period of `home`. Readers borrow the cell, so `&mut self`
    /// means that there are none. The atomic pointer also makes the cell invariant in `T`.
    value: RcuPtr<T, F>,
    home: Home<F>,
    owns: PhantomData<T>,
}

impl<T: Send + Sync + 'static, F: Flavor> RcuOptionCell<T, F> {
    /// An empty cell in the flavor's global domain.
    #[doc(alias = "const_empty")]
    pub const fn empty() -> Self {
        Self { value: RcuPtr::null(), home: Home::GLOBAL, owns: PhantomData }
    }

    /// A cell in the flavor's global domain.
    pub fn new(value: Option<T>) -> Self {
        Self::new_in(value, RcuDomain::global())
    }

    /// A cell in `domain`, which it keeps alive.
    pub fn new_in(value: Option<T>, domain: &RcuDomain<F>) -> Self {
        let value = value.map_or(ptr::null_mut(), |value| boxed::new(value).as_ptr());
        Self { value: RcuPtr::new(value), home: Home::new(domain), owns: PhantomData }
    }

    /// See [`RcuCell::store`](super::RcuCell::store).
    #[doc(alias = "rcu_assign_pointer")]
    #[inline]
    pub fn store(&self, value: Option<T>) {
        let old = self.value.swap(self.allocate(value));
        // SAFETY: the swap unlinked it.
        unsafe { self.retire(old) }
    }

    /// See [`RcuCell::swap`](super::RcuCell::swap).
    #[inline]
    pub fn swap(&self, value: Option<T>) -> Option<T>
    where
        T: Clone,
    {
        let old = Unlinked { cell: self, value: self.value.swap(self.allocate(value)) };
        // SAFETY: it is null or a value that nobody frees before `old` retires it.
        unsafe { old.value.as_ref() }.cloned()
    }

    /// See [`RcuCell::update`](super::RcuCell::update).
    pub fn update(&self, mut f: impl FnMut(Option<&T>) -> Option<T>) {
        let Ok(()) = self.try_update(|current| Ok::<_, Infallible>(f(current)));
    }

    /// See [`RcuCell::try_update`](super::RcuCell::try_update).
    ///
    /// # Errors
    ///
    /// The first error of `f`.
    pub fn try_update<E>(
        &self,
        mut f: impl FnMut(Option<&T>) -> Result<Option<T>, E>,
    ) -> Result<(), E> {
        let old = loop {
            let guard = self.domain().read_lock();
            let current = self.read(&guard);
            if let Ok(old) = self.exchange(current, f(current)?) {
                break old;
            }
        };
        // SAFETY: the exchange unlinked it. The section has ended, so that the writer can be slowed.
        unsafe { self.retire(old) };
        Ok(())
    }

    /// See [`RcuCell::compare_exchange`](super::RcuCell::compare_exchange). `None` matches an
    /// empty cell.
    ///
    /// # Errors
    ///
    /// `new`, if the cell holds something else.
    #[doc(alias = "rcu_cmpxchg_pointer")]
    pub fn compare_exchange(&self, current: Option<&T>, new: Option<T>) -> Result<(), Option<T>> {
        // SAFETY: the exchange unlinked it.
        self.exchange(current, new).map(|old| unsafe { self.retire(old) })
    }

    /// See [`RcuCell::replace`](super::RcuCell::replace).
    ///
    /// # Panics
    ///
    /// Where [`RcuDomain::synchronize`] does, and then leaves the cell as it was.
    #[doc(alias = "rcu_xchg_pointer")]
    #[track_caller]
    pub fn replace(&self, value: Option<T>) -> Option<T> {
        let engine = self.domain().engine();
        engine.assert_may_wait("replace", Goal::GracePeriod);
        let old = NonNull::new(self.value.swap(self.allocate(value)))?;
        engine.synchronize();
        // SAFETY: the swap gave the value to this thread, and its readers are gone.
        Some(unsafe { boxed::into_inner(old) })
    }

    /// The value, which no reader can hold while the cell is borrowed mutably.
    pub fn get_mut(&mut self) -> Option<&mut T> {
        // SAFETY: by the type's invariant the cell owns the value, and there are no readers.
        unsafe { self.value.pointer.get_mut().as_mut() }
    }

    /// Takes the value out, without waiting.
    pub fn into_inner(mut self) -> Option<T> {
        // SAFETY: by the type's invariant it is a `boxed` value without readers.
        self.unlink().map(|value| unsafe { boxed::into_inner(value) })
    }

    /// See [`RcuCell::as_ptr`](super::RcuCell::as_ptr). An empty cell holds null.
    pub fn as_ptr(&self) -> *const *const T {
        self.value.as_ptr().cast_const().cast()
    }

    #[inline]
    fn allocate(&self, value: Option<T>) -> *mut T {
        value.map_or(ptr::null_mut(), |value| self.domain().engine().allocate(value).as_ptr())
    }

    /// On success, returns what it unlinked. `current` is alive, so its address was not reused.
    fn exchange(&self, current: Option<&T>, new: Option<T>) -> Result<*mut T, Option<T>> {
        let current = current.map_or(ptr::null(), ptr::from_ref).cast_mut();
        let new = self.allocate(new);
        self.value.compare_exchange(current, new).map_err(|_| {
            // SAFETY: it was allocated above and never published.
            NonNull::new(new).map(|new| unsafe { boxed::into_inner(new) })
        })
    }

    /// # Safety
    ///
    /// The caller unlinked `old` from this cell.
    #[inline]
    unsafe fn retire(&self, old: *mut T) {
        if let Some(old) = NonNull::new(old) {
            // SAFETY: it is a `boxed` value that only sections which are open now can reach.
            unsafe { self.domain().engine().retire_boxed(old) }
        }
    }
}

/// Retires a value when it is dropped, so also if cloning the value panics.
struct Unlinked<'a, T: Send + Sync + 'static, F: Flavor> {
    cell: &'a RcuOptionCell<T, F>,
    /// Invariant: this thread unlinked it from `cell`, and has not retired it.
    value: *mut T,
}

impl<T: Send + Sync + 'static, F: Flavor> Drop for Unlinked<'_, T, F> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: by the type's invariant.
        unsafe { self.cell.retire(self.value) }
    }
}

// No bounds, so that `Debug` needs none. Every constructor has them, and the cell is invariant.
impl<T, F: Flavor> RcuOptionCell<T, F> {
    /// See [`RcuCell::read`](super::RcuCell::read).
    ///
    /// # Panics
    ///
    /// If the guard belongs to another domain of the same flavor.
    #[doc(alias = "rcu_dereference")]
    #[inline]
    #[track_caller]
    pub fn read<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Option<&'a T> {
        guard.assert_protects(self.domain());
        // SAFETY: by the type's invariant the value outlives this section and this borrow.
        unsafe { self.value.read(guard) }
    }

    /// See [`RcuCell::load`](super::RcuCell::load).
    #[inline]
    pub fn load(&self) -> Option<RcuRef<'_, T, F>> {
        let guard = self.domain().read_lock();
        // SAFETY: by the type's invariant the value outlives this section and this borrow.
        NonNull::new(self.value.load()).map(|value| unsafe { RcuRef::new(value, guard) })
    }

    /// See [`RcuCell::load_full`](super::RcuCell::load_full).
    #[inline]
    pub fn load_full(&self) -> Option<T>
    where
        T: Clone,
    {
        self.load().as_deref().cloned()
    }

    /// # Safety
    ///
    /// The cell came from `new_in`, and is never empty.
    #[inline]
    #[track_caller]
    pub(super) unsafe fn read_unchecked<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> &'a T {
        // SAFETY: as in `read`, and the caller vouches for the home and the pointer.
        unsafe {
            guard.assert_protects(self.home.get_unchecked());
            self.value.read(guard).unwrap_unchecked()
        }
    }

    /// Unwrapping `load` would leave its second unlock in the code.
    ///
    /// # Safety
    ///
    /// As for [`Self::read_unchecked`].
    #[inline]
    pub(super) unsafe fn load_unchecked(&self) -> RcuRef<'_, T, F> {
        // SAFETY: as in `load`, and the caller vouches for the home and the pointer.
        unsafe {
            let guard = self.home.get_unchecked().read_lock();
            RcuRef::new(NonNull::new_unchecked(self.value.load()), guard)
        }
    }

    /// The domain whose guards this cell accepts.
    #[inline]
    pub fn domain(&self) -> &RcuDomain<F> {
        self.home.get()
    }

    fn unlink(&mut self) -> Option<NonNull<T>> {
        NonNull::new(mem::replace(self.value.pointer.get_mut(), ptr::null_mut()))
    }
}

impl<T, F: Flavor> Drop for RcuOptionCell<T, F> {
    fn drop(&mut self) {
        if let Some(value) = self.unlink() {
            // SAFETY: by the type's invariant it is a `boxed` value without readers.
            unsafe { boxed::destroy(value) }
        }
    }
}

impl<T: Send + Sync + 'static, F: Flavor> Default for RcuOptionCell<T, F> {
    fn default() -> Self {
        Self::empty()
    }
}

impl<T: Send + Sync + 'static, F: Flavor> From<Option<T>> for RcuOptionCell<T, F> {
    fn from(value: Option<T>) -> Self {
        Self::new(value)
    }
}

impl<T: fmt::Debug, F: Flavor> fmt::Debug for RcuOptionCell<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RcuOptionCell").field(&self.load()).finish()
    }
}
