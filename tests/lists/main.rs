//! `RcuList`, `Queue` and `Stack` through their public API, and the queue's own code under loom.

#[path = "../support/mod.rs"]
mod support;
#[cfg(not(sanitized))]
#[allow(dead_code, reason = "the queue's model has atomics of its own")]
#[path = "../models/weaken.rs"]
mod weaken;

/// Makes a test of each generic function for each flavor. Domains are process-wide, so each test
/// runs in a child.
macro_rules! for_flavors {
    ($($test:ident),* $(,)?) => {
        for_flavors!(@one memb, Memb, feature = "memb", $($test)*);
        for_flavors!(@one qsbr, Qsbr, feature = "qsbr", $($test)*);
        for_flavors!(@one bp, Bp, feature = "bp", $($test)*);
        for_flavors!(@one mb, Mb, feature = "mb", $($test)*);
        for_flavors!(@one signal, Signal, feature = "signal", $($test)*);
        for_flavors!(@one srcu, Srcu, all(), $($test)*);
        for_flavors!(@one dynamic, Dynamic, all(), $($test)*);
    };
    (@one $module:ident, $flavor:ident, $enabled:meta, $($test:ident)*) => {
        #[cfg($enabled)]
        mod $module {
            $(
                #[test]
                fn $test() {
                    crate::support::isolated(super::$test::<saferecl::rcu::$flavor>);
                }
            )*
        }
    };
}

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
