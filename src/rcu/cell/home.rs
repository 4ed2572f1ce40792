//! The domain of a cell, in a form that a constant can have.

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
}
