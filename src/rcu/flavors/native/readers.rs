//! The readers of an independent domain, and how a grace period waits for them.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::time::Duration;

use crossbeam_utils::{Backoff, CachePadded};

use super::counters::{Counts, FREE, Phase, drained};
use crate::fence;
use crate::platform::failure::lock;
use crate::platform::per_thread::{self, PerThread};
use crate::platform::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use crate::platform::sync::{Mutex, thread};
use crate::platform::thread_info::ThreadId;
use crate::rcu::flavors::Token;

const SPINS: usize = if cfg!(saferecl_loom) { 0 } else { 12 };
const FIRST_SLEEP: Duration = Duration::from_micros(20);
const LONGEST_SLEEP: Duration = Duration::from_millis(5);

/// Reasons for a thread's locks to take the slow path, as bits that no flag has.
const IN_DEBT: usize = 4;
/// The flag was taken by an earlier holder of the slot.
const INHERITED: usize = 8;

struct Slot {
    counts: Counts,
    /// What a lock compares the flag with: `FREE`, and those reasons. Only the slot's thread writes
    /// it, and it orders nothing.
    free: AtomicUsize,
    /// The part of `surplus` that is not held against the slot's thread: what guards that changed
    /// threads, and earlier holders of the slot, left behind.
    settled: [AtomicU64; 2],
}

impl Default for Slot {
    fn default() -> Self {
        Self {
            counts: Counts::default(),
            free: AtomicUsize::new(FREE),
            settled: Default::default(),
        }
    }
}

impl Slot {
    fn is(&self, reason: usize) -> bool {
        self.free.load(Relaxed) & reason != 0
    }

    fn set(&self, reason: usize, holds: bool) {
        let others = self.free.load(Relaxed) & !reason;
        self.free.store(if holds { others | reason } else { others }, Relaxed);
    }

    fn settle(&self, phase: usize) {
        if self.settled[phase].load(Relaxed) != self.surplus(phase) {
            self.settled[phase].store(self.surplus(phase), Relaxed);
        }
    }

    fn surplus(&self, phase: usize) -> u64 {
        let closed = self.counts.closed[phase].load(Relaxed);
        self.counts.opened[phase].load(Relaxed).wrapping_sub(closed)
    }

    /// Whether this slot's thread opened a section that it has not closed itself. A hint.
    fn has_open(&self, phase: usize) -> bool {
        let counted = self.surplus(phase).wrapping_sub(self.settled[phase].load(Relaxed));
        counted as i64 > 0 || (self.counts.is_flagged(phase) && !self.is(INHERITED))
    }
}

pub(super) struct Readers {
    phase: Phase,
    slots: PerThread<CachePadded<Slot>>,
    waiters: CachePadded<Waiters>,
}

struct Waiters {
    started: AtomicU64,
    /// The number of the last grace period that ended. Its holder runs the next.
    ended: Mutex<u64>,
    /// Set when no handle is left, so that any section still open belongs to a leaked guard.
    abandoned: AtomicBool,
}

impl Readers {
    pub(super) const fn new() -> Self {
        let (started, abandoned) = (AtomicU64::new(0), AtomicBool::new(false));
        let waiters = CachePadded::new(Waiters { started, ended: Mutex::new(0), abandoned });
        Self { phase: Phase::new(), slots: PerThread::new(), waiters }
    }

    /// This thread's counts, which are its own for as long as it has a `Lease`.
    #[cfg(not(urcu_memb))]
    pub(super) fn counts(&self) -> &Counts {
        self.slots.with(|slot| &slot.counts)
    }

    /// Opens a section with this thread's flag, or else with `open`. Its token is the counts that
    /// hold the flag, or else its phase.
    #[inline]
    pub(super) fn lock(&self, open: impl FnOnce() -> usize) -> Token {
        let slot = self.slots.local();
        self.lock_with(slot.map(|slot| (&slot.counts, slot.free.load(Relaxed))), open)
    }

    /// The same for a flavor that has this thread's counts, and what their flag must be, at hand.
    #[inline]
    pub(super) fn lock_with(
        &self,
        counts: Option<(&Counts, usize)>,
        open: impl FnOnce() -> usize,
    ) -> Token {
        match counts {
            Some((counts, free)) if counts.take_flag(free, &self.phase) => {
                Token(ptr::from_ref(counts).cast())
            }
            _ => Token(ptr::without_provenance(open() & 1)),
        }
    }

    /// # Safety
    ///
    /// `section` came from `lock` on these readers, and is not used again.
    #[inline]
    pub(super) unsafe fn unlock(&self, section: Token) {
        // SAFETY: the caller's promise.
        unsafe { Self::unlock_with(section, |phase| self.close(phase)) }
    }

    /// # Safety
    ///
    /// `section` came from `lock_with` on readers that are still alive, and is not used again.
    #[inline]
    pub(super) unsafe fn unlock_with(section: Token, close: impl FnOnce(usize)) {
        match section.0.addr() {
            phase @ (0 | 1) => close(phase),
            // SAFETY: the token points into a slot, which lives as long as its readers.
            _ => unsafe { (*section.0.cast::<Counts>()).clear_flag() },
        }
    }

    /// Opens a counted section and returns its phase. A thread in debt calls `pay` first, and
    /// stays in debt if that does nothing.
    #[inline]
    pub(super) fn open(&self, pay: impl FnOnce()) -> usize {
        self.slots.with(|slot| {
            if slot.is(INHERITED) && !slot.counts.is_taken() {
                slot.set(INHERITED, false);
            }
            if slot.is(IN_DEBT) {
                pay();
            }
            slot.counts.open(&self.phase)
        })
    }

    /// The "C" ABI spares callers a landing pad.
    #[cold]
    #[inline(never)]
    pub(super) extern "C" fn close(&self, phase: usize) {
        self.slots.with(|slot| slot.counts.close(phase));
    }

    /// # Safety
    ///
    /// Nothing relies on a section of this domain any more, and none will be opened.
    pub(super) unsafe fn abandon(&self) {
        // Release: pairs with `wait_until_drained`, in place of the closings that never came.
        self.waiters.abandoned.store(true, Release);
    }

    /// Polls, because a wake-up would cost every reader a load.
    #[cfg_attr(saferecl_loom, allow(clippy::absurd_extreme_comparisons))]
    fn wait_until_drained(&self, phase: usize) {
        let counts = || self.slots.iter().map(|slot| &slot.counts);
        let backoff = Backoff::new();
        let (mut attempts, mut sleep) = (0, FIRST_SLEEP);
        // Acquire: pairs with `abandon`.
        while !drained(phase, counts) && !self.waiters.abandoned.load(Acquire) {
            attempts += 1;
            if attempts <= SPINS {
                backoff.spin();
            } else {
                thread::sleep(sleep);
                sleep = LONGEST_SLEEP.min(sleep + sleep / 2);
            }
        }
        self.slots.iter().for_each(|slot| slot.settle(phase));
    }

    fn threads(&self, mut chosen: impl FnMut(&Slot) -> bool) -> impl Iterator<Item = ThreadId> {
        let slots = self.slots.iter().enumerate().filter(move |(_, slot)| chosen(slot));
        slots.filter_map(|(index, _)| per_thread::holder(index))
    }

    pub(super) fn uses_membarrier() -> bool {
        fence::backend() == fence::Backend::Membarrier
    }

    pub(super) fn may_be_reading(&self) -> bool {
        self.slots.local().is_some_and(|slot| slot.has_open(0) || slot.has_open(1))
    }

    pub(super) fn set_in_debt(&self, in_debt: bool) {
        self.slots.local().inspect(|slot| slot.set(IN_DEBT, in_debt));
    }

    pub(super) fn is_in_debt(&self) -> bool {
        self.slots.local().is_some_and(|slot| slot.is(IN_DEBT))
    }

    /// Keeps this thread's debt, and its guards that live on, from counting against the next holder
    /// of its slot.
    pub(super) fn forget_this_thread(&self) {
        if let Some(slot) = self.slots.local() {
            slot.set(IN_DEBT, false);
            slot.set(INHERITED, slot.counts.is_taken());
            (0..2).for_each(|phase| slot.settle(phase));
        }
    }

    pub(super) fn synchronize(&self) {
        let Waiters { started, ended, .. } = &*self.waiters;
        // AcqRel: a write that releases to the increment below, so that a grace period with a
        // higher number comes after the caller's unlinking, and can serve it too.
        let too_early = started.fetch_add(0, AcqRel);
        let mut ended = lock(ended);
        if *ended <= too_early {
            let number = started.fetch_add(1, AcqRel) + 1;
            self.phase.wait_for_readers(|phase| self.wait_until_drained(phase));
            *ended = number;
        }
    }

    pub(super) fn holders(&self) -> Vec<ThreadId> {
        let phase = self.phase.current() ^ 1;
        self.threads(|slot| slot.has_open(phase)).collect()
    }

    pub(super) fn registered_threads(&self) -> usize {
        self.threads(|slot| slot.counts.is_used()).count()
    }

    /// # Safety
    ///
    /// As for `Backend::forget_readers`.
    #[cfg_attr(not(unix), allow(dead_code))]
    pub(super) unsafe fn forget_readers(&self) {
        for Slot { counts, settled, .. } in
            self.slots.iter().map(|slot| &**slot).filter(|slot| slot.counts.is_used())
        {
            counts.clear_flag();
            let counts = [&counts.opened, &counts.closed, settled].into_iter().flatten();
            counts.for_each(|count| count.store(0, Relaxed));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_compare_correctly_across_their_wrap() {
        let readers = Readers::new();
        readers.slots.with(|slot| {
            slot.counts.opened[0].store(u64::MAX, Relaxed);
            slot.counts.closed[0].store(u64::MAX, Relaxed);
        });
        let is_drained = || drained(0, || readers.slots.iter().map(|slot| &slot.counts));
        assert!(is_drained());
        let phase = readers.open(|| ());
        assert!(!is_drained());
        readers.close(phase);
        assert!(is_drained());
    }
}
