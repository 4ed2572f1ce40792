//! `SeqLock`, and the loom model of it and of the lock that it shares with `SynchronizedValue`.

// Sanitizers cannot follow loom's stack switches.
#[cfg(not(sanitized))]
mod model;
mod racing;
#[path = "../support/mod.rs"]
mod support;
mod values;
