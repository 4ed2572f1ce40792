//! A `'static` reference to a map's domain, even if that is not a global one.

use std::any::Any;

use crate::platform::failure::lock;
use crate::platform::fork_gate::Activity;
use crate::platform::sync::{Mutex, OnceLock};
use crate::rcu::{Flavor, RcuDomain};

/// One handle to each such domain that has been asked for, however many maps it has.
static HANDLES: Mutex<Vec<&'static (dyn Any + Send + Sync)>> = Mutex::new(Vec::new());

/// Remembers one domain's place among the handles.
pub(super) struct Kept<F: Flavor>(OnceLock<&'static RcuDomain<F>>);

impl<F: Flavor> Kept<F> {
    pub(super) fn new() -> Self {
        Self(OnceLock::new())
    }

    /// `domain` is the same in every call.
    #[inline]
    pub(super) fn get(&self, domain: &RcuDomain<F>) -> &'static RcuDomain<F> {
        let global = RcuDomain::global();
        if domain == global {
            return global;
        }
        self.0.get().copied().unwrap_or_else(|| {
            // Around the cell too, which a child of `fork` must not find half set.
            let _activity = Activity::begin();
            self.0.get_or_init(|| keep(domain))
        })
    }
}

fn keep<F: Flavor>(domain: &RcuDomain<F>) -> &'static RcuDomain<F> {
    let mut handles = lock(&HANDLES);
    let mut of_flavor = handles.iter().filter_map(|handle| handle.downcast_ref());
    of_flavor.find(|&handle| handle == domain).unwrap_or_else(|| {
        let handle = Box::leak(Box::new(domain.clone()));
        handles.push(handle);
        handle
    })
}
