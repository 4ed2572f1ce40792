//! The domain of a cell, in a form that a constant can have.

use crate::rcu::{Flavor, RcuDomain, ReadGuard};

/// A handle, or none for the global domain, which may not exist before run time.
///
/// It has no size where the flavor has one domain, and otherwise that of the handle.
pub(super) struct Home<F: Flavor>(Option<(RcuDomain<F>, F::Many)>);

impl<F: Flavor> Home<F> {
    pub(super) const GLOBAL: Self = Self(None);

    pub(super) fn new(domain: &RcuDomain<F>) -> Self {
        Self(F::MANY.map(|many| (domain.clone(), many)))
    }

    #[inline]
    pub(super) fn get(&self) -> &RcuDomain<F> {
        match &self.0 {
            Some((domain, _)) => domain,
            None if F::MANY.is_none() => RcuDomain::global(),
            None => Self::global(),
        }
    }

    /// Out of line, so that cells with a handle do not pay for it.
    #[cold]
    #[inline(never)]
    fn global() -> &'static RcuDomain<F> {
        RcuDomain::global()
    }

    /// Panics unless `guard` protects this domain.
    #[inline]
    #[track_caller]
    pub(super) fn assert_protected_by(&self, guard: &ReadGuard<'_, F>) {
        let is_usual = self.0.as_ref().is_some_and(|(domain, _)| domain == guard.domain());
        if F::MANY.is_some() && !is_usual {
            self.assert_is(guard.domain());
        }
    }

    /// With one way out for an absent handle and a wrong one, a read needs one comparison.
    #[cold]
    #[inline(never)]
    #[track_caller]
    fn assert_is(&self, domain: &RcuDomain<F>) {
        ReadGuard::assert_same(domain, self.get());
    }
}
