//! Who may wait, barriers, and the requests behind tokens and futures.

use std::cell::Cell;
use std::io;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::Engine;
use super::lineage::in_deleter;
use super::milestones::Milestones;
use super::watchdog::Call;
use super::worker::{Stay, Worker};
use crate::platform::background;
use crate::platform::failure::fatal;
use crate::platform::sync::atomic::AtomicU64;

/// What a thread can wait for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Goal {
    GracePeriod,
    Barrier,
}

thread_local! {
    static REFUSAL: Cell<Option<&'static &'static str>> = const { Cell::new(None) };
}

/// While it lives, a blocking wait for any domain panics. A thread's refusals end in stack order.
pub(crate) struct Refusal {
    outer: Option<&'static &'static str>,
}

impl Refusal {
    #[inline]
    pub(crate) fn new(reason: &'static &'static str) -> Self {
        Self { outer: REFUSAL.replace(Some(reason)) }
    }
}

impl Drop for Refusal {
    #[inline]
    fn drop(&mut self) {
        REFUSAL.set(self.outer);
    }
}

pub(super) fn refuses_waits() -> bool {
    REFUSAL.get().is_some()
}

/// Barriers in the background. Each is requested, then covered by a round, and then ended.
pub(super) struct Barriers {
    requested: AtomicU64,
    covered: AtomicU64,
    pub(super) ended: Milestones,
    /// Waits for foreign callbacks, so that the reclaimer never does.
    pub(super) finisher: Worker,
}

impl Barriers {
    pub(super) fn new(stay: Stay) -> Self {
        Self {
            requested: AtomicU64::new(0),
            covered: AtomicU64::new(0),
            ended: Milestones::default(),
            finisher: Worker::new("cb", stay),
        }
    }
}

impl Engine {
    /// Panics if waiting for `goal` on this thread could never end.
    #[track_caller]
    pub(crate) fn assert_may_wait(&self, call: &str, goal: Goal) {
        self.assert_may_wait_a_while(call, goal);
        self.refuse(call, self.backend.waits_for_itself());
    }

    /// The same, for a wait with a timeout.
    #[track_caller]
    pub(crate) fn assert_may_wait_a_while(&self, call: &str, goal: Goal) {
        self.assert_not_own_work(call, goal);
        if let Some(reason) = REFUSAL.get() {
            panic!("{call} cannot wait for readers: {reason}");
        }
        self.refuse(call, self.backend.obstacle());
    }

    #[track_caller]
    fn refuse(&self, call: &str, reason: Option<&str>) {
        if let Some(reason) = reason {
            panic!("{call} cannot wait for {} readers: {reason}", self.backend.profile().name);
        }
    }

    /// Panics if `goal` includes what this thread is running. That holds across domains too, since
    /// two domains' deleters could wait for each other.
    #[track_caller]
    pub(crate) fn assert_not_own_work(&self, call: &str, goal: Goal) {
        assert!(
            goal != Goal::Barrier || !(in_deleter() || self.backend.in_foreign_callback()),
            "{call} in a deleter or a `call_rcu` callback would wait for itself: \
             wait on another thread"
        );
    }

    /// For the engine's own threads, which have no caller to panic in.
    pub(super) fn abort_if_reading(&self, culprit: &str) {
        if self.backend.obstacle().is_some() {
            fatal(format_args!(
                "{culprit} left a background thread inside a {} read section, so no grace period \
                 can end: it must drop its guards and handles",
                self.backend.profile().name
            ));
        }
    }

    /// The caller has passed `assert_may_wait`.
    pub(crate) fn barrier(&self) {
        self.drain();
        self.abort_if_reading("a deleter");
        self.wait_for_foreign_callbacks();
        background::await_starts_briefly();
    }

    pub(super) fn wait_for_foreign_callbacks(&self) {
        if self.backend.has_foreign_callbacks() {
            self.watched_for_callbacks(|| self.backend.foreign_barrier());
        }
    }

    /// For the reclaimer: runs a round, and ends the barriers that were asked for before it.
    pub(super) fn serve(&self) {
        // Acquire: pairs with `request`, so that the round sees what was retired before it.
        let requested = self.barriers.requested.load(Acquire);
        self.abort_if_reading("a deleter or a waker");
        background::work(|| self.drain());
        if !self.barriers.ended.reached(requested) {
            self.abort_if_reading("a deleter");
            // Release: pairs with `signal_finisher`'s thread, which passes the round's work on.
            self.barriers.covered.store(requested, Release);
            if !self.backend.has_foreign_callbacks() || self.signal_finisher().is_err() {
                self.end_barriers(requested);
            }
        }
    }

    pub(super) fn signal_finisher(&self) -> io::Result<()> {
        self.barriers.finisher.signal(|| {
            let engine = self.share();
            move || {
                while engine.barriers.finisher.idle() {
                    // Acquire: pairs with `serve`.
                    engine.end_barriers(engine.barriers.covered.load(Acquire));
                }
            }
        })
    }

    fn end_barriers(&self, covered: u64) {
        if !self.barriers.ended.reached(covered) {
            self.abort_if_reading("a deleter or a waker");
            self.wait_for_foreign_callbacks();
            self.barriers.ended.reach(covered);
            self.announce(Goal::Barrier);
        }
    }

    /// For a background thread: wakes those who wait for what `goal` has reached.
    pub(super) fn announce(&self, goal: Goal) {
        background::work(|| {
            let due = self.milestones(goal).announce();
            if due.len() != 0 {
                self.watched(Call::Wakers(goal), || Milestones::wake(due));
            }
        });
    }

    /// Sets a background thread to work on `goal`, and returns the milestone that means done.
    pub(crate) fn request(&self, goal: Goal) -> u64 {
        let number = match goal {
            Goal::GracePeriod => self.grace.request(),
            // Release: pairs with `serve`.
            Goal::Barrier => self.barriers.requested.fetch_add(1, Release) + 1,
        };
        // A failure has been reported, and `ensure_driver` tries again.
        let _ = self.signal(goal);
        number
    }

    pub(crate) fn milestones(&self, goal: Goal) -> &Milestones {
        match goal {
            Goal::GracePeriod => &self.grace.ended,
            Goal::Barrier => &self.barriers.ended,
        }
    }

    fn signal(&self, goal: Goal) -> io::Result<()> {
        match goal {
            Goal::GracePeriod => self.signal_grace_driver(),
            Goal::Barrier => self.signal_reclaimer(),
        }
    }

    /// Starts the thread that works on `goal`, if that failed when it was requested.
    pub(crate) fn ensure_driver(&self, goal: Goal) -> io::Result<()> {
        let driver = match goal {
            Goal::GracePeriod => &self.grace.driver,
            Goal::Barrier => &self.reclaimer,
        };
        if driver.is_running() { Ok(()) } else { self.signal(goal) }
    }
}
