//! The `synchronized` module.
