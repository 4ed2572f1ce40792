//! Loom models of the library's own protect, retire and scan code.
//!
//! `src/hazard/raw` is compiled here unchanged, on top of a `sys` made of loom's primitives.

#[path = "../support/mod.rs"]
mod support;

mod asymmetric;
mod hazard;
mod weaken;
