//! Running one test on many flavors.
#![allow(unused_macros, reason = "each suite uses a part")]

/// Makes a test of each generic function for each flavor of a group: `liburcu`, `thread_bound`
/// (whose guards are not `Send`, native `Memb` included) or `all`.
///
/// With `isolated` after the group, each test runs in a child. Otherwise it picks its own process.
macro_rules! for_flavors {
    ($group:ident: $($test:ident),* $(,)?) => {
        for_flavors!(@$group |test| test(), $($test)*);
    };
    ($group:ident, isolated: $($test:ident),* $(,)?) => {
        for_flavors!(@$group crate::support::isolated, $($test)*);
    };
    (@all $run:expr, $($test:ident)*) => {
        for_flavors!(@thread_bound $run, $($test)*);
        for_flavors!(@one srcu, Srcu, all(), $run, $($test)*);
        for_flavors!(@one dynamic, Dynamic, all(), $run, $($test)*);
    };
    (@thread_bound $run:expr, $($test:ident)*) => {
        for_flavors!(@liburcu $run, $($test)*);
        for_flavors!(@one memb, Memb, not(urcu_memb), $run, $($test)*);
    };
    (@liburcu $run:expr, $($test:ident)*) => {
        for_flavors!(@one memb, Memb, urcu_memb, $run, $($test)*);
        for_flavors!(@one qsbr, Qsbr, urcu_qsbr, $run, $($test)*);
        for_flavors!(@one bp, Bp, urcu_bp, $run, $($test)*);
        for_flavors!(@one mb, Mb, urcu_mb, $run, $($test)*);
        for_flavors!(@one signal, Signal, urcu_signal, $run, $($test)*);
    };
    (@one $module:ident, $flavor:ident, $enabled:meta, $run:expr, $($test:ident)*) => {
        #[cfg($enabled)]
        mod $module {
            $(
                #[test]
                fn $test() {
                    let run: fn(fn()) = $run;
                    run(super::$test::<saferecl::rcu::$flavor>);
                }
            )*
        }
    };
}
