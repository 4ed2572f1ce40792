//! Free functions on the default domain.

use super::{Memb, RcuDomain, ReadGuard};

impl Memb {
    /// Whether this is liburcu's memb, which C code can share: on Linux with the `memb` feature.
    /// Otherwise saferecl implements the flavor itself, with the same interface and rules.
    pub const IS_LIBURCU: bool = cfg!(urcu_memb);
}

/// The default domain: that of [`Memb`].
#[doc(alias = "rcu_default_domain")]
#[inline]
pub fn default_domain() -> &'static RcuDomain<Memb> {
    RcuDomain::global()
}

/// [`RcuDomain::read_lock`] on the default domain.
#[doc(alias = "rcu_read_lock")]
#[inline]
pub fn read_lock() -> ReadGuard<'static, Memb> {
    default_domain().read_lock()
}

/// [`RcuDomain::synchronize`] on the default domain.
///
/// # Panics
///
/// Inside a read section of that domain.
#[doc(alias = "rcu_synchronize", alias = "synchronize_rcu")]
#[track_caller]
pub fn synchronize() {
    default_domain().synchronize();
}

/// [`RcuDomain::barrier`] on the default domain.
///
/// # Panics
///
/// Inside a read section of that domain, and in a deleter.
#[doc(alias = "rcu_barrier")]
#[track_caller]
pub fn barrier() {
    default_domain().barrier();
}

/// [`RcuDomain::defer`] on the default domain.
#[inline]
pub fn defer(f: impl FnOnce() + Send + 'static) {
    default_domain().defer(f);
}

/// [`RcuDomain::retire`] on the default domain.
///
/// # Safety
///
/// As for [`RcuDomain::retire`].
#[doc(alias = "rcu_retire")]
#[inline]
pub unsafe fn retire<T, D>(object: *mut T, deleter: D)
where
    T: ?Sized + Send + 'static,
    D: FnOnce(*mut T) + Send + 'static,
{
    // SAFETY: the caller's contract is the callee's.
    unsafe { default_domain().retire(object, deleter) }
}
