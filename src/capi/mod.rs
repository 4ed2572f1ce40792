//! The C interface to what liburcu lacks: hazard pointers, asymmetric fences, and the `fork`
//! handlers that cover saferecl.
//!
//! `include/saferecl.h` declares it, and it needs no liburcu. A C program gets the functions from
//! its Rust static library, or from saferecl alone:
//!
//! ```sh
//! cargo rustc --release --lib --crate-type staticlib --no-default-features --features capi
//! ```
//!
//! A `saferecl_hazard_domain` is a [`HazardDomain`](crate::hazard::HazardDomain), so each language
//! can protect what the other retires. No panic unwinds into C: misuse that a function cannot
//! return, such as a null handle, aborts the process with a message.

mod fence;
#[cfg(unix)]
mod fork;
mod hazard;

pub use fence::*;
#[cfg(unix)]
pub use fork::*;
pub use hazard::*;
