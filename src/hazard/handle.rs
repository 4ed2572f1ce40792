//! How cells and pointers name their domain.

use std::ops::Deref;
use std::sync::Arc;

use super::raw::{Members, Retired, Slot};
use super::{AllocError, HazardDomain, cache};

/// A way to refer to a [`HazardDomain`] and keep it alive: [`Global`], `&HazardDomain`,
/// `Arc<HazardDomain>` or a [`Cohort`](super::Cohort). The trait is sealed.
pub trait DomainHandle: Deref<Target = HazardDomain> + Clone + Send + Sync + Sealed {}

/// Stands for [`HazardDomain::global`]. It takes no space, and reads through it are the fastest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Global;

impl Deref for Global {
    type Target = HazardDomain;

    #[inline]
    fn deref(&self) -> &HazardDomain {
        HazardDomain::global()
    }
}

impl DomainHandle for Global {}
impl DomainHandle for &HazardDomain {}
impl DomainHandle for Arc<HazardDomain> {}

mod sealed {
    use super::{Arc, Members};

    /// Implementors always dereference to the same domain, which does not move while they live.
    pub trait Sealed {
        #[doc(hidden)]
        const IS_GLOBAL: bool = false;

        /// The cohort that retirements through this handle join.
        #[doc(hidden)]
        #[inline]
        fn cohort_members(_this: &Self) -> Option<&Arc<Members>> {
            None
        }
    }
}
pub(super) use sealed::Sealed;

impl Sealed for Global {
    const IS_GLOBAL: bool = true;
}
impl Sealed for &HazardDomain {}
impl Sealed for Arc<HazardDomain> {}

/// Makes the caller the holder of a slot that has `address` published in it. `nth` says how many
/// the caller has just claimed.
///
/// # Safety
///
/// `address` is zero or that of an object with a size.
#[inline]
pub(super) unsafe fn claim<D: DomainHandle>(
    domain: &D,
    address: usize,
    nth: usize,
) -> Result<&Slot, AllocError> {
    // SAFETY: the caller's promise.
    unsafe {
        if D::IS_GLOBAL { cache::claim(address, nth) } else { domain.core.pool.claim(address) }
    }
}

/// Retires what `make` returns, to the handle's cohort if it is one.
///
/// # Safety
///
/// As for [`Cohort::retire`](super::Cohort::retire) if so, and else [`HazardDomain::retire`].
#[inline(always)]
pub(super) unsafe fn retire<D: DomainHandle>(domain: &D, make: impl FnOnce() -> Retired) {
    // SAFETY: the caller's promise. A cohort does not end while it has a handle.
    unsafe { domain.core.retire_in(D::cohort_members(domain), make) }
}

#[cold]
#[track_caller]
pub(super) fn out_of_memory() -> ! {
    panic!(
        "the domain's allocator has no memory for another hazard pointer; \
         use `HazardPointer::try_new_in` to handle that"
    )
}
