//! When writers wake the reclaimer, and when they wait for it.

use crate::platform::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::Engine;
use super::chunk::CHUNK;
use super::round::in_deleter;
use super::sync::AtomicU64;
use crate::fence;

const DEFAULT_HIGH_WATER_MARK: usize = 65_536;
/// Retirements that are worth a round before the period is over.
const BATCH: u64 = 32 * CHUNK;
/// How long a writer waits without progress before it takes the reclaimer for stalled.
const PATIENCE: Duration = Duration::from_millis(100);
/// What each retirement costs a writer during a stall.
const STALL_PENALTY: Duration = Duration::from_micros(2);
const POLL: Duration = Duration::from_micros(100);

/// All of these are hints that order nothing, apart from the handshake on `step`.
pub(super) struct Pace {
    /// How many retirements a writer may make between checkpoints. Zero while the reclaimer
    /// sleeps, so that writers test one word for both.
    step: CachePadded<AtomicU64>,
    high_water_mark: AtomicUsize,
    /// Tasks that writers have reported at their checkpoints.
    reported: AtomicU64,
    /// `submitted` when the last round began.
    claimed: AtomicU64,
    /// What the writers that are waiting now added since their last checkpoints.
    waiting: AtomicU64,
    /// `reclaimed` when a writer last ran out of patience.
    stalled_at: AtomicU64,
}

impl Pace {
    pub(super) fn new() -> Self {
        Self {
            step: CachePadded::default(),
            high_water_mark: AtomicUsize::new(DEFAULT_HIGH_WATER_MARK),
            reported: AtomicU64::new(0),
            claimed: AtomicU64::new(0),
            waiting: AtomicU64::new(0),
            stalled_at: AtomicU64::new(u64::MAX),
        }
    }

    /// For a writer that has just published a retirement.
    #[inline]
    pub(super) fn step(&self) -> u64 {
        // Pairs with the heavy fence in `try_to_sleep`: either the reclaimer sees the retirement,
        // or this load sees that it sleeps.
        fence::light(SeqCst);
        self.step.load(Relaxed)
    }

    fn mark(&self) -> u64 {
        self.high_water_mark.load(Relaxed) as u64
    }

    fn awake_step(&self) -> u64 {
        (self.mark() / 8).clamp(1, CHUNK)
    }

    pub(super) fn set_awake(&self) {
        // Writers read this line all the time, so it is written only to change it.
        if self.step.load(Relaxed) != self.awake_step() {
            self.step.store(self.awake_step(), Relaxed);
        }
    }

    pub(super) fn set_asleep(&self) {
        self.step.store(0, Relaxed);
    }

    /// For a child of `fork`.
    pub(super) fn forget_threads(&self) {
        self.set_asleep();
        self.waiting.store(0, Relaxed);
    }

    pub(super) fn report(&self, tasks: u64) {
        self.reported.fetch_add(tasks, Relaxed);
    }

    pub(super) fn note_claim(&self, submitted: u64) {
        self.claimed.store(submitted, Relaxed);
    }
}

impl Engine {
    pub(crate) fn high_water_mark(&self) -> usize {
        self.pace.high_water_mark.load(Relaxed)
    }

    pub(crate) fn set_high_water_mark(&self, objects: usize) {
        let pace = &self.pace;
        pace.high_water_mark.store(objects, Relaxed);
        let _ = pace.step.fetch_update(Relaxed, Relaxed, |s| (s != 0).then(|| pace.awake_step()));
    }

    /// `retired`, less up to a step for each thread, without visiting their queues.
    pub(super) fn submitted(&self) -> u64 {
        self.pace.reported.load(Relaxed) + self.heads.pushed()
    }

    fn over_the_mark(&self) -> bool {
        self.submitted().saturating_sub(self.reclaimed()) > self.pace.mark()
    }

    /// For a writer that has made `added` retirements, and saw `step` after the last.
    #[cold]
    pub(super) fn checkpoint(&self, added: u64, step: u64) {
        let unclaimed = self.submitted().saturating_sub(self.pace.claimed.load(Relaxed));
        let over = self.over_the_mark();
        let due = step == 0 || over || unclaimed >= BATCH.min(self.pace.mark() / 4);
        if due && self.signal_reclaimer().is_ok() && over && !in_deleter() {
            self.pace.waiting.fetch_add(added, Relaxed);
            self.throttle(added);
            self.pace.waiting.fetch_sub(added, Relaxed);
        }
    }

    /// Waits until the backlog is under the mark, or has shrunk by twice what all waiting writers
    /// added. The second bounds the wait after a stall, and still makes the backlog fall.
    fn throttle(&self, added: u64) {
        let pace = &self.pace;
        let reading = self.backend.may_be_reading();
        let start = self.reclaimed();
        let (mut seen, mut seen_at) = (start, Instant::now());
        while self.over_the_mark() && seen - start < 2 * pace.waiting.load(Relaxed) {
            // The grace period may be waiting for this very thread.
            if reading && !self.progress.deleting.load(Relaxed) {
                return;
            }
            let stalled = pace.stalled_at.load(Relaxed) == seen;
            if seen_at.elapsed() >= if stalled { STALL_PENALTY * added as u32 } else { PATIENCE } {
                return pace.stalled_at.store(seen, Relaxed);
            }
            thread::sleep(POLL);
            if self.reclaimed() != seen {
                (seen, seen_at) = (self.reclaimed(), Instant::now());
            }
        }
    }
}
