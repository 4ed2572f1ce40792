//! The reader protocol of an independent domain.
//!
//! Every word has one writer at a time, so no locked instruction is needed, although a section may
//! end on another thread than it began on:
//!
//! - A thread's outermost section takes its `flag`, which whoever ends the section clears. This is the
//!   fast way: unlike a count, a flag does not wait for its previous value.
//! - Any further one adds to an `opened` count, and later to the `closed` count of the thread that
//!   ends it. None is open when the sums over all threads agree.
//!
//! Each section belongs to one of two phases. A grace period waits for the phase that new sections
//! do not use, so that a stream of them cannot starve it.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::fence::{Light, heavy, light};
use crate::platform::sync::atomic::{AtomicU64, AtomicUsize};

/// A flag is zero until its thread's first section, and then `FREE` or `TAKEN | phase`.
pub(super) const FREE: usize = 1;
const TAKEN: usize = 2;

/// One thread's sections. The counts are by phase, and compared modulo 2⁶⁴, so they may wrap.
#[derive(Default)]
pub(super) struct Counts {
    flag: AtomicUsize,
    pub(super) opened: [AtomicU64; 2],
    pub(super) closed: [AtomicU64; 2],
}

impl Counts {
    #[cfg(not(urcu_memb))]
    pub(super) const fn new() -> Self {
        let (opened, closed) = ([const { AtomicU64::new(0) }; 2], [const { AtomicU64::new(0) }; 2]);
        Self { flag: AtomicUsize::new(0), opened, closed }
    }

    /// Opens a section if the flag equals `free`, which is `FREE` or a value that no flag has. Only
    /// the thread that owns these counts may call it.
    #[inline]
    pub(super) fn take_flag(&self, free: usize, phase: &Phase, light: Light) -> bool {
        // Acquire here and Release below pass `clear_flag` on to a `drained` that misses its store.
        let free = self.flag.load(Acquire) == free;
        if free {
            self.flag.store(phase.0.load(Relaxed), Release);
            // Pairs with the heavy fence in `Phase::wait_for_readers`: either it sees the flag, or
            // the section sees all that was unlinked before it.
            light.fence_with_edges(SeqCst);
        }
        free
    }

    /// Closes the section that took the flag, from any thread.
    #[inline]
    pub(super) fn clear_flag(&self) {
        // Release: pairs with `is_flagged`. The section's reads come before.
        self.flag.store(FREE, Release);
    }

    pub(super) fn is_flagged(&self, phase: usize) -> bool {
        // Acquire: pairs with both stores.
        self.flag.load(Acquire) == TAKEN | phase
    }

    pub(super) fn is_taken(&self) -> bool {
        self.flag.load(Relaxed) & TAKEN != 0
    }

    pub(super) fn is_used(&self) -> bool {
        self.flag.load(Relaxed) != 0
    }

    /// Opens a section and returns its phase. Only the thread that owns these counts may call it.
    pub(super) fn open(&self, phase: &Phase) -> usize {
        if !self.is_used() {
            self.flag.store(FREE, Relaxed);
        }
        let phase = phase.current();
        self.opened[phase].store(self.opened[phase].load(Relaxed).wrapping_add(1), Relaxed);
        // Pairs with the heavy fence, as in `take_flag`.
        light(SeqCst);
        phase
    }

    /// Closes any thread's `open`. Only the thread that owns these counts may call it.
    pub(super) fn close(&self, phase: usize) {
        // Release: pairs with `drained`. The section's reads, and its `open`, come before.
        self.closed[phase].store(self.closed[phase].load(Relaxed).wrapping_add(1), Release);
    }
}

/// Whether every section of `phase` that the caller can see opened has been closed.
pub(super) fn drained<'a, I>(phase: usize, threads: impl Fn() -> I) -> bool
where
    I: Iterator<Item = &'a Counts>,
{
    // Closings first, with Acquire from `close`: each one counted has its opening counted too, so
    // it cannot make up for a section that is still open.
    let closed = threads().fold(0, |sum, t| t.closed[phase].load(Acquire).wrapping_add(sum));
    let opened = threads().fold(0, |sum, t| t.opened[phase].load(Relaxed).wrapping_add(sum));
    closed == opened && !threads().any(|thread| thread.is_flagged(phase))
}

/// The flag for new sections, `TAKEN | phase`. It only steers them, so it orders nothing.
pub(super) struct Phase(AtomicUsize);

impl Phase {
    pub(super) const fn new() -> Self {
        Self(AtomicUsize::new(TAKEN))
    }

    pub(super) fn current(&self) -> usize {
        self.0.load(Relaxed) & 1
    }

    /// One grace period, for one caller at a time. `wait` returns once a phase has `drained`.
    pub(super) fn wait_for_readers(&self, mut wait: impl FnMut(usize)) {
        // Pairs with the light fences in `Counts`.
        heavy(SeqCst);
        let current = self.current();
        // A reader may have read the phase before the last flip, and opened its section since.
        wait(current ^ 1);
        self.0.store(TAKEN | (current ^ 1), Relaxed);
        wait(current);
    }
}
