//! Keeping a shared library that contains this crate loaded.

pub(crate) fn stay_loaded() {}
