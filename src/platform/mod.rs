//! The lowest layer: what the rest takes from the standard library and the operating system.

// First, for its macros.
#[macro_use]
pub(crate) mod sync;

pub(crate) mod background;
pub(crate) mod clock;
pub(crate) mod failure;
pub(crate) mod fork_gate;
pub(crate) mod per_thread;
pub(crate) mod recycle;
pub(crate) mod resident;
pub(crate) mod static_cell;
pub(crate) mod thread_exit;
pub(crate) mod thread_info;
pub(crate) mod tsan;
