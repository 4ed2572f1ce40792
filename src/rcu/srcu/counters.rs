//! The reader protocol of an independent domain.
//!
//! A section adds one to an `opened` count and later one to a `closed` count, each on whatever
//! thread it is on, so every count has one writer and needs no locked instruction. No section of a
//! phase is open when the sums over all threads agree. New sections use the other phase, so that a
//! stream of them cannot keep the sums apart.

use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::{AtomicU64, AtomicUsize, heavy, light};

/// One thread's counts, by phase. They are compared modulo 2⁶⁴, so they may wrap.
#[derive(Default)]
pub(super) struct Counts {
    pub(super) opened: [AtomicU64; 2],
    pub(super) closed: [AtomicU64; 2],
}

impl Counts {
    /// Opens a section. Only the thread that owns these counts may call it.
    #[inline]
    pub(super) fn open(&self, phase: usize) {
        let opened = &self.opened[phase & 1];
        opened.store(opened.load(Relaxed).wrapping_add(1), Relaxed);
        // Pairs with the heavy fence in `Phase::wait_for_readers`: either it sees the count, or the
        // section sees all that was unlinked before it.
        light(SeqCst);
    }

    /// Closes a section from any thread. Only the thread that owns these counts may call it.
    #[inline]
    pub(super) fn close(&self, phase: usize) {
        let closed = &self.closed[phase & 1];
        // Release: pairs with `drained`. The section's reads, and its `open`, come before.
        closed.store(closed.load(Relaxed).wrapping_add(1), Release);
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
    closed == opened
}

/// The phase for new sections. It only steers them, so it orders nothing.
#[derive(Default)]
pub(super) struct Phase(AtomicUsize);

impl Phase {
    #[inline]
    pub(super) fn current(&self) -> usize {
        self.0.load(Relaxed)
    }

    /// One grace period, for one caller at a time. `wait` returns once a phase has `drained`.
    pub(super) fn wait_for_readers(&self, mut wait: impl FnMut(usize)) {
        // Pairs with the light fence in `Counts::open`.
        heavy(SeqCst);
        let current = self.current();
        // A reader may have read the phase before the last flip, and opened its section since.
        wait(current ^ 1);
        self.0.store(current ^ 1, Relaxed);
        wait(current);
    }
}
