//! The flavors that need no liburcu, which share one reader protocol.

mod counters;
mod readers;
mod srcu;

/// What `counters` is written against, so that a model can substitute its own.
mod sync {
    pub(super) use crate::fence::{heavy, light};
    pub(super) use crate::platform::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
}

pub use self::srcu::Srcu;
