//! `SynchronizedValue` and `apply`. The loom model of their lock is in the `seqlock` suite.

mod contention;
#[cfg(unix)]
mod key_destructor;
mod misuse;
#[path = "../support/mod.rs"]
mod support;
mod values;
