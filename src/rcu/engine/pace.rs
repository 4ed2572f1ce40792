//! How often writers look up from retiring, and when they wake the reclaimer.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crossbeam_utils::CachePadded;

use super::Engine;
use super::chunk::CHUNK;
use super::lineage::in_deleter;
use crate::fence;
use crate::platform::sync::atomic::{AtomicU64, AtomicUsize};

const DEFAULT_HIGH_WATER_MARK: usize = 65_536;
/// Retirements that are worth a round before the period is over.
const BATCH: u64 = 32 * CHUNK;

/// All of these are hints that order nothing, apart from the handshake on `step`.
pub(super) struct Pace {
    /// How many retirements a writer may make between checkpoints: a power of two, or zero while
    /// the reclaimer sleeps, so that writers test one word for both.
    step: CachePadded<AtomicU64>,
    high_water_mark: AtomicUsize,
    /// Tasks that writers have reported at their checkpoints.
    reported: AtomicU64,
    /// `submitted` when the last round began.
    claimed: AtomicU64,
}

impl Pace {
    pub(super) fn new() -> Self {
        Self {
            step: CachePadded::default(),
            high_water_mark: AtomicUsize::new(DEFAULT_HIGH_WATER_MARK),
            reported: AtomicU64::new(0),
            claimed: AtomicU64::new(0),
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

    pub(super) fn mark(&self) -> u64 {
        self.high_water_mark.load(Relaxed) as u64
    }

    /// Sets the step to about `retirements`, unless the reclaimer sleeps.
    fn resize_step(&self, retirements: u64) {
        let new = round_step(retirements);
        // Writers read this line all the time, so it is written only to change it.
        let _ =
            self.step.fetch_update(Relaxed, Relaxed, |old| (old != 0 && old != new).then_some(new));
    }

    fn full_step(&self) -> u64 {
        self.mark() / 8
    }

    pub(super) fn set_awake(&self) {
        if self.step.load(Relaxed) == 0 {
            self.step.store(round_step(self.full_step()), Relaxed);
        }
    }

    pub(super) fn set_asleep(&self) {
        self.step.store(0, Relaxed);
    }

    pub(super) fn report(&self, tasks: u64) {
        self.reported.fetch_add(tasks, Relaxed);
    }

    pub(super) fn note_claim(&self, submitted: u64) {
        self.claimed.store(submitted, Relaxed);
    }
}

fn round_step(retirements: u64) -> u64 {
    1 << retirements.clamp(1, CHUNK).ilog2()
}

impl Engine {
    pub(crate) fn high_water_mark(&self) -> usize {
        self.pace.high_water_mark.load(Relaxed)
    }

    pub(crate) fn set_high_water_mark(&self, objects: usize) {
        self.pace.high_water_mark.store(objects, Relaxed);
        self.pace.resize_step(self.pace.full_step());
    }

    /// `retired`, less up to a step for each thread, without visiting their queues.
    pub(super) fn submitted(&self) -> u64 {
        self.pace.reported.load(Relaxed) + self.heads.pushed()
    }

    /// The backlog, as far as writers have reported it.
    pub(super) fn known_backlog(&self) -> u64 {
        self.submitted().saturating_sub(self.reclaimed())
    }

    /// Short steps are there to slow a writer, so one that cannot be slowed now takes long ones.
    pub(super) fn step_for_this_thread(&self, step: u64) -> u64 {
        let exempt = (1..CHUNK).contains(&step) && (in_deleter() || self.backend.is_in_debt());
        if exempt { CHUNK } else { step }
    }

    /// For a writer that has made `added` retirements, and saw `step` after the last.
    #[cold]
    pub(super) fn checkpoint(&self, added: u64, step: u64) {
        let pace = &self.pace;
        let (backlog, mark) = (self.known_backlog(), pace.mark());
        let pressed = super::throttle::is_pressing(backlog, mark);
        let unclaimed = self.submitted().saturating_sub(pace.claimed.load(Relaxed));
        let due = step == 0 || pressed || unclaimed >= BATCH.min(mark / 4);
        if due && self.signal_reclaimer().is_err() {
            return;
        }
        // With a pause after each step, what room is left under the mark lasts for tens of pauses.
        let room = mark.saturating_sub(backlog);
        let is_tight = room <= mark / 4 && !(pressed && self.is_out_of_hand(backlog, mark));
        pace.resize_step(if is_tight { room / 32 } else { pace.full_step() });
        if pressed && !in_deleter() {
            self.slow_down(added);
        }
    }
}
