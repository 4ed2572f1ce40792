//! What an engine tells the program.

use std::fmt;
use std::time::Duration;

use crate::platform::thread_info::ThreadInfo;

/// A domain's counters since it was created, from [`RcuDomain::stats`](crate::rcu::RcuDomain::stats).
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
    /// Live threads that Rust has registered or adopted. For [`Srcu`](crate::rcu::Srcu), those that have
    /// read, or have inherited the slot of one that did.
    pub registered_threads: u64,
}

/// What is holding up reclamation, as given to a [stall hook](crate::rcu::RcuDomain::set_stall_hook).
///
/// `Display` writes it as one line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StallReport {
    /// The [name](crate::rcu::Flavor::NAME) of the domain's flavor.
    pub flavor: &'static str,
    /// Whether a deleter is stalled, and not a grace period. A `call_rcu` callback that a barrier
    /// waits for counts as a deleter, and so does the waker of a future.
    pub in_deleter: bool,
    /// For how long, at least, nothing has moved.
    pub age: Duration,
    /// Objects that wait to be reclaimed.
    pub backlog: u64,
    /// The threads known to be responsible. A thread that only C has used is not known, nor is any
    /// where the read side is not [inlined](crate::rcu#flavors). For [`Srcu`](crate::rcu::Srcu) these are the
    /// live threads that took a guard and did not drop it themselves.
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
