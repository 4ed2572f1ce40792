//! The update side of a domain, the same for every flavor.
//!
//! Writers append to per-thread queues. A *round* claims what they hold, waits for one grace period
//! of the [`Backend`], and runs the deleters. The reclaimer thread runs rounds, and so does a
//! thread in `barrier`, which therefore never waits for a wake-up.

mod backend;
pub(super) mod boxed;
mod chunk;
mod crew;
mod engines;
#[cfg(unix)]
mod fork;
mod grace;
mod head;
mod heads;
mod lineage;
mod milestones;
mod pace;
mod parked;
mod queue;
mod reclaimer;
mod report;
mod retire;
mod round;
mod shutdown;
mod task;
mod throttle;
mod wait;
mod watchdog;
mod worker;

use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

use crossbeam_utils::CachePadded;

pub(super) use self::backend::{Backend, Profile};
use self::chunk::Pool;
use self::crew::Crew;
#[cfg(unix)]
pub(super) use self::fork::FrozenEngines;
use self::grace::GracePeriods;
pub(super) use self::head::Callback;
pub use self::head::RcuHead;
use self::heads::Heads;
pub(super) use self::milestones::WakerKey;
use self::pace::Pace;
pub(crate) use self::parked::Lot;
use self::queue::Queue;
pub use self::report::{StallReport, Stats};
use self::round::Rounds;
pub(crate) use self::shutdown::AllDomains;
pub(crate) use self::task::Block;
use self::throttle::Throttle;
use self::wait::Barriers;
pub(crate) use self::wait::{Goal, Refusal};
use self::watchdog::Watch;
pub(super) use self::worker::RETRY;
use self::worker::{Stay, Worker};
use crate::platform::per_thread::PerThread;
use crate::platform::sync::atomic::{AtomicBool, AtomicU64};
use crate::platform::{background, tsan};

/// How long a thread that was started on demand may take to be created.
const LONGEST_START: Duration = Duration::from_secs(1);

/// Written by the threads that run a round.
#[derive(Default)]
struct Progress {
    reclaimed: AtomicU64,
    panics: AtomicU64,
    /// A hint for writers and the watchdog, which orders nothing.
    deleting: AtomicBool,
}

pub(crate) struct Engine {
    this: Weak<Self>,
    backend: Arc<dyn Backend>,
    queues: PerThread<CachePadded<Queue>>,
    heads: CachePadded<Heads>,
    pool: Pool,
    pace: Pace,
    throttle: Throttle,
    progress: CachePadded<Progress>,
    rounds: Rounds,
    reclaimer: Worker,
    grace: CachePadded<GracePeriods>,
    crew: Crew,
    barriers: Barriers,
    /// How many retirements came from deleters, of any domain. A hint, which orders nothing.
    retired_by_deleters: AtomicU64,
    watch: Watch,
}

// Every panic of user code is contained before it reaches this state.
impl UnwindSafe for Engine {}
impl RefUnwindSafe for Engine {}

impl Engine {
    /// With `keep_threads`, idle threads sleep instead of exiting.
    pub(crate) fn new(backend: Arc<dyn Backend>, keep_threads: bool) -> Arc<Self> {
        let stay = if keep_threads { Stay::Always } else { Stay::Briefly };
        let engine = Arc::new_cyclic(|this| Self {
            this: this.clone(),
            queues: PerThread::new(),
            heads: CachePadded::default(),
            pool: Pool::default(),
            pace: Pace::new(),
            throttle: Throttle::new(),
            progress: CachePadded::default(),
            rounds: Rounds::default(),
            reclaimer: Worker::new(backend.profile().name, stay),
            grace: GracePeriods::new(stay).into(),
            crew: Crew::new(),
            barriers: Barriers::new(stay),
            retired_by_deleters: AtomicU64::new(0),
            watch: Watch::new(),
            backend,
        });
        engines::list(&engine);
        tsan::never_freed(engine)
    }

    pub(crate) fn backend(&self) -> &dyn Backend {
        &*self.backend
    }

    pub(crate) fn share(&self) -> Arc<Self> {
        self.this.upgrade().expect("an engine that is being dropped is not shared")
    }

    pub(crate) fn start_threads(&self) -> io::Result<()> {
        self.workers().into_iter().for_each(Worker::ask_for);
        self.signal_reclaimer()?;
        self.signal_grace_driver()?;
        if self.backend.has_foreign_callbacks() {
            self.signal_finisher()?;
        }
        watchdog::start_thread()?;
        background::await_starts(LONGEST_START);
        Ok(())
    }

    fn workers(&self) -> [&Worker; 3] {
        [&self.reclaimer, &self.grace.driver, &self.barriers.finisher]
    }

    /// Retired and not reclaimed.
    fn has_backlog(&self) -> bool {
        self.reclaimed() != self.retired()
    }

    fn reclaimed(&self) -> u64 {
        // Acquire: pairs with the count after each deleter. A later `retired` is then no smaller.
        self.progress.reclaimed.load(Acquire)
    }

    fn retired(&self) -> u64 {
        self.queues.iter().map(|queue| queue.pushed()).sum::<u64>() + self.heads.pushed()
    }

    pub(crate) fn stats(&self) -> Stats {
        let reclaimed = self.reclaimed();
        let retired = self.retired();
        Stats {
            retired,
            reclaimed,
            backlog: retired - reclaimed,
            deleter_panics: self.progress.panics.load(Relaxed),
            grace_periods: self.grace.ended.latest(),
            longest_grace_period: self.grace.longest(),
            registered_threads: self.backend.registered_threads() as u64,
        }
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        tsan::acquire_owners(self);
        engines::unlist(self);
        // Something is left only if the reclaimer could not be started.
        // SAFETY: every guard borrows a handle that shares the engine, so there are no readers.
        unsafe { self.reclaim_without_readers() }
    }
}
