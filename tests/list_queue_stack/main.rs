//! `RcuList`, `Queue` and `Stack`.

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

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
mod pool_faults;
mod pool_races;
mod sequences;
mod traits;
