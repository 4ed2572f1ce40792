//! The background thread that a domain may be given.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::Arc;
use std::thread::{self, Thread};
use std::time::Duration;
use std::{io, mem};

use super::{DomainHandle, HazardDomain, boxed};
use crate::platform::background;
use crate::platform::failure::lock;
use crate::platform::fork_gate::Activity;
use crate::platform::sync::Mutex;

/// Also the pause within a chain of deleters, which may never end.
const SHORTEST_PERIOD: Duration = Duration::from_millis(1);

/// A thread that scans a domain at intervals, until this is dropped.
///
/// Otherwise only retirements scan, so what a burst of them leaves behind, or what a reader was
/// holding at the last one, waits for the next. With a sweeper it waits for one period. A sweep
/// that finds nothing retired takes no fence.
///
/// The domain's deleters then also run on that thread, which has signals blocked and is in no
/// runtime's context. If they need one, call [`clean_up`](HazardDomain::clean_up) from a timer of
/// your own instead. A child that is forked with the handlers in `saferecl::fork` gets a new thread.
///
/// Dropping a sweeper does not wait: a sweep that is under way finishes, and keeps the domain alive
/// until then. `clean_up` waits for its deleters.
///
/// # Examples
///
/// ```
/// use saferecl::hazard::{Global, HazardCell, Sweeper};
/// use std::{sync::mpsc, time::Duration};
///
/// Sweeper::start(Global, Duration::from_millis(100))?.detach();
///
/// let (sender, receiver) = mpsc::channel::<()>();
/// let cell = HazardCell::new(Some(sender));
/// let reader = cell.load();
/// cell.store(None);
/// drop(reader);
/// assert!(receiver.recv().is_err()); // Returns once the sender has been dropped.
/// # Ok::<(), std::io::Error>(())
/// ```
#[doc(alias = "executor", alias = "reclaimer")]
#[derive(Debug)]
#[must_use = "the thread stops when this is dropped; `detach` keeps it"]
pub struct Sweeper {
    id: u64,
}

/// It is locked only within an `Activity`, and threads sleep without it, so a `fork` finds it free.
static JOBS: Mutex<Jobs> = Mutex::new(Jobs { by_id: BTreeMap::new(), started: 0 });

struct Jobs {
    by_id: BTreeMap<u64, Job>,
    started: u64,
}

struct Job {
    domain: Arc<dyn Deref<Target = HazardDomain> + Send + Sync>,
    #[cfg_attr(not(unix), allow(dead_code, reason = "only a fork needs it"))]
    period: Duration,
    thread: Thread,
}

impl Sweeper {
    /// Starts a thread that scans `domain` once in each `period`, which is at least a millisecond.
    ///
    /// # Errors
    ///
    /// If the thread cannot be started.
    pub fn start(domain: impl DomainHandle + 'static, period: Duration) -> io::Result<Self> {
        let (domain, period) = (Arc::new(domain), period.max(SHORTEST_PERIOD));
        let _activity = Activity::begin();
        let mut jobs = lock(&JOBS);
        let id = jobs.started;
        let thread = spawn(id, period)?;
        jobs.started += 1;
        jobs.by_id.insert(id, Job { domain, period, thread });
        Ok(Self { id })
    }

    /// Lets the thread run, and keep its domain alive, until the process ends.
    pub fn detach(self) {
        mem::forget(self);
    }
}

impl Drop for Sweeper {
    fn drop(&mut self) {
        let activity = Activity::begin();
        let job = lock(&JOBS).by_id.remove(&self.id);
        drop(activity);
        job.inspect(|job| job.thread.unpark());
    }
}

fn spawn(id: u64, period: Duration) -> io::Result<Thread> {
    let run = move || {
        let mut pause = period;
        loop {
            thread::park_timeout(pause);
            let Some(unfinished) = background::work(|| sweep(id)) else { return };
            pause = if unfinished { SHORTEST_PERIOD } else { period };
        }
    };
    Ok(background::spawn("sweep", run)?.thread().clone())
}

/// Returns whether it left a chain of deleters unfinished, or `None` if the job is over.
fn sweep(id: u64) -> Option<bool> {
    let domain = lock(&JOBS).by_id.get(&id)?.domain.clone();
    let unfinished = domain.core.sweep();
    drop(domain);
    // This thread has no stores to keep them for.
    boxed::release_spares();
    // A deleter that parks may have taken the wake-up that was meant to end the job.
    lock(&JOBS).by_id.contains_key(&id).then_some(unfinished)
}

/// Gives a child of `fork` the threads that its parent had.
#[cfg(unix)]
pub(super) fn resume_in_child() {
    let _activity = Activity::begin();
    for (&id, job) in &mut lock(&JOBS).by_id {
        match spawn(id, job.period) {
            Ok(thread) => job.thread = thread,
            Err(error) => crate::platform::failure::warn(format_args!(
                "cannot start a hazard sweeper in the child of a fork: {error}. Nothing is lost: \
                 retirements and `clean_up` work without it"
            )),
        }
    }
}
