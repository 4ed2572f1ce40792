//! Limits, statistics and stall reports.

use std::time::Duration;
use std::{fmt, io};

use super::{Flavor, RcuDomain, ThreadInfo};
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

/// A domain's counters since it was created, from [`RcuDomain::stats`].
///
/// They cover what went through this crate, not C's own calls into liburcu.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Objects retired and closures deferred.
    pub retired: u64,
    /// Deleters that have run, those that panicked included.
    pub reclaimed: u64,
    /// `retired - reclaimed`.
    pub backlog: u64,
    /// Deleters that panicked.
    pub deleter_panics: u64,
    /// Grace periods that have ended.
    pub grace_periods: u64,
    /// The longest of them, to within a tick of the kernel's clock (1 to 10 ms).
    pub longest_grace_period: Duration,
    /// Live threads that Rust has registered or adopted. For [`Srcu`](super::Srcu), those that have
    /// read, or have inherited the slot of one that did.
    pub registered_threads: u64,
}

/// What is holding up reclamation, as given to a [stall hook](RcuDomain::set_stall_hook).
///
/// `Display` writes it as one line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StallReport {
    /// The [name](Flavor::NAME) of the domain's flavor.
    pub flavor: &'static str,
    /// Whether a deleter is stalled, and not a grace period.
    pub in_deleter: bool,
    /// For how long, at least, nothing has moved.
    pub age: Duration,
    /// Objects that wait to be reclaimed.
    pub backlog: u64,
    /// The threads known to be responsible. A thread that only C has used is not known, nor is any
    /// where the read side is not [inlined](super#flavors). For [`Srcu`](super::Srcu) these are the
    /// threads that took a guard and did not drop it themselves.
    pub threads: Vec<ThreadInfo>,
}

impl fmt::Display for StallReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { flavor, in_deleter, age, backlog, threads } = self;
        let what = if *in_deleter { "deleter" } else { "grace period" };
        write!(
            f,
            "{flavor} {what} stalled for {age:.1?} with a backlog of {backlog}, held up by "
        )?;
        let Some((first, rest)) = threads.split_first() else {
            return f.write_str("an unknown thread");
        };
        write!(f, "thread {first}")?;
        rest.iter().try_for_each(|thread| write!(f, ", {thread}"))
    }
}
