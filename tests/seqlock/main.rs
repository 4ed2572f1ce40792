//! `SeqLock`.

mod racing;
#[path = "../support/mod.rs"]
mod support;
mod values;
