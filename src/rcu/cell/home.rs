//! The domain of a cell, in a form that a constant can have.

use std::hint;

use crate::rcu::{Flavor, RcuDomain};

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
            None => RcuDomain::global(),
        }
    }

    /// Like `get`, without its test.
    ///
    /// # Safety
    ///
    /// This came from `new`.
    #[inline]
    pub(super) unsafe fn get_unchecked(&self) -> &RcuDomain<F> {
        // SAFETY: `new` keeps the domain of every flavor that has many.
        unsafe { hint::assert_unchecked(self.0.is_some() || F::MANY.is_none()) };
        self.get()
    }
}
