//! How long a writer waits for the reclaimer.
//!
//! In the last eighth under the high-water mark, each step ends with a pause that grows towards
//! [`LONGEST_PAUSE`], while the steps shrink to one retirement. At that pace a writer's
//! [`ALLOWANCE`] past the mark outlasts any grace period that is not a stall. So only deleters that
//! are slower still, or sections that each retire much, make it wait longer.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::Engine;
use super::lineage::in_deleter;
use crate::platform::sync::atomic::AtomicU64;
use crate::platform::sync::thread;

const LONGEST_PAUSE: Duration = Duration::from_millis(1);
/// How far each waiting writer may take the backlog past the mark. With the step that it may not
/// have reported, this makes the documented 512.
const ALLOWANCE: u64 = 256;
/// After this long without progress, the reclaimer counts as stalled.
const PATIENCE_MILLIS: u32 = 100;
/// What each retirement costs a writer during a stall.
const STALL_PENALTY: Duration = Duration::from_micros(2);
const POLL: Duration = Duration::from_micros(100);

/// Hints, which order nothing.
pub(super) struct Throttle {
    /// How many writers are waiting now.
    writers: AtomicU64,
    /// What they added in their last steps.
    added: AtomicU64,
    /// Retirements for which writers could not be slowed. The next debtor to pay takes them all:
    /// a count for each thread would make an intrusive retirement allocate.
    owed: AtomicU64,
    /// The low half of `reclaimed`, and below it the millisecond at which a writer first saw that.
    progress: AtomicU64,
    epoch: Instant,
}

impl Throttle {
    pub(super) fn new() -> Self {
        let [writers, added, owed, progress] = [0, 0, 0, u64::MAX].map(AtomicU64::new);
        Self { writers, added, owed, progress, epoch: Instant::now() }
    }

    /// For a child of `fork`.
    #[cfg(unix)]
    pub(super) fn forget_threads(&self) {
        self.writers.store(0, Relaxed);
        self.added.store(0, Relaxed);
    }
}

fn threshold(mark: u64) -> u64 {
    mark - mark / 8
}

/// Whether writers are slowed at this backlog.
pub(super) fn is_pressing(backlog: u64, mark: u64) -> bool {
    backlog > threshold(mark)
}

impl Engine {
    /// Whether it is too late for short steps to spare writers a long wait.
    pub(super) fn is_out_of_hand(&self, backlog: u64, mark: u64) -> bool {
        let writers = self.throttle.writers.load(Relaxed) + 1;
        self.is_stalled() || backlog.saturating_sub(mark) > 4 * ALLOWANCE * writers
    }

    /// For a writer that sees a pressing backlog.
    fn is_stalled(&self) -> bool {
        let Throttle { progress, epoch, .. } = &self.throttle;
        // The clock last, so that it is not behind the time that another writer has stored.
        let seen = progress.load(Relaxed);
        let (reclaimed, now) = (self.reclaimed() as u32, epoch.elapsed().as_millis() as u32);
        if (seen >> 32) as u32 != reclaimed {
            progress.store(u64::from(reclaimed) << 32 | u64::from(now), Relaxed);
            return false;
        }
        now.wrapping_sub(seen as u32) >= PATIENCE_MILLIS
    }

    /// Makes a writer pay for the `added` retirements of its last step.
    pub(super) fn slow_down(&self, added: u64) {
        let throttle = &self.throttle;
        let reading = self.backend.may_be_reading();
        if !reading {
            self.backend.set_in_debt(false);
        }
        throttle.writers.fetch_add(1, Relaxed);
        throttle.added.fetch_add(added, Relaxed);
        let (start, before) = (Instant::now(), self.reclaimed());
        // Twice what all waiting writers added bounds the wait after a stall, and still makes the
        // backlog fall.
        while self.reclaimed() - before < 2 * throttle.added.load(Relaxed) {
            let Some(pause) = self.pause(added) else { break };
            // A grace period may be waiting for this very thread, and a deleter for that.
            if reading && (!self.progress.deleting.load(Relaxed) || self.grace.under_way()) {
                self.backend.set_in_debt(true);
                throttle.owed.fetch_add(added, Relaxed);
                break;
            }
            let Some(left) = pause.checked_sub(start.elapsed()) else { break };
            thread::sleep(left.min(POLL));
        }
        throttle.writers.fetch_sub(1, Relaxed);
        throttle.added.fetch_sub(added, Relaxed);
    }

    /// For a thread in debt, at the start or the end of a section. Does nothing inside one.
    #[cold]
    pub(crate) fn pay_debt(&self) {
        if self.backend.may_be_reading() {
            return;
        }
        self.backend.set_in_debt(false);
        if !in_deleter() {
            // SAFETY: the queue is this thread's.
            let since = self.queues.local().map_or(0, |queue| unsafe { queue.take_unreported() });
            self.pace.report(since);
            // For all of it: deleters that wait for readers make no progress during its sections.
            self.slow_down((self.throttle.owed.swap(0, Relaxed) + since).max(1));
        }
    }

    /// How long a step of `added` retirements should take as things stand, if it is slowed at all.
    fn pause(&self, added: u64) -> Option<Duration> {
        let (backlog, mark) = (self.known_backlog(), self.pace.mark());
        is_pressing(backlog, mark).then(|| {
            if self.is_stalled() {
                LONGEST_PAUSE.min(STALL_PENALTY * added.try_into().unwrap_or(u32::MAX))
            } else if backlog < mark {
                let depth = (backlog - threshold(mark)) as f64 / (mark / 8) as f64;
                LONGEST_PAUSE.mul_f64(depth)
            } else if backlog - mark <= ALLOWANCE * self.throttle.writers.load(Relaxed) {
                LONGEST_PAUSE
            } else {
                Duration::MAX
            }
        })
    }
}
