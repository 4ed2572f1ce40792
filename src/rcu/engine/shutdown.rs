//! Leaving nothing behind, in one domain or in all.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::lineage::{self, in_deleter};
use super::wait::refuses_waits;
use super::worker::Stay;
use super::{Engine, Goal, engines};
use crate::platform::background;
use crate::platform::failure::{lock, warn};
use crate::platform::fork_gate::Activity;
use crate::platform::sync::Mutex;

/// How long a destructor waits for a background thread that makes no progress.
const PATIENCE: Duration = Duration::from_millis(100);
/// How long it waits for one that does.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// When deleters that keep retiring successors are first reported.
const FIRST_WARNING: Duration = Duration::from_secs(5);

impl Engine {
    /// Gives the reclaimer a moment to run what is pending and what that retires, for a domain
    /// whose remaining handles may all be inside its garbage.
    ///
    /// It runs no deleter and the wait is bounded, since the domain may as well be in use.
    pub(crate) fn settle(&self) {
        let busy = in_deleter() || background::is_current() || refuses_waits();
        if busy || self.backend.may_be_reading() {
            return;
        }
        let start = Instant::now();
        let (mut successors, mut barrier) = (None, 0);
        while self.has_backlog() && start.elapsed() < LONGEST_WAIT {
            if self.barriers.ended.reached(barrier) {
                let now = Some(self.retired_by_deleters.load(Relaxed));
                if std::mem::replace(&mut successors, now) == now {
                    return;
                }
                barrier = self.request(Goal::Barrier);
            }
            let reclaimed = self.reclaimed();
            let ended = self.reclaimer.is_running() && self.barriers.ended.wait(barrier, PATIENCE);
            if !ended && self.reclaimed() == reclaimed {
                return;
            }
        }
    }

    /// Runs what is pending and ends the threads, for a domain that has lost its last handle. Its
    /// backend must have stopped waiting for readers.
    ///
    /// If this thread is `reading` in another domain, for which a deleter may wait, it runs none.
    pub(crate) fn close(&self, reading: bool) {
        self.workers().into_iter().for_each(|worker| worker.set_stay(Stay::Never));
        // What is not run here is left to the reclaimer.
        let may_run = !reading && !refuses_waits();
        if may_run && self.has_backlog() {
            // In a deleter, the round under way may be this thread's, or waiting for it.
            if in_deleter() { self.try_drain() } else { self.drain() }
        }
        self.crew.dismiss();
        if may_run && !in_deleter() && !background::is_current() {
            // So that domains which are made and dropped in a loop cannot pile up threads.
            self.workers().into_iter().for_each(|worker| worker.await_exit(PATIENCE));
        }
    }
}

/// Every domain that has had work. It keeps those that it has seen, so that its count only grows.
pub(crate) struct AllDomains(Vec<Arc<Engine>>);

impl AllDomains {
    /// Panics where a barrier of one of them would.
    #[track_caller]
    pub(crate) fn new() -> Self {
        let mut all = Self(Vec::new());
        all.refresh();
        for engine in &all.0 {
            engine.assert_may_wait("reclaim_all", Goal::Barrier);
        }
        all
    }

    fn refresh(&mut self) {
        let _activity = Activity::begin();
        self.0 = engines::all();
    }

    /// How much was ever retired.
    pub(crate) fn retired(&mut self) -> u64 {
        self.refresh();
        self.0.iter().map(|engine| engine.retired()).sum()
    }

    /// Reclaims what has been retired so far, and all its descendants. Returns `false` if it left
    /// some, because they came from another scheme's deleters, in which `in_guest` is true.
    #[track_caller]
    pub(crate) fn reclaim(&mut self, in_guest: fn() -> bool) -> bool {
        /// Overlapping calls would keep adding to each other's descendants.
        static TURN: Mutex<()> = Mutex::new(());

        let _activity = Activity::begin();
        let _turn = lock(&TURN);
        lineage::recognize_guests(in_guest);
        let (guests, earlier) = (lineage::guests(), lineage::descendants());
        let (start, mut warning, mut seen) = (Instant::now(), FIRST_WARNING, earlier);
        lineage::following_all(|| {
            // A deleter that is under way may have retired something that is not followed, to a
            // domain that the first pass has left behind. The second finds that.
            for _ in 0..2 {
                seen = lineage::descendants();
                self.pass(Engine::barrier);
            }
        });
        while std::mem::replace(&mut seen, lineage::descendants()) != seen {
            self.pass(Engine::drain);
            if start.elapsed() >= warning {
                warn(format_args!(
                    "`reclaim_all` is still following what deleters retire after {warning:?}. It \
                     cannot return while each of them retires a successor"
                ));
                warning *= 2;
            }
        }
        if seen != earlier {
            // The last of them may have queued foreign callbacks.
            self.wait_for_foreign_callbacks();
        }
        lineage::guests() == guests
    }

    #[track_caller]
    pub(crate) fn wait_for_foreign_callbacks(&mut self) {
        let _activity = Activity::begin();
        self.pass(Engine::wait_for_foreign_callbacks);
    }

    #[track_caller]
    fn pass(&mut self, wait: fn(&Engine)) {
        self.refresh();
        for engine in &self.0 {
            // Each time, since the last domain's deleters may have leaked a guard of this one.
            engine.assert_may_wait("reclaim_all", Goal::Barrier);
            wait(engine);
        }
    }
}
