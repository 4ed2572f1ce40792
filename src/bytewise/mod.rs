//! The `bytewise` module.
