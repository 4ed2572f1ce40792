//! The lowest layer: what the rest takes from the standard library and the operating system.

#[cfg(unix)]
pub(crate) mod exit_hook;
pub(crate) mod failure;
pub(crate) mod fork_gate;
pub(crate) mod keep;
pub(crate) mod per_thread;
pub(crate) mod resident;
pub(crate) mod sync;
pub(crate) mod thread_info;
pub(crate) mod tsan;
