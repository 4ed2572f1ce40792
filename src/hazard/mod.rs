//! The `hazard` module.
