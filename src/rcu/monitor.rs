//! Limits, statistics and stall reports.

use std::io;
use std::time::Duration;

use super::{Flavor, RcuDomain, StallReport, Stats};
use crate::platform::tsan;

/// Running in a service.
impl<F: Flavor> RcuDomain<F> {
    /// The domain's counters, for a metrics endpoint.
    pub fn stats(&self) -> Stats {
        self.engine().stats()
    }

    /// The backlog past which writers are slowed: 65,536 objects unless set.
    pub fn high_water_mark(&self) -> usize {
        self.engine().high_water_mark()
    }

    /// Sets the backlog past which writers are slowed. Lower it for large objects.
    ///
    /// Past the mark, a thread that retires outside read sections waits for the reclaimer, so the
    /// backlog stays below the mark plus 512 objects for each such thread. No wait is without bound:
    ///
    /// - When nothing has been reclaimed for 100 ms, a reader or a deleter is stalled. Writers then
    ///   go on at a reduced pace, and the backlog grows until the stall ends.
    /// - Inside a read section, which includes an online QSBR thread, it waits for deleters that
    ///   are running and never for a grace period. The backlog can then pass the mark by what it
    ///   retires during one grace period.
    /// - A deleter never waits.
    pub fn set_high_water_mark(&self, objects: usize) {
        self.engine().set_high_water_mark(objects);
    }

    /// Sets how long a grace period or a deleter may take before it is reported: 5 s unless set.
    /// `Duration::MAX` turns reports off.
    #[doc(alias = "rcu_cpu_stall_timeout")]
    pub fn set_stall_timeout(&self, timeout: Duration) {
        self.engine().set_stall_timeout(timeout);
    }

    /// Sends stall reports to `hook` instead of standard error.
    ///
    /// A stall is reported again whenever its age has doubled, and a domain reports at most once a
    /// second. One thread calls the hooks of all domains, so a hook should not block. A hook that
    /// owns a handle to its own domain keeps that domain alive.
    pub fn set_stall_hook(&self, hook: impl Fn(&StallReport) + Send + Sync + 'static) {
        self.engine().set_stall_hook(tsan::shared_fn(hook));
    }

    /// Starts the domain's background threads now instead of on first use, and keeps them. Call it
    /// before entering a sandbox that forbids new threads.
    ///
    /// # Errors
    ///
    /// If a thread cannot be started. When that happens on first use, a line goes to standard error
    /// and later calls try again. Nothing is lost: [`barrier`](Self::barrier) needs no thread.
    pub fn start_threads(&self) -> io::Result<()> {
        self.engine().start_threads()
    }
}
