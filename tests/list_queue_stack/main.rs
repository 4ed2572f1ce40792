//! `RcuList`, `Queue` and `Stack` through their public API, and the queue's own code under loom.

#[macro_use]
#[path = "../support/mod.rs"]
mod support;
#[cfg(not(sanitized))]
#[allow(dead_code, reason = "the queue's model has atomics of its own")]
#[path = "../models/weaken.rs"]
mod weaken;

/// Makes a test of each generic function for the queue and for the stack.
macro_rules! for_pools {
    ($($test:ident),* $(,)?) => {
        mod queue {
            $(#[test] fn $test() { super::$test::<crate::common::Fifo>() })*
        }
        mod stack {
            $(#[test] fn $test() { super::$test::<crate::common::Lifo>() })*
        }
    };
}

mod common;
mod list_faults;
mod list_readers;
mod memory;
#[cfg(not(sanitized))]
mod model;
mod pool_faults;
mod pool_races;
mod sequences;
mod traits;
