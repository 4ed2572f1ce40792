//! Reclaiming: the scan, and the calls that are built on it.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use super::core::{Core, DEFAULT_THRESHOLD, Locked, State};
use super::frame::{self, Busy};
use super::members::Members;
use super::pace::{self, Micros};
use super::retired::Batch;
use super::running::{Chain, Runner};
use crate::platform::fork_gate::Activity;

/// Reading this many idle slots costs about as much as reclaiming one object.
const IDLE_SLOTS_PER_OBJECT: usize = 16;
/// What deleters retire needs a fence of its own, so a chain of them goes one generation at a time.
/// A retirement's scan runs this many for each retirement since the last scan, which keeps a chain
/// ahead of the other garbage.
const GENERATIONS_PER_RETIREMENT: usize = 2;
const FEWEST_GENERATIONS: usize = 8;
/// So that the call ends soon, even if the deleters never do.
const MOST_GENERATIONS: usize = 128;

impl Core {
    /// Scans if the threshold has been reached, or for a rare retirement at the time `rare`.
    #[cold]
    pub(super) fn scan_if_due(&self, rare: Option<Micros>) {
        let _busy = Busy::begin(self.id());
        let mut state = self.state.lock();
        if self.intake.room.load(Relaxed) > 0 && !rare.is_some_and(|now| self.can_spare_scan(now)) {
            return;
        }
        let batch = self.take_all(&mut state);
        let retirements = (state.counts.retired - state.retired_when_scanned) as usize;
        let generations = retirements.saturating_mul(GENERATIONS_PER_RETIREMENT);
        let generations = generations.clamp(FEWEST_GENERATIONS, MOST_GENERATIONS);
        let start = self.is_eager().then(pace::now);
        drop(self.scan(state, batch, generations, start));
        start.inspect(|&start| pace::excuse(start));
    }

    /// Scans whatever the threshold, and waits for nobody. Returns whether it left a chain of
    /// deleters unfinished.
    pub(crate) fn sweep(&self) -> bool {
        let _busy = Busy::begin(self.id());
        let mut state = self.state.lock();
        let batch = self.take_all(&mut state);
        self.scan(state, batch, MOST_GENERATIONS, None).1
    }

    /// Reclaims every unprotected object that was retired before the call, and what their deleters
    /// retire. The caller is not a deleter.
    pub(crate) fn clean_up(&self) {
        let wait = |state| self.state.wait(state, "`clean_up`");
        let _busy = Busy::begin(self.id());
        let mut state = self.state.lock();
        state.cleaners += 1;
        // Running scans hold what their deleters have retired so far, and hand it in as they end.
        state = wait(state);
        let batch = self.take_all(&mut state);
        // Scans that began during the first wait may have taken objects that we answer for.
        state = wait(self.scan(state, batch, usize::MAX, None).0);
        // What those left unfinished goes to a `clean_up`, though maybe not to this one.
        let batch = mem::replace(&mut state.unfinished, Batch::new());
        state = wait(self.scan(state, batch, usize::MAX, None).0);
        state.cleaners -= 1;
        if state.cleaners == 0 {
            let State { unfinished, pending, .. } = &mut *state;
            unfinished.move_to(pending);
        }
    }

    /// Runs the deleters that a cohort still has, and waits for those that other threads took.
    ///
    /// # Safety
    ///
    /// The members were retired to this domain, no reader is using any, and no more are added.
    pub(crate) unsafe fn end_cohort(&self, members: &Members) {
        let (_activity, runner) = (Activity::begin(), Runner::new());
        let busy = Busy::begin(self.id());
        // SAFETY: it is removed below, and deleters do not unwind. `clean_up` must find it there
        // as soon as the claims are void.
        unsafe { self.state.lock().running.add(&runner) };
        let mut batch = members.end();
        let reclaimed = batch.len() as u64;
        // SAFETY: the caller's promise.
        let mut ran = frame::enter(self.id(), || unsafe { batch.reclaim() });
        drop(busy);
        // If a scan is dropping the cohort, what they retired is its next generation.
        frame::set_aside(self.id(), |outer| ran.offspring.move_to(outer));

        let _busy = Busy::begin(self.id());
        let mut state = self.state.lock();
        state.counts.add(reclaimed, &ran);
        state = self.generations(state, &runner, ran.offspring, FEWEST_GENERATIONS, None).0;
        self.state.remove(&mut state, &runner);
        drop(state);
        members.wait();
    }

    /// Takes every thread's retirements, and starts counting to the threshold again.
    pub(super) fn take_all(&self, state: &mut State) -> Batch {
        self.intake.room.store(state.threshold as isize, Relaxed);
        self.collect_inbox(state);
        for buffer in self.buffers.iter() {
            // SAFETY: only the holder of the lock has a `State`.
            state.counts.retired += unsafe { buffer.move_to(&mut state.pending) } as u64;
        }
        if state.pending.len() == 0 {
            return Batch::new();
        }
        let batch = mem::replace(&mut state.pending, Batch::new());
        state.pending.entries = mem::take(&mut state.spare);
        batch
    }

    /// [`generations`](Self::generations), where `clean_up` can wait for it.
    fn scan<'a>(
        &'a self,
        mut state: Locked<'a>,
        batch: Batch,
        limit: usize,
        rationed: Option<Micros>,
    ) -> (Locked<'a>, bool) {
        if batch.len() == 0 {
            return (state, false);
        }
        let runner = Runner::new();
        // SAFETY: it is removed below, and deleters do not unwind.
        unsafe { state.running.add(&runner) };
        let (mut state, unfinished) = self.generations(state, &runner, batch, limit, rationed);
        self.state.remove(&mut state, &runner);
        state.retired_when_scanned = state.counts.retired;
        (state, unfinished)
    }

    /// Reclaims what is unprotected in `batch`, unlocking while deleters run, and then what they
    /// retire, for `limit` generations. It takes nothing more from other threads, which therefore
    /// cannot keep this one here. Returns whether the limit stopped it.
    ///
    /// `rationed` is when the scan began, if it comes out of the domain's ration.
    fn generations<'a>(
        &'a self,
        mut state: Locked<'a>,
        runner: &Runner,
        mut batch: Batch,
        limit: usize,
        mut rationed: Option<Micros>,
    ) -> (Locked<'a>, bool) {
        let mut chain = Chain::Short;
        for generation in 0..limit {
            if batch.len() == 0 {
                break;
            }
            let slots = self.sift(&mut state, &mut batch);
            if let Some(start) = rationed.take() {
                self.intake.turn.store(state.ration.spend(start..pace::now(), slots), Relaxed);
            }
            drop(state);
            if generation >= MOST_GENERATIONS && pace::HAS_CLOCK {
                chain.watch(runner);
            }
            let reclaimed = batch.len() as u64;
            // SAFETY: `sift` left only objects that no reader holds or can still reach.
            let mut ran = frame::enter(self.id(), || unsafe { batch.reclaim() });
            state = self.state.lock();
            state.counts.add(reclaimed, &ran);
            ran.offspring.move_to(&mut batch);
        }
        let unfinished = batch.len() != 0;
        if unfinished {
            // The next scan comes soon enough to keep the chain's pace.
            let soon = (MOST_GENERATIONS / GENERATIONS_PER_RETIREMENT) as isize;
            let excess = (self.intake.room.load(Relaxed) - soon).max(0);
            self.use_room(batch.len() + excess as usize);
            let State { cleaners, unfinished, pending, .. } = &mut *state;
            batch.move_to(if *cleaners == 0 { pending } else { unfinished });
        }
        // A vector that a burst has stretched is not worth keeping.
        let capacity = batch.entries.capacity();
        if capacity > state.spare.capacity()
            && capacity / 8 <= state.threshold.max(DEFAULT_THRESHOLD)
        {
            state.spare = batch.entries;
        }
        (state, unfinished)
    }

    /// Moves the protected objects of `batch` back to `pending`. Returns how many slots it read.
    fn sift(&self, state: &mut State, batch: &mut Batch) -> usize {
        let (unprotected, protecting, slots) = self.pool.with_hazards(|hazards| {
            (batch.sift(hazards, &mut state.pending), hazards.protecting, hazards.slots)
        });
        let unprotected = batch.spare_redundant(unprotected);
        state.pending.entries.extend(batch.entries.drain(unprotected..));
        state.counts.scans += 1;
        if !state.threshold_is_fixed {
            // Enough retirements to pay for reading the slots, however many there are.
            let fair = (2 * protecting).max(slots / IDLE_SLOTS_PER_OBJECT);
            self.change_threshold(state, fair.max(DEFAULT_THRESHOLD));
        }
        slots
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        let mut batch = self.take_all(&mut self.state.lock());
        while batch.len() != 0 {
            // SAFETY: every holder of a slot keeps the domain alive, so a slot that still protects
            // something was forgotten, and the references that it backed have ended.
            let reclaim = || unsafe { batch.reclaim() };
            batch = frame::enter(self.id(), reclaim).offspring;
        }
    }
}
