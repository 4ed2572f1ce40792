//! Asymmetric fences.

#[path = "../support/mod.rs"]
mod support;

#[cfg(target_os = "linux")]
mod backends;
mod litmus;
