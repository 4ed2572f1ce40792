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

    /// The backlog to which writers are held: 65,536 objects unless set.
    pub fn high_water_mark(&self) -> usize {
        self.engine().high_water_mark()
    }

    /// Sets the backlog to which writers are held. Lower it for large objects.
    ///
    /// From seven eighths of the mark, a thread that retires pauses ever more often, for up to a
    /// millisecond at a time. It waits longer only where that cannot keep the backlog below the mark
    /// plus 512 objects for each such thread, as with deleters that take a millisecond each.
    ///
    /// - When nothing has been reclaimed for 100 ms, a reader or a deleter is stalled. Writers then
    ///   go on at a reduced pace, and the backlog grows until the stall ends.
    /// - Inside a read section, a thread waits for deleters that are running and never for a grace
    ///   period. It makes up for that between sections: in [`read_lock`](Self::read_lock) or
    ///   [`unlock`](Self::unlock), or if it stays online with QSBR, at its next quiescent state. The
    ///   backlog can pass the bound by twice what each thread retires in one section, or in one
    ///   grace period if C's own calls end its sections.
    /// - A deleter never waits.
    pub fn set_high_water_mark(&self, objects: usize) {
        self.engine().set_high_water_mark(objects);
    }

    /// How many threads may run this domain's deleters at once: one unless set.
    pub fn max_reclaimers(&self) -> usize {
        self.engine().max_reclaimers()
    }

    /// Lets up to `threads` threads run this domain's deleters, for writers that one cannot keep up
    /// with. Deleters then run concurrently and in any order.
    ///
    /// The further threads start only while half the [high-water mark](Self::set_high_water_mark)
    /// is pending, or deleters have been busy for 10 ms. They exit after a quarter of a second
    /// without work.
    ///
    /// # Panics
    ///
    /// If `threads` is zero.
    #[track_caller]
    pub fn set_max_reclaimers(&self, threads: usize) {
        assert!(threads > 0, "a domain needs at least one reclaimer: pass 1 for the default");
        self.engine().set_max_reclaimers(threads);
    }

    /// Has this domain's deleters run inside `hook`, such as in an async runtime's context.
    ///
    /// A thread that is about to run some deleters calls `hook` with a function that runs them. That
    /// is a reclaimer, or a thread in [`barrier`](Self::barrier). The hook counts as a deleter. If it
    /// panics or does not call the function, they run without it.
    ///
    /// ```
    /// let runtime = tokio::runtime::Runtime::new()?;
    /// let (domain, handle) = (saferecl::rcu::RcuDomain::new(), runtime.handle().clone());
    /// domain.set_deleter_context(move |run| {
    ///     let _context = handle.enter();
    ///     run();
    /// });
    ///
    /// let (closed, was_closed) = tokio::sync::oneshot::channel();
    /// domain.defer(|| drop(tokio::spawn(async { closed.send("goodbye") })));
    /// assert_eq!(was_closed.blocking_recv(), Ok("goodbye"));
    /// # Ok::<(), std::io::Error>(())
    /// ```
    ///
    /// A hook that owns a handle to its own domain keeps that domain alive.
    pub fn set_deleter_context(&self, hook: impl Fn(&mut dyn FnMut()) + Send + Sync + 'static) {
        self.engine().set_deleter_context(Box::new(hook));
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
    /// owns a handle to its own domain keeps that domain alive. A process that it starts inherits
    /// that thread's [blocked signals](Self::defer).
    pub fn set_stall_hook(&self, hook: impl Fn(&StallReport) + Send + Sync + 'static) {
        self.engine().set_stall_hook(tsan::shared_fn(hook));
    }

    /// Starts the domain's background threads now instead of on first use, and keeps them. Call it
    /// before entering a sandbox that forbids new threads. [Further
    /// reclaimers](Self::set_max_reclaimers) still start on demand.
    ///
    /// # Errors
    ///
    /// If a thread cannot be started. When that happens on first use, a line goes to standard error
    /// and later calls try again. Nothing is lost: [`barrier`](Self::barrier) needs no thread.
    pub fn start_threads(&self) -> io::Result<()> {
        self.engine().start_threads()
    }
}
