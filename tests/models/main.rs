//! Loom models of the library's own code.
//!
//! The files under test are compiled here unchanged, on top of loom's primitives.

#[path = "../support/mod.rs"]
mod support;

mod asymmetric;
mod hazard;
mod srcu;
mod weaken;
