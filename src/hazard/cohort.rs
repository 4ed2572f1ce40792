//! A share of a domain whose garbage goes when its owner does.

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use super::handle::{self, Sealed};
use super::raw::{Members, Retired};
use super::{DomainHandle, Global, HazardDomain, HazardObject};

/// A handle to a domain that remembers what was retired through it. Once the last clone has been
/// dropped, all of that has been dropped too.
///
/// Give a container a cohort when its old values must not outlive it. Until then they are
/// reclaimed by the domain's scans like any others. A cohort takes about 150 bytes and 32 for each
/// object that waits, where a domain of its own takes kilobytes. Reads cost the same as in the
/// domain, and a retirement takes the cohort's lock.
///
/// # Dropping
///
/// Dropping the last clone runs the remaining deleters without looking at hazard pointers. It
/// waits only for this cohort's deleters on other threads, and says so on standard error after two
/// seconds. Unlike [`clean_up`](HazardDomain::clean_up), it works in a deleter.
///
/// Cells and hazard pointers hold the clone that they were made with. A retired value that holds
/// one keeps the cohort going until a scan reclaims that value. Two cohorts must not each retire a
/// clone of the other, since their deleters could then wait for each other.
///
/// A global allocator must not use a cohort, whose lock is held while it allocates.
///
/// # Examples
///
/// ```
/// use saferecl::hazard::{Cohort, HazardCell};
/// use std::sync::Arc;
///
/// let resource = Arc::new(());
/// let cell = HazardCell::new_in(resource.clone(), Cohort::new());
/// for _ in 0..100 {
///     cell.store(resource.clone());
/// }
/// drop(cell);
/// assert_eq!(Arc::strong_count(&resource), 1);
/// ```
#[doc(alias = "hazard_pointer_cohort", alias = "hazptr_obj_cohort")]
#[derive(Clone)]
pub struct Cohort<D: DomainHandle = Global>(Arc<Owner<D>>);

/// Invariant: the members were all retired to `domain`, and end only when this is dropped.
struct Owner<D: DomainHandle> {
    /// Each claim on a member has a count too.
    members: Arc<Members>,
    domain: D,
}

impl Cohort {
    /// Makes a cohort in the global domain.
    pub fn new() -> Self {
        Self::new_in(Global)
    }
}

impl<D: DomainHandle> Cohort<D> {
    /// Makes a cohort in `domain`.
    pub fn new_in(domain: D) -> Self {
        Self(Arc::new(Owner { members: Arc::new(Members::new()), domain }))
    }

    /// Like [`HazardDomain::retire`], and calls the deleter when the cohort is dropped at the
    /// latest. Code that knows only a `&HazardDomain` or a generic handle retires to the domain,
    /// past the cohort.
    ///
    /// # Safety
    ///
    /// As for `HazardDomain::retire`, except that the deleter need only be sound until the cohort
    /// has been dropped. Also, every use of the object happens before that drop begins, whatever
    /// protects it. The deleter may run within that drop, so it must not reach the cohort except
    /// through a clone of its own.
    #[doc(alias = "retire_to_cohort")]
    pub unsafe fn retire<T: ?Sized>(
        &self,
        ptr: *mut T,
        deleter: impl FnOnce(*mut T) + Send + 'static,
    ) {
        // SAFETY: the caller's promises.
        unsafe { handle::retire(self, || Retired::new(ptr, deleter)) }
    }

    /// [`retire`](Self::retire) with [`HazardObject::reclaim`] as the deleter. Unlike the domain's
    /// method, it may allocate.
    ///
    /// # Safety
    ///
    /// As for `retire`.
    pub unsafe fn retire_intrusive<T: HazardObject>(&self, ptr: *mut T) {
        // SAFETY: the caller's promises.
        unsafe { self.retire(ptr, |ptr| T::reclaim(ptr)) }
    }
}

impl<D: DomainHandle> Drop for Owner<D> {
    fn drop(&mut self) {
        if Arc::get_mut(&mut self.members).is_none() {
            // SAFETY: no handle is left to retire through. Readers of a cell borrow one, and those
            // who retire by hand promise that theirs have finished.
            unsafe { self.domain.core.end_cohort(&self.members) }
        }
    }
}

impl<D: DomainHandle> Deref for Cohort<D> {
    type Target = HazardDomain;

    #[inline]
    fn deref(&self) -> &HazardDomain {
        &self.0.domain
    }
}

impl<D: DomainHandle> DomainHandle for Cohort<D> {}

impl<D: DomainHandle> Sealed for Cohort<D> {
    const IS_GLOBAL: bool = D::IS_GLOBAL;

    #[inline]
    fn cohort_members(this: &Self) -> Option<&Arc<Members>> {
        Some(&this.0.members)
    }
}

impl Default for Cohort {
    fn default() -> Self {
        Self::new()
    }
}

impl<D: DomainHandle> fmt::Debug for Cohort<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cohort").finish_non_exhaustive()
    }
}
