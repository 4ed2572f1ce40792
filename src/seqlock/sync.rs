//! What `protocol` takes from its platform. The loom model substitutes its own.

#[cfg(target_has_atomic = "64")]
pub(super) use crate::platform::sync::atomic::AtomicU64;
pub(super) use crate::platform::sync::atomic::AtomicUsize;
use std::time::Duration;
use std::{hint, thread};

#[cfg(not(target_has_atomic = "64"))]
pub(super) use emulated::AtomicU64;

pub(super) use crate::bytewise::SharedBytes;
pub(super) use crate::synchronized::lock::{Held, Lock};

/// How many times a reader tries again before it asks writers to let it through.
pub(super) const PATIENCE: u32 = 6;

/// Waits for another thread to finish a copy. Nobody signals that, which keeps the copies cheap,
/// so a long wait sleeps: the other thread has lost its processor and may need this one.
pub(super) fn pause(round: u32) {
    match round {
        0..8 => (0..1u32 << round).for_each(|_| hint::spin_loop()),
        8..16 => thread::yield_now(),
        _ => thread::sleep(Duration::from_micros(16 << (round - 16).min(6))),
    }
}

/// A 32-bit sequence could run out within a minute, so targets without wide atomics emulate one.
#[cfg(not(target_has_atomic = "64"))]
mod emulated {
    use std::sync::Mutex;
    use std::sync::atomic::Ordering;

    use crate::platform::failure::lock;

    pub(crate) struct AtomicU64(Mutex<u64>);

    impl AtomicU64 {
        pub(crate) const fn new(value: u64) -> Self {
            Self(Mutex::new(value))
        }

        pub(crate) fn load(&self, _: Ordering) -> u64 {
            *lock(&self.0)
        }

        pub(crate) fn store(&self, value: u64, _: Ordering) {
            *lock(&self.0) = value;
        }
    }
}
