//! A shared value that readers never wait for.

use std::fmt;
use std::ptr::NonNull;

use super::{DomainHandle, Global, HazardOptionCell, HazardPointer, HazardRef};

/// A value that many threads read while others replace it.
///
/// A replaced value that has no reader is dropped by the `store` itself, if stores
/// [come rarely](super::HazardDomain#when-it-scans). Otherwise it is dropped some time after its
/// last reader has finished, in a later `store` or [`clean_up`](super::HazardDomain::clean_up) on
/// any thread, or by a [`Sweeper`](super::Sweeper). The current value is dropped with the cell.
/// Each value has an allocation of its own, which for a small value is rounded up to whole cache
/// lines.
///
/// # Examples
///
/// ```
/// use saferecl::hazard::HazardCell;
///
/// let ports = HazardCell::new(vec![80]);
/// let before = ports.load();
/// ports.update(|old| [old.as_slice(), &[443]].concat());
/// assert_eq!(*before, [80]);
/// assert_eq!(*ports.load(), [80, 443]);
/// ```
pub struct HazardCell<T, D = Global> {
    /// Invariant: never empty.
    inner: HazardOptionCell<T, D>,
}

const NEVER_EMPTY: &str = "a `HazardCell` always has a value";

impl<T: Send + Sync + 'static> HazardCell<T> {
    /// Makes a cell in the global domain.
    pub fn new(value: T) -> Self {
        Self::new_in(value, Global)
    }
}

// The constructors have checked `T`, so that `Debug` can do without their bounds.
impl<T, D: DomainHandle> HazardCell<T, D> {
    /// The current value, protected for as long as the guard lives.
    ///
    /// # Panics
    ///
    /// If the domain needs another hazard pointer and its allocator fails.
    #[inline]
    pub fn load(&self) -> HazardRef<'_, T> {
        let (value, protection) = self.inner.load_raw();
        // SAFETY: the cell is never empty, and a protected value lives while it is borrowed.
        unsafe { HazardRef::new(NonNull::new_unchecked(value), protection) }
    }
}

impl<T: Send + Sync + 'static, D: DomainHandle> HazardCell<T, D> {
    /// Makes a cell in `domain`, which is a `&HazardDomain`, an `Arc<HazardDomain>` or a
    /// [`Cohort`](super::Cohort).
    pub fn new_in(value: T, domain: D) -> Self {
        Self { inner: HazardOptionCell::new_in(Some(value), domain) }
    }

    /// The cell's domain.
    pub fn domain(&self) -> &D {
        self.inner.domain()
    }

    /// A clone of the current value, which outlives the cell. Keep an `Arc` in the cell to make
    /// that cheap.
    ///
    /// # Panics
    ///
    /// As [`load`](Self::load) does.
    #[inline]
    pub fn load_full(&self) -> T
    where
        T: Clone,
    {
        T::clone(&self.load())
    }

    /// The current value, protected by `pointer`.
    ///
    /// The protection outlasts the reference: it ends when `pointer` is reset, used again or
    /// dropped.
    ///
    /// # Panics
    ///
    /// If `pointer` is empty or belongs to another domain.
    #[doc(alias = "read")]
    #[inline]
    #[track_caller]
    pub fn protect<'a>(&'a self, pointer: &'a mut HazardPointer<D>) -> &'a T {
        // SAFETY: the cell is never empty.
        unsafe { self.inner.protect(pointer).unwrap_unchecked() }
    }

    /// Replaces the value and retires the old one. It never waits for readers, but may run
    /// [deleters](super::HazardDomain#deleters).
    #[inline]
    pub fn store(&self, value: T) {
        self.inner.store(Some(value));
    }

    /// Like [`store`](Self::store), and returns a clone of the old value. Unlike
    /// [`replace`](Self::replace), it never waits for readers.
    ///
    /// If cloning panics, the new value stays in the cell and the old one is retired.
    ///
    /// # Examples
    ///
    /// ```
    /// use std::sync::Arc;
    ///
    /// let cell = saferecl::hazard::HazardCell::new(Arc::new(1));
    /// let reader = cell.load();
    /// assert_eq!(*cell.swap(Arc::new(2)), 1);
    /// assert_eq!((**reader, *cell.load_full()), (1, 2));
    /// ```
    pub fn swap(&self, value: T) -> T
    where
        T: Clone,
    {
        self.inner.swap(Some(value)).expect(NEVER_EMPTY)
    }

    /// Replaces the value with `f` of it. If another thread gets in first, `f` is called again on
    /// the newer value, so no update is lost.
    pub fn update(&self, mut f: impl FnMut(&T) -> T) {
        self.inner.update(|old| Some(f(old.expect(NEVER_EMPTY))));
    }

    /// Like [`update`](Self::update), for an `f` that can fail.
    ///
    /// # Errors
    ///
    /// The first that `f` returns. Nothing is stored then.
    ///
    /// # Examples
    ///
    /// ```
    /// let stock = saferecl::hazard::HazardCell::new(1u32);
    /// let take = || stock.try_update(|left| left.checked_sub(1).ok_or("sold out"));
    /// assert_eq!((take(), take()), (Ok(()), Err("sold out")));
    /// ```
    pub fn try_update<E>(&self, mut f: impl FnMut(&T) -> Result<T, E>) -> Result<(), E> {
        self.inner.try_update(|old| f(old.expect(NEVER_EMPTY)).map(Some))
    }

    /// Stores `new` if `current` is the very value in the cell, by address.
    ///
    /// # Errors
    ///
    /// Gives `new` back otherwise.
    ///
    /// # Examples
    ///
    /// ```
    /// let cell = saferecl::hazard::HazardCell::new(1);
    /// let seen = cell.load();
    /// assert_eq!(cell.compare_exchange(&seen, 2), Ok(()));
    /// assert_eq!(cell.compare_exchange(&seen, 3), Err(3));
    /// ```
    pub fn compare_exchange(&self, current: &T, new: T) -> Result<(), T> {
        self.inner.compare_exchange(Some(current), Some(new)).map_err(|new| new.expect(NEVER_EMPTY))
    }

    /// Replaces the value, blocks until no reader holds the old one, and returns it.
    ///
    /// After two seconds the wait is reported on standard error, and goes on.
    ///
    /// Readers are known only by the address that they protect. So a forgotten guard or an idle
    /// [`HazardPointer`] counts as one, even if its own cell is gone and this value merely reuses
    /// the memory. [Reset](HazardPointer::reset_protection) pointers that go idle.
    ///
    /// # Panics
    ///
    /// On Linux, if after those two seconds the process has no other thread, so that this one is
    /// waiting for itself. The new value stays in the cell, and the old one is retired.
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        self.inner.replace(Some(value)).expect(NEVER_EMPTY)
    }

    /// The value, which no reader can be holding, since they all borrow the cell.
    pub fn get_mut(&mut self) -> &mut T {
        self.inner.get_mut().expect(NEVER_EMPTY)
    }

    /// Takes the value out, without waiting.
    pub fn into_inner(self) -> T {
        self.inner.into_inner().expect(NEVER_EMPTY)
    }
}

impl<T: Default + Send + Sync + 'static> Default for HazardCell<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Send + Sync + 'static> From<T> for HazardCell<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: fmt::Debug, D: DomainHandle> fmt::Debug for HazardCell<T, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("HazardCell").field(&self.load()).finish()
    }
}

impl<T: fmt::Display, D: DomainHandle> fmt::Display for HazardCell<T, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(&self.load(), f)
    }
}
