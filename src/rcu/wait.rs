//! Waiting for readers and for deleters, with or without blocking.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use super::engine::{AllDomains, Engine, Goal, RETRY, WakerKey};
use super::{Flavor, RcuDomain, flavors};

/// Waiting.
///
/// A thread that waited under its own guard would wait for ever, so the blocking calls panic there.
/// [`Srcu`](super::Srcu) guards belong to no thread, so for them that mistake shows as a
/// [stall report](Self::set_stall_hook) instead.
impl<F: Flavor> RcuDomain<F> {
    /// Blocks until every read section that is open now has ended.
    ///
    /// # Panics
    ///
    /// Inside a read section, unless that is an `Srcu` guard's, and on an online QSBR thread, which
    /// should call [`RcuThread::synchronize`](super::RcuThread::synchronize).
    #[doc(alias = "synchronize_rcu", alias = "rcu_synchronize", alias = "synchronize_srcu")]
    #[track_caller]
    pub fn synchronize(&self) {
        self.engine().assert_may_wait("synchronize", Goal::GracePeriod);
        self.engine().synchronize();
    }

    /// Like [`synchronize`](Self::synchronize), but gives up after `timeout`. Returns whether the
    /// grace period ended.
    ///
    /// # Panics
    ///
    /// Where [`synchronize`](Self::synchronize) does, except inside an `Srcu` section: there it
    /// times out.
    #[must_use = "after a timeout, readers may still hold their references"]
    #[track_caller]
    pub fn synchronize_timeout(&self, timeout: Duration) -> bool {
        self.start_synchronize().wait_timeout(timeout)
    }

    /// Blocks until everything that any thread has retired so far has been reclaimed, and may run
    /// those deleters itself. What they retire in turn needs another barrier, or
    /// [`reclaim_all`](crate::reclaim_all). The caller must hold nothing that they wait for, such as
    /// a lock or a guard of another domain.
    ///
    /// It also waits for callbacks queued with liburcu's `call_rcu`, from Rust or C. In a process
    /// that has ever queued one, that adds liburcu's delay of about 10 ms.
    ///
    /// # Panics
    ///
    /// In a deleter or a `call_rcu` callback. Also where [`synchronize`](Self::synchronize) does: an
    /// online QSBR thread should call [`RcuThread::barrier`](super::RcuThread::barrier).
    #[doc(alias = "rcu_barrier", alias = "srcu_barrier")]
    #[track_caller]
    pub fn barrier(&self) {
        self.engine().assert_may_wait("barrier", Goal::Barrier);
        self.engine().barrier();
    }

    /// Starts a [`synchronize`](Self::synchronize) in the background, to poll or await. Any thread
    /// may call it, inside a read section too.
    ///
    /// ```
    /// let domain = saferecl::rcu::RcuDomain::new();
    /// let guard = domain.read_lock();
    /// let grace_period = domain.start_synchronize();
    /// assert!(!grace_period.is_complete());
    /// drop(guard);
    /// # pollster::block_on(async {
    /// grace_period.await;
    /// # });
    /// ```
    #[doc(alias = "start_poll_synchronize_rcu", alias = "synchronize_async")]
    pub fn start_synchronize(&self) -> Completion {
        Completion::start(self.engine(), Goal::GracePeriod)
    }

    /// Starts a [`barrier`](Self::barrier) in the background, to poll or await. Any thread may call
    /// it, inside a read section too.
    #[doc(alias = "barrier_async")]
    pub fn start_barrier(&self) -> Completion {
        Completion::start(self.engine(), Goal::Barrier)
    }
}

/// Every domain, for a thread that may wait for them all.
#[track_caller]
pub(crate) fn all_domains() -> AllDomains {
    let domains = AllDomains::new();
    // Also for a flavor that has had no work so far, so that the mistake always shows.
    if let Some(flavor) = flavors::reading() {
        panic!("reclaim_all cannot wait for {flavor} readers: {}", flavors::INSIDE_A_SECTION);
    }
    domains
}

/// A grace period or a barrier under way, from [`RcuDomain::start_synchronize`] or
/// [`RcuDomain::start_barrier`].
///
/// It is a token to poll and a future for any executor. Dropping it cancels nothing and frees
/// nothing early.
///
/// Any guard of the domain can hold it up, even one that is taken after it started, since its grace
/// period begins later and in the background. So a task must hold none while it waits.
///
/// # Panics
///
/// As a future: if it is a barrier and is polled in a deleter, or if the thread that would
/// complete it cannot be started.
#[doc(alias = "urcu_gp_poll_state")]
#[must_use = "nothing has been waited for yet"]
pub struct Completion {
    engine: Arc<Engine>,
    goal: Goal,
    number: u64,
    waker: WakerKey,
}

impl Completion {
    fn start(engine: &Engine, goal: Goal) -> Self {
        let number = engine.request(goal);
        Self { engine: engine.share(), goal, number, waker: WakerKey::default() }
    }

    /// Whether it has completed. Never blocks.
    #[doc(alias = "poll_state_synchronize_rcu")]
    pub fn is_complete(&self) -> bool {
        let complete = self.engine.milestones(self.goal).reached(self.number);
        if !complete {
            // A failure has been reported, and the caller will ask again.
            let _ = self.engine.ensure_driver(self.goal);
        }
        complete
    }

    /// Blocks for at most `timeout`, and returns whether it has completed.
    ///
    /// # Panics
    ///
    /// Where [`RcuDomain::synchronize`] or [`RcuDomain::barrier`] would, except inside an `Srcu`
    /// section: there it times out.
    #[must_use = "it may have timed out"]
    #[track_caller]
    pub fn wait_timeout(&self, timeout: Duration) -> bool {
        self.engine.assert_may_wait_a_while("a timed wait", self.goal);
        let (milestones, start) = (self.engine.milestones(self.goal), Instant::now());
        loop {
            let left = timeout.saturating_sub(start.elapsed());
            // Without its thread, the wait is cut short to try starting that again.
            let driven =
                milestones.reached(self.number) || self.engine.ensure_driver(self.goal).is_ok();
            let span = if driven { left } else { left.min(RETRY) };
            let complete = milestones.wait(self.number, span);
            if complete || span == left {
                return complete;
            }
        }
    }
}

impl Future for Completion {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        let Self { engine, goal, number, waker } = self.get_mut();
        if engine.milestones(*goal).reached_or_wake(*number, waker, context.waker()) {
            return Poll::Ready(());
        }
        engine.assert_not_own_work("awaiting a barrier", *goal);
        if let Err(error) = engine.ensure_driver(*goal) {
            panic!(
                "cannot start the thread that completes this future ({error}): \
                 call `RcuDomain::start_threads` early, or use the blocking call"
            );
        }
        Poll::Pending
    }
}

impl Drop for Completion {
    fn drop(&mut self) {
        self.engine.milestones(self.goal).forget(&mut self.waker);
    }
}

impl fmt::Debug for Completion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let complete = self.engine.milestones(self.goal).reached(self.number);
        f.debug_struct("Completion").field("goal", &self.goal).field("complete", &complete).finish()
    }
}
