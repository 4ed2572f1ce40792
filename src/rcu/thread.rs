//! Registration and quiescent states.

use std::fmt;

use super::flavors::{RawDomain, Token};
use super::{Flavor, RcuDomain, ReadGuard, ThreadError};

/// Thread management. Flavors that need no registration or no quiescent states accept these calls
/// and do nothing, so generic code can always make them.
impl<F: Flavor> RcuDomain<F> {
    /// Registers this thread, and keeps it registered and online until the handle is dropped.
    ///
    /// A thread that C registered is adopted: the handle leaves it as it found it.
    ///
    /// # Errors
    ///
    /// Except with `Srcu`, [`ThreadError::HandleExists`] while this thread has a handle.
    #[doc(alias = "rcu_register_thread")]
    pub fn register_thread(&self) -> Result<RcuThread<F>, ThreadError> {
        Ok(RcuThread { token: self.raw.open_handle()?, domain: self.clone() })
    }

    /// Undoes the registration that a read made, so that C code can register the thread for itself.
    ///
    /// Threads are unregistered when they exit, so nothing else needs this. It leaves a thread that
    /// C registered alone, and the next read registers the thread again.
    ///
    /// # Errors
    ///
    /// If the thread is inside a read section or has a handle.
    #[doc(alias = "rcu_unregister_thread")]
    pub fn unregister_thread(&self) -> Result<(), ThreadError> {
        self.raw.unregister()
    }

    /// Keeps this thread online until [`thread_offline`](Self::thread_offline), so that QSBR guards
    /// from [`read_lock`](Self::read_lock) need no fence. Made for an executor's unpark hook.
    ///
    /// The thread then announces a quiescent state whenever its last guard is dropped, so C code
    /// that calls Rust on it must not hold references across the call. Grace periods wait while it
    /// neither reads nor calls [`quiescent_state`](Self::quiescent_state): take it offline before
    /// it blocks, and when `block_on` of a current-thread runtime returns.
    ///
    /// ```
    /// # #[cfg(urcu_qsbr)] {
    /// use saferecl::rcu::{Qsbr, RcuDomain};
    ///
    /// let domain = RcuDomain::<Qsbr>::global();
    /// let runtime = tokio::runtime::Builder::new_multi_thread()
    ///     .on_thread_unpark(|| domain.thread_online())
    ///     .on_thread_park(|| domain.thread_offline())
    ///     .build();
    /// # runtime.unwrap();
    /// # }
    /// ```
    #[doc(alias = "rcu_thread_online")]
    pub fn thread_online(&self) {
        self.raw.thread_online();
    }

    /// Undoes [`thread_online`](Self::thread_online). While a guard or a handle is alive on this
    /// thread, it stays online until they are gone.
    #[doc(alias = "rcu_thread_offline")]
    pub fn thread_offline(&self) {
        self.raw.thread_offline();
    }

    /// Announces a quiescent state for a thread that [`thread_online`](Self::thread_online) keeps
    /// online. Does nothing on other threads, or while a guard or a handle is alive on this one.
    #[doc(alias = "rcu_quiescent_state")]
    #[inline]
    pub fn quiescent_state(&self) {
        self.raw.quiescent_state();
    }
}

/// A registered, online thread: the way to read with QSBR at no cost.
///
/// Guards borrow the handle, and all that ends QSBR's protection takes it mutably, so no reference
/// survives a quiescent state. With other flavors the handle only moves the cost of registration
/// out of the first read.
///
/// ```
/// # #[cfg(urcu_qsbr)] {
/// use saferecl::rcu::{Qsbr, RcuCell, RcuDomain};
///
/// let limit = RcuCell::<u32, Qsbr>::new(10);
/// let mut thread = RcuDomain::<Qsbr>::global().register_thread()?;
/// for _request in 0..3 {
///     let guard = thread.read_lock();
///     assert_eq!(*limit.read(&guard), 10);
///     drop(guard);
///     thread.quiescent_state();
///     thread.offline(|| std::thread::yield_now());
/// }
/// # }
/// # Ok::<(), saferecl::rcu::ThreadError>(())
/// ```
///
/// A thread that ends with a leaked QSBR handle aborts the process, as with a leaked
/// [`ReadGuard`].
#[must_use = "the thread is unregistered when the handle is dropped"]
pub struct RcuThread<F: Flavor> {
    domain: RcuDomain<F>,
    /// Invariant: from `open_handle` on `domain`. Its raw pointer keeps the handle on its thread.
    token: Token,
}

impl<F: Flavor> RcuThread<F> {
    /// Opens a read section. With QSBR this compiles to nothing.
    #[doc(alias = "rcu_read_lock")]
    #[inline]
    pub fn read_lock(&self) -> ReadGuard<'_, F> {
        // SAFETY: the guard borrows `self`, which is this thread's handle, and owns the section.
        unsafe { ReadGuard::new(&self.domain, self.domain.raw.lock_registered()) }
    }

    /// Announces that this thread holds no references, so that grace periods can end.
    ///
    /// A thread that has retired objects near the [high-water mark](RcuDomain::set_high_water_mark)
    /// is slowed here. It announces nothing while a guard from [`RcuDomain::read_lock`] is alive on this thread.
    #[doc(alias = "rcu_quiescent_state")]
    #[inline]
    pub fn quiescent_state(&mut self) {
        // SAFETY: by the type's invariant this is the thread's handle, and it is borrowed mutably.
        unsafe { self.domain.raw.handle_quiescent_state(self.token) }
    }

    /// Runs `f` with the thread offline, so that grace periods do not wait while it blocks.
    ///
    /// # Panics
    ///
    /// With QSBR, if a guard from [`RcuDomain::read_lock`] is alive on this thread.
    #[doc(alias = "rcu_thread_offline", alias = "rcu_thread_online")]
    pub fn offline<R>(&mut self, f: impl FnOnce() -> R) -> R {
        let (mut f, mut result) = (Some(f), None);
        // SAFETY: by the type's invariant this is the thread's handle, and it is borrowed mutably.
        unsafe { self.domain.raw.handle_offline(&mut || result = f.take().map(|f| f())) };
        result.expect("`handle_offline` calls its argument")
    }

    /// [`RcuDomain::synchronize`], with the thread offline.
    ///
    /// # Panics
    ///
    /// If a guard from [`RcuDomain::read_lock`] is alive on this thread.
    #[doc(alias = "synchronize_rcu")]
    pub fn synchronize(&mut self) {
        let domain = self.domain.clone();
        self.offline(|| domain.synchronize());
    }

    /// [`RcuDomain::barrier`], with the thread offline.
    ///
    /// # Panics
    ///
    /// If a guard from [`RcuDomain::read_lock`] is alive on this thread, or in a deleter.
    #[doc(alias = "rcu_barrier")]
    pub fn barrier(&mut self) {
        let domain = self.domain.clone();
        self.offline(|| domain.barrier());
    }

    /// The domain that the thread is registered with.
    pub fn domain(&self) -> &RcuDomain<F> {
        &self.domain
    }
}

impl<F: Flavor> Drop for RcuThread<F> {
    fn drop(&mut self) {
        // SAFETY: by the type's invariant this is the thread's handle, and this is its last use.
        unsafe { self.domain.raw.close_handle() }
    }
}

impl<F: Flavor> fmt::Debug for RcuThread<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RcuThread").field("domain", &self.domain).finish_non_exhaustive()
    }
}
