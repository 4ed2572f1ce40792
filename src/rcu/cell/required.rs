//! The cell that always holds a value.

use std::fmt;

use super::{RcuOptionCell, RcuRef};
use crate::rcu::{Flavor, RcuDomain, ReadGuard};

/// A value that any number of threads read without waiting while others replace it.
///
/// A replaced value is dropped on the domain's reclaimer thread, once its readers are gone. The
/// last value is dropped with the cell, at once. [`Rcu`](crate::Rcu) is this type with the default
/// flavor, so that it needs no annotation.
///
/// ```
/// let hosts = saferecl::Rcu::new(vec!["a"]);
/// std::thread::scope(|scope| {
///     scope.spawn(|| hosts.update(|old| [old.as_slice(), &["b"]].concat()));
///     assert_eq!(hosts.load()[0], "a");
/// });
/// assert_eq!(hosts.into_inner(), ["a", "b"]);
/// ```
pub struct RcuCell<T, F: Flavor = crate::rcu::Memb> {
    /// Invariant: came from `new_in`, and is never empty.
    inner: RcuOptionCell<T, F>,
}

impl<T: Send + Sync + 'static, F: Flavor> RcuCell<T, F> {
    /// A cell in the flavor's global domain.
    pub fn new(value: T) -> Self {
        Self::new_in(value, RcuDomain::global())
    }

    /// A cell in `domain`, which it keeps alive.
    pub fn new_in(value: T, domain: &RcuDomain<F>) -> Self {
        Self { inner: RcuOptionCell::new_in(Some(value), domain) }
    }
}

// No bounds, so that `Debug` needs none. Every constructor has them, and the cell is invariant.
impl<T, F: Flavor> RcuCell<T, F> {
    /// The current value, for as long as the read section lasts. Two reads in one section may give
    /// different values.
    ///
    /// # Panics
    ///
    /// If the guard belongs to another domain of the same flavor.
    #[doc(alias = "rcu_dereference")]
    #[inline]
    #[track_caller]
    pub fn read<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> &'a T {
        // SAFETY: by the type's invariant.
        unsafe { self.inner.read_unchecked(guard) }
    }

    /// The current value, in a read section of its own.
    ///
    /// While the result lives, nothing that is retired in the domain is dropped, from this cell or
    /// any other. To keep a value across an `.await` or a blocking call, use
    /// [`load_full`](Self::load_full).
    #[inline]
    pub fn load(&self) -> RcuRef<'_, T, F> {
        // SAFETY: by the type's invariant.
        unsafe { self.inner.load_unchecked() }
    }

    /// A clone of the current value, which holds no read section: it may outlive the cell, go to
    /// another thread and cross an `.await`. Keep an `Arc` in the cell to make that cheap.
    ///
    /// ```
    /// use std::sync::Arc;
    ///
    /// let config = saferecl::Rcu::new(Arc::new("port 80"));
    /// let owned = config.load_full();
    /// drop(config);
    /// std::thread::spawn(move || assert_eq!(*owned, "port 80")).join().unwrap();
    /// ```
    #[inline]
    pub fn load_full(&self) -> T
    where
        T: Clone,
    {
        T::clone(&self.load())
    }

    /// The domain whose guards this cell accepts.
    pub fn domain(&self) -> &RcuDomain<F> {
        self.inner.domain()
    }
}

impl<T: Send + Sync + 'static, F: Flavor> RcuCell<T, F> {
    /// Publishes `value` and [retires](RcuDomain::defer) the old one. Any thread may call it,
    /// inside a read section too.
    #[doc(alias = "rcu_assign_pointer")]
    #[inline]
    pub fn store(&self, value: T) {
        self.inner.store(Some(value));
    }

    /// Like [`store`](Self::store), and returns a clone of the value that it replaced.
    ///
    /// It never waits for readers. They may still hold the old value itself, which is retired as
    /// usual: an `Arc` keeps that count until a grace period has passed. To get the value itself,
    /// wait with [`replace`](Self::replace). If `clone` panics, `value` stays published.
    ///
    /// ```
    /// let port = saferecl::Rcu::new(80);
    /// let reader = port.load();
    /// assert_eq!(port.swap(443), 80);
    /// assert_eq!((*reader, *port.load()), (80, 443));
    /// ```
    #[inline]
    pub fn swap(&self, value: T) -> T
    where
        T: Clone,
    {
        present(self.inner.swap(Some(value)))
    }

    /// Publishes what `f` makes of the current value, and loses no concurrent update.
    ///
    /// `f` runs in a read section, and runs again whenever the cell has changed meanwhile, even
    /// by `f` itself. If it panics, the cell is left as it was.
    #[doc(alias = "rcu")]
    pub fn update(&self, mut f: impl FnMut(&T) -> T) {
        self.inner.update(|current| current.map(&mut f));
    }

    /// Like [`update`](Self::update), but `f` may decline.
    ///
    /// ```
    /// let seats = saferecl::Rcu::new(1_u32);
    /// let book = || seats.try_update(|free| free.checked_sub(1).ok_or("sold out"));
    /// assert_eq!(book(), Ok(()));
    /// assert_eq!(book(), Err("sold out"));
    /// ```
    ///
    /// # Errors
    ///
    /// The first error of `f`. Nothing is published then.
    #[doc(alias = "fetch_update", alias = "compare_and_swap")]
    pub fn try_update<E>(&self, mut f: impl FnMut(&T) -> Result<T, E>) -> Result<(), E> {
        self.inner.try_update(|current| current.map(&mut f).transpose())
    }

    /// Publishes `new` if the cell still holds `current`: that very object, not an equal one.
    ///
    /// So `current` must come from [`load`](Self::load) or [`read`](Self::read): a clone from
    /// [`load_full`](Self::load_full) never matches. To compare in any other way, such as by
    /// `Arc::ptr_eq`, use [`try_update`](Self::try_update).
    ///
    /// ```
    /// let cell = saferecl::Rcu::new(1);
    /// let seen = cell.load();
    /// assert_eq!(cell.compare_exchange(&seen, 2), Ok(()));
    /// assert_eq!(cell.compare_exchange(&seen, 3), Err(3));
    /// ```
    ///
    /// # Errors
    ///
    /// `new`, if the cell holds another object.
    #[doc(alias = "rcu_cmpxchg_pointer")]
    pub fn compare_exchange(&self, current: &T, new: T) -> Result<(), T> {
        self.inner.compare_exchange(Some(current), Some(new)).map_err(present)
    }

    /// Publishes `value`, waits for a grace period, and returns the old value.
    ///
    /// # Panics
    ///
    /// Where [`RcuDomain::synchronize`] does, and then leaves the cell as it was. An online QSBR
    /// thread calls this inside [`RcuThread::offline`](crate::rcu::RcuThread::offline).
    #[doc(alias = "rcu_xchg_pointer")]
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        present(self.inner.replace(Some(value)))
    }

    /// The value, which no reader can hold while the cell is borrowed mutably.
    pub fn get_mut(&mut self) -> &mut T {
        present(self.inner.get_mut())
    }

    /// Takes the value out, without waiting.
    pub fn into_inner(self) -> T {
        present(self.inner.into_inner())
    }

    /// Where the pointer to the value is stored, for C to `rcu_dereference` in a read section.
    ///
    /// C must not write to it, and must be done before the cell is moved, dropped or borrowed
    /// mutably.
    pub fn as_ptr(&self) -> *const *const T {
        self.inner.as_ptr()
    }
}

fn present<T>(value: Option<T>) -> T {
    value.expect("an `RcuCell` is never empty")
}

impl<T: Default + Send + Sync + 'static, F: Flavor> Default for RcuCell<T, F> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Send + Sync + 'static, F: Flavor> From<T> for RcuCell<T, F> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: fmt::Debug, F: Flavor> fmt::Debug for RcuCell<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RcuCell").field(&self.load()).finish()
    }
}

impl<T: fmt::Display, F: Flavor> fmt::Display for RcuCell<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(&self.load(), f)
    }
}
