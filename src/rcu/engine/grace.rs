//! Numbered grace periods, and the thread that runs them for those who will not block.

use std::io;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, SeqCst};
use std::time::Duration;

use super::milestones::Milestones;
use super::worker::{Stay, Worker};
use super::{Engine, Goal};
use crate::platform::background;
use crate::platform::clock::coarse_nanos;
use crate::platform::fork_gate::Activity;
use crate::platform::sync::atomic::AtomicU64;

/// Grace periods are numbered as they start. One that ends vouches for all with a lower number,
/// since it has waited for their readers too.
pub(super) struct GracePeriods {
    started: AtomicU64,
    pub(super) ended: Milestones,
    /// The highest number that a `Completion` waits for. The driver's signal publishes it.
    requested: AtomicU64,
    longest_nanos: AtomicU64,
    /// Apart from the reclaimer, so that a slow deleter delays no grace period.
    pub(super) driver: Worker,
}

impl GracePeriods {
    pub(super) fn new(stay: Stay) -> Self {
        Self {
            started: AtomicU64::new(0),
            ended: Milestones::default(),
            requested: AtomicU64::new(0),
            longest_nanos: AtomicU64::new(0),
            driver: Worker::new("gp", stay),
        }
    }

    pub(super) fn under_way(&self) -> bool {
        // SeqCst: see `Watch::armed`.
        !self.ended.reached(self.started.load(SeqCst))
    }

    pub(super) fn longest(&self) -> Duration {
        Duration::from_nanos(self.longest_nanos.load(Relaxed))
    }

    /// Asks for the first grace period that has not started yet, and returns its number.
    pub(super) fn request(&self) -> u64 {
        // A write, so that it releases to the increment in `synchronize`: the caller's unlinking
        // happens before that grace period.
        let number = self.started.fetch_add(0, AcqRel) + 1;
        self.requested.fetch_max(number, Relaxed);
        number
    }
}

impl Engine {
    /// Waits for a grace period. The backend must see no obstacle on this thread.
    pub(crate) fn synchronize(&self) {
        let _activity = Activity::begin();
        let grace = &self.grace;
        // SeqCst: acquires from `request`, and see `Watch::armed`.
        let number = grace.started.fetch_add(1, SeqCst) + 1;
        self.watch();
        let start = coarse_nanos();
        self.backend.synchronize();
        let took = coarse_nanos() - start;
        if took > grace.longest_nanos.load(Relaxed) {
            grace.longest_nanos.fetch_max(took, Relaxed);
        }
        grace.ended.reach(number);
        background::await_starts_briefly();
    }

    pub(super) fn signal_grace_driver(&self) -> io::Result<()> {
        self.grace.driver.signal(|| {
            let engine = self.share();
            move || engine.drive_grace_periods()
        })
    }

    fn drive_grace_periods(&self) {
        while self.grace.driver.idle() {
            if !self.grace.ended.reached(self.grace.requested.load(Relaxed)) {
                self.abort_if_reading("a waker");
                self.synchronize();
            }
            self.announce(Goal::GracePeriod);
        }
    }
}
