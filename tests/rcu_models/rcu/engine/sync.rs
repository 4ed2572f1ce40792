//! Atomics whose orderings can be weakened, with the methods that the engine adds.

use std::sync::atomic::Ordering;

pub use crate::weaken::AtomicPtr;
use crate::weaken::here;

impl<T> AtomicPtr<T> {
    #[track_caller]
    pub fn fetch_update(
        &self,
        success: Ordering,
        failure: Ordering,
        mut update: impl FnMut(*mut T) -> Option<*mut T>,
    ) -> Result<*mut T, *mut T> {
        let mut old = self.load(failure);
        loop {
            match self.compare_exchange_weak(old, update(old).ok_or(old)?, success, failure) {
                Ok(old) => return Ok(old),
                Err(found) => old = found,
            }
        }
    }
}

#[derive(Default)]
pub struct AtomicU64(loom::sync::atomic::AtomicU64);

impl AtomicU64 {
    pub fn new(value: u64) -> Self {
        Self(value.into())
    }

    #[track_caller]
    pub fn load(&self, order: Ordering) -> u64 {
        self.0.load(here(order))
    }

    #[track_caller]
    pub fn store(&self, value: u64, order: Ordering) {
        self.0.store(value, here(order));
    }

    #[track_caller]
    pub fn fetch_add(&self, value: u64, order: Ordering) -> u64 {
        self.0.fetch_add(value, here(order))
    }

    #[track_caller]
    pub fn fetch_sub(&self, value: u64, order: Ordering) -> u64 {
        self.0.fetch_sub(value, here(order))
    }

    #[track_caller]
    pub fn fetch_update(
        &self,
        success: Ordering,
        failure: Ordering,
        update: impl FnMut(u64) -> Option<u64>,
    ) -> Result<u64, u64> {
        self.0.fetch_update(here(success), here(failure), update)
    }
}
