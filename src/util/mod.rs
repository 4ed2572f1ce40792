//! Private pieces that RCU and hazard pointers share.

pub(crate) mod failure;
pub(crate) mod per_thread;
pub(crate) mod thread_info;
