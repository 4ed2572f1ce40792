//! RCU through its public API. Domains are process-wide, so most tests run in a child process.
#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;

/// Makes a test of each generic function for each flavor. The function picks its own process.
macro_rules! for_flavors {
    (all: $($test:ident),* $(,)?) => {
        for_flavors!(liburcu: $($test),*);
        for_flavors!(@one srcu, Srcu, all(), $($test)*);
        for_flavors!(@one dynamic, Dynamic, all(), $($test)*);
    };
    (liburcu: $($test:ident),* $(,)?) => {
        for_flavors!(@one qsbr, Qsbr, feature = "qsbr", $($test)*);
        for_flavors!(@one memb, Memb, feature = "memb", $($test)*);
        for_flavors!(@one bp, Bp, feature = "bp", $($test)*);
        for_flavors!(@one mb, Mb, feature = "mb", $($test)*);
        for_flavors!(@one signal, Signal, feature = "signal", $($test)*);
    };
    (@one $module:ident, $flavor:ident, $enabled:meta, $($test:ident)*) => {
        #[cfg($enabled)]
        mod $module {
            $(
                #[test]
                fn $test() {
                    super::$test::<saferecl::rcu::$flavor>();
                }
            )*
        }
    };
}

mod allocation;
mod backlog;
#[cfg(feature = "qsbr")]
mod by_hand;
mod cell;
mod deleters;
mod fork;
mod grace_period;
mod independent;
#[cfg(urcu)]
mod misuse;
#[cfg(feature = "qsbr")]
mod qsbr;
#[cfg(feature = "qsbr")]
mod qsbr_mixing;
mod reclaimer;
mod reentry;
#[cfg(urcu)]
mod registration;
mod selection;
mod stalls;
mod teardown;
mod threads;
mod waiting;
