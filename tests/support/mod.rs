//! Helpers that the test suites share.
#![allow(dead_code, reason = "each suite uses a part")]

mod child;
mod drops;
#[macro_use]
mod flavors;
pub mod key;
#[cfg(target_os = "linux")]
pub mod sandbox;

use std::panic::{self, AssertUnwindSafe};
use std::time::{Duration, Instant};

#[allow(unused_imports, reason = "each suite uses a part")]
pub use {child::*, drops::*};

/// Long enough that only a hang reaches it, on a loaded machine under a sanitizer.
pub const DEADLINE: Duration = Duration::from_secs(120);

/// Waits for a state that another thread is bound to reach and cannot signal.
#[track_caller]
pub fn wait_until(what: &str, mut reached: impl FnMut() -> bool) {
    let start = Instant::now();
    while !reached() {
        assert!(start.elapsed() < DEADLINE / 2, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_micros(200));
    }
}

/// Checks that `f` panics with a message that contains `expected`.
#[track_caller]
pub fn assert_panics<R>(expected: &str, f: impl FnOnce() -> R) {
    let Err(payload) = panic::catch_unwind(AssertUnwindSafe(f)) else {
        panic!("expected a panic that mentions {expected:?}");
    };
    let message = match payload.downcast_ref::<String>() {
        Some(message) => message,
        None => *payload.downcast_ref::<&str>().expect("a panic message"),
    };
    assert!(message.contains(expected), "{message:?} does not mention {expected:?}");
}
