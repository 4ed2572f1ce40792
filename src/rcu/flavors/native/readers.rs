//! The readers of an independent domain, and how a grace period waits for them.

use std::ptr;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use crossbeam_utils::{Backoff, CachePadded};

use super::counters::{Counts, FREE, Phase, drained};
use crate::fence::{self, Light};
use crate::platform::failure::lock;
use crate::platform::per_thread::{self, PerThread};
use crate::platform::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use crate::platform::sync::{Condvar, Mutex, thread};
use crate::platform::thread_info::ThreadId;
use crate::rcu::flavors::Token;

const SPINS: usize = if cfg!(saferecl_loom) { 0 } else { 12 };
const FIRST_SLEEP: Duration = Duration::from_micros(20);
const LONGEST_SLEEP: Duration = Duration::from_millis(5);

/// Reasons for a thread's locks to take the slow path, as bits that no flag has.
const IN_DEBT: usize = 4;
/// The flag was taken by an earlier holder of the slot.
const INHERITED: usize = 8;
/// `membarrier` might have been there, and is not. The fast path then need not ask.
const FENCED: usize = 16;
const MAY_HAVE_MEMBARRIER: bool = cfg!(target_os = "linux");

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
        let is_fenced = MAY_HAVE_MEMBARRIER && !Readers::uses_membarrier();
        Self {
            counts: Counts::default(),
            free: AtomicUsize::new(if is_fenced { FREE | FENCED } else { FREE }),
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
    /// Never held during a grace period: a thread that runs one after another would keep taking it
    /// from those that it has served.
    turn: Mutex<Turn>,
    ended: Condvar,
    /// Set when no handle is left, so that any section still open belongs to a leaked guard.
    abandoned: AtomicBool,
}

struct Turn {
    is_taken: bool,
    ended: u64,
    sleepers: usize,
}

impl Readers {
    pub(super) const fn new() -> Self {
        let waiters = CachePadded::new(Waiters {
            turn: Mutex::new(Turn { is_taken: false, ended: 0, sleepers: 0 }),
            ended: Condvar::new(),
            abandoned: AtomicBool::new(false),
        });
        Self { phase: Phase::new(), slots: PerThread::new(), waiters }
    }

    /// This thread's counts, which are its own for as long as it has a `Lease`.
    #[cfg(not(urcu_memb))]
    pub(super) fn counts(&self) -> &Counts {
        self.slots.with(|slot| &slot.counts)
    }

    /// Opens a section with this thread's flag, if nothing calls for [`Self::lock_slowly`].
    #[inline]
    pub(super) fn try_lock(&self) -> Option<Token> {
        let slot = self.slots.local()?;
        // Without `membarrier` the slot is `FENCED`, so no flag matches.
        let light = if MAY_HAVE_MEMBARRIER { Light::FREE } else { Light::new() };
        self.take_flag(&slot.counts, slot.free.load(Relaxed), light)
    }

    /// Opens a section in any case. A thread in debt calls `pay` first.
    #[inline]
    pub(super) fn lock_slowly(&self, pay: impl FnOnce()) -> Token {
        let flagged = self.slots.local().and_then(|slot| {
            self.take_flag(&slot.counts, slot.free.load(Relaxed) & !FENCED, Light::new())
        });
        flagged.unwrap_or_else(|| Self::counted(self.open(pay)))
    }

    /// Opens a section if the flag of `counts`, which are this thread's, is `free`. They are its token.
    #[inline]
    pub(super) fn take_flag(&self, counts: &Counts, free: usize, light: Light) -> Option<Token> {
        counts.take_flag(free, &self.phase, light).then_some(Token(ptr::from_ref(counts).cast()))
    }

    /// The token of a section from [`Self::open`].
    #[inline]
    pub(super) fn counted(phase: usize) -> Token {
        Token(ptr::without_provenance(phase & 1))
    }

    /// # Safety
    ///
    /// `section` is a token of these readers, and is not used again.
    #[inline]
    pub(super) unsafe fn unlock(&self, section: Token) {
        // SAFETY: the caller's promise.
        unsafe { Self::unlock_with(section, |phase| self.close(phase)) }
    }

    /// # Safety
    ///
    /// `section` is a token of readers that are still alive, and is not used again.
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

    /// Returns once a grace period that began after this call has ended, on this thread or another.
    pub(super) fn synchronize(&self) {
        let waiters = &*self.waiters;
        // The lock puts the caller's unlinking before every later turn.
        let mut turn = lock(&waiters.turn);
        let enough = turn.ended + 1 + u64::from(turn.is_taken);
        turn.sleepers += 1;
        let must_wait = |turn: &mut Turn| turn.is_taken && turn.ended < enough;
        turn = waiters.ended.wait_while(turn, must_wait).unwrap_or_else(PoisonError::into_inner);
        turn.sleepers -= 1;
        if turn.ended >= enough {
            return;
        }
        turn.is_taken = true;
        drop(turn);
        self.phase.wait_for_readers(|phase| self.wait_until_drained(phase));
        let mut turn = lock(&waiters.turn);
        (turn.is_taken, turn.ended) = (false, turn.ended + 1);
        if turn.sleepers > 0 {
            waiters.ended.notify_all();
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
        for Slot { counts, settled, .. } in self.slots.iter().map(|slot| &**slot) {
            // A thread that has only ended other threads' sections has counts, but no flag.
            if counts.is_used() {
                counts.clear_flag();
            }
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
