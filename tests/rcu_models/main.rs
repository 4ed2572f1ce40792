//! Loom models of liburcu's reader protocols and of the engine.
//!
//! The files under test are compiled here unchanged. The modules around them have the library's
//! names, and stand in for what those files import.
#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;

#[allow(dead_code, reason = "these models use a part")]
#[path = "../models/asymmetric.rs"]
mod asymmetric;
#[allow(dead_code, reason = "these models use a part")]
#[path = "../models/weaken.rs"]
mod weaken;

mod object;
mod rcu;

use self::asymmetric as fence;

mod platform {
    pub mod failure {
        pub fn contain(user_code: impl FnOnce()) -> bool {
            user_code();
            true
        }
    }
}

/// How many lines of `source` ask for an ordering.
fn orderings_in(source: &str) -> usize {
    let code = source.lines().map(str::trim_start);
    let orders = |line: &&str| ["Acquire", "Release", "SeqCst"].iter().any(|o| line.contains(o));
    code.filter(|line| !line.starts_with("//") && !line.starts_with("use ")).filter(orders).count()
}
