//! Private pieces that RCU and hazard pointers share.

#[cfg(unix)]
pub(crate) mod exit_hook;
pub(crate) mod failure;
pub(crate) mod fork_gate;
pub(crate) mod keep;
pub(crate) mod per_thread;
pub(crate) mod sync;
pub(crate) mod thread_info;
pub(crate) mod tsan;
