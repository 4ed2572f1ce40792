//! The guard of a read section.

use std::fmt;

use super::flavors::{RawDomain, Token};
use super::{Flavor, RcuDomain, Srcu};

/// An open read section: nothing that was reachable during it is reclaimed until it is dropped.
///
/// Get one from [`RcuDomain::read_lock`] or [`RcuThread::read_lock`](super::RcuThread::read_lock).
/// Guards nest, and may be dropped in any order. They stay on their thread, except for those of
/// [`Srcu`].
///
/// A leaked guard holds up every later grace period of its domain. On Linux, a thread that ends with
/// a section still open aborts the process, unless that is `Srcu`'s, because references that it
/// handed to other threads would lose their protection. Elsewhere the section stays open for good.
#[doc(alias = "rcu_reader", alias = "rcu_guard")]
#[must_use = "the read section ends when the guard is dropped"]
pub struct ReadGuard<'a, F: Flavor = super::Memb> {
    domain: &'a RcuDomain<F>,
    /// Invariant: open on `domain`, and closed by `drop` alone. Its raw pointer keeps the guard on
    /// the thread that opened it.
    section: Token,
}

// SAFETY: an `Srcu` section may be closed on any thread.
unsafe impl Send for ReadGuard<'_, Srcu> {}
// SAFETY: an `Srcu` section belongs to no thread, and a shared guard cannot close it.
unsafe impl Sync for ReadGuard<'_, Srcu> {}

impl<'a, F: Flavor> ReadGuard<'a, F> {
    /// # Safety
    ///
    /// This thread opened `section` on `domain`, and gives it to the guard.
    #[inline]
    pub(super) unsafe fn new(domain: &'a RcuDomain<F>, section: Token) -> Self {
        Self { domain, section }
    }

    /// The domain that this guard protects.
    pub fn domain(&self) -> &'a RcuDomain<F> {
        self.domain
    }

    /// Panics unless this guard protects `domain`. Free where the flavor has one domain.
    #[inline]
    #[track_caller]
    pub(crate) fn assert_protects(&self, domain: &RcuDomain<F>) {
        assert!(
            self.domain == domain,
            "this guard belongs to another RCU domain: take it from the data's own `domain()`"
        );
    }
}

impl<F: Flavor> Drop for ReadGuard<'_, F> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: by the type's invariant the section is open, on this thread if that matters.
        unsafe { self.domain.raw.unlock(self.section) }
    }
}

impl<F: Flavor> fmt::Debug for ReadGuard<'_, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadGuard").field("domain", self.domain).finish_non_exhaustive()
    }
}
