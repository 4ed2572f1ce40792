//! What `lock` takes from its platform. The loom model substitutes its own.

pub(super) use crate::platform::sync::atomic::AtomicUsize;
pub(super) use std::sync::{Condvar, Mutex};

/// How many times a waiter looks at a lock before it sleeps. Together they take about as long as
/// a sleep and a wake-up.
pub(super) const SPIN_ROUNDS: u32 = 64;

/// Leaves the lock's cache line to its holder for a moment. The pause grows slowly: doubling it
/// would leave the lock idle after critical sections of middling length.
pub(super) fn spin(round: u32) {
    for _ in 0..2 + round / 16 {
        std::hint::spin_loop();
    }
}

/// An even, non-zero number that no other live thread has.
#[inline]
pub(super) fn thread_token() -> usize {
    thread_local! {
        // Having no destructor, it is still there while other thread-locals run theirs.
        static ANCHOR: u32 = const { 0 };
    }
    ANCHOR.with(|anchor| std::ptr::from_ref(anchor).addr())
}
