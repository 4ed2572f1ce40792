//! The `fence` module.
