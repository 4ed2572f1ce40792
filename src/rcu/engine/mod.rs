//! The update side of a domain, the same for every flavor.
//!
//! Writers append to per-thread queues. A *round* claims what they hold, waits for one grace period
//! of the [`Backend`], and runs the deleters. The reclaimer thread runs rounds, and so does a
//! thread in `barrier`, which therefore never waits for a wake-up.

pub(super) mod boxed;
mod chunk;
mod fork;
mod grace;
mod head;
mod heads;
mod milestones;
mod pace;
mod queue;
mod reclaimer;
mod report;
mod round;
mod task;
mod watchdog;
mod worker;

/// What the queues and the reclaimer's handshake are built on. The models put loom's atomics here.
mod sync {
    pub(super) use crate::platform::sync::atomic::{AtomicPtr, AtomicU64};
}

use crate::platform::sync::atomic::{AtomicBool, AtomicU64};
use std::alloc::Layout;
use std::cell::Cell;
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, Weak};

use crossbeam_utils::CachePadded;

use self::chunk::Pool;
#[cfg(unix)]
pub(super) use self::fork::FrozenEngines;
use self::grace::GracePeriods;
pub(super) use self::head::Callback;
pub use self::head::RcuHead;
use self::heads::Heads;
use self::milestones::Milestones;
pub(super) use self::milestones::WakerKey;
use self::pace::Pace;
use self::queue::Queue;
pub use self::report::{StallReport, Stats};
use self::round::{Rounds, in_deleter};
pub(crate) use self::task::Block;
use self::task::{Boxed, Task};
use self::watchdog::Watch;
pub(super) use self::worker::RETRY;
use self::worker::Worker;
use crate::platform::failure::fatal;
use crate::platform::per_thread::PerThread;
use crate::platform::thread_info::ThreadId;
use crate::platform::tsan;

/// A flavor's constants, as values.
#[derive(Clone, Copy)]
pub(crate) struct Profile {
    pub(crate) name: &'static str,
    pub(crate) needs_registration: bool,
    pub(crate) needs_quiescent_states: bool,
}

/// What an engine needs from a flavor.
pub(crate) trait Backend: Send + Sync {
    fn profile(&self) -> Profile;

    fn uses_membarrier(&self) -> bool;

    /// Why this thread cannot wait for a grace period, and what to do about it.
    fn obstacle(&self) -> Option<&'static str>;

    /// Whether this thread may be what a grace period waits for.
    fn may_be_reading(&self) -> bool {
        self.obstacle().is_some()
    }

    /// Waits for every section that is open now. Called only where there is no obstacle.
    fn synchronize(&self);

    /// Waits for callbacks that bypassed the engine. Called only where there is no obstacle.
    fn foreign_barrier(&self) {}

    /// Whether this thread runs such callbacks.
    fn in_foreign_callback(&self) -> bool {
        false
    }

    /// The threads known to hold up the current grace period.
    fn holders(&self) -> Vec<ThreadId>;

    fn registered_threads(&self) -> usize;

    /// Ends every section, in a child of `fork`.
    ///
    /// # Safety
    ///
    /// No other thread exists, and no open section is relied on or closed later.
    unsafe fn forget_readers(&self) {}
}

/// What a thread can wait for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Goal {
    GracePeriod,
    Barrier,
}

thread_local! {
    static REFUSAL: Cell<Option<&'static str>> = const { Cell::new(None) };
}

/// Runs `f`, in which a blocking wait for any domain panics with `reason`.
#[allow(dead_code)]
pub(crate) fn refusing_waits<R>(reason: &'static str, f: impl FnOnce() -> R) -> R {
    struct Restore(Option<&'static str>);
    impl Drop for Restore {
        fn drop(&mut self) {
            REFUSAL.set(self.0);
        }
    }
    let _restore = Restore(REFUSAL.replace(Some(reason)));
    f()
}

/// Written by the thread that runs a round.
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
    progress: CachePadded<Progress>,
    rounds: Rounds,
    reclaimer: Worker,
    grace: CachePadded<GracePeriods>,
    barriers_requested: AtomicU64,
    barriers: Milestones,
    watch: Watch,
}

// Every panic of user code is contained before it reaches this state.
impl UnwindSafe for Engine {}
impl RefUnwindSafe for Engine {}

impl Engine {
    /// With `keep_threads`, idle threads sleep instead of exiting.
    pub(crate) fn new(backend: Arc<dyn Backend>, keep_threads: bool) -> Arc<Self> {
        let engine = Arc::new_cyclic(|this| Self {
            this: this.clone(),
            queues: PerThread::new(),
            heads: CachePadded::default(),
            pool: Pool::default(),
            pace: Pace::new(),
            progress: CachePadded::default(),
            rounds: Rounds::default(),
            reclaimer: Worker::new(backend.profile().name, keep_threads),
            grace: GracePeriods::new(keep_threads).into(),
            barriers_requested: AtomicU64::new(0),
            barriers: Milestones::default(),
            watch: Watch::new(),
            backend,
        });
        fork::list(&engine);
        tsan::never_freed(engine)
    }

    pub(crate) fn backend(&self) -> &dyn Backend {
        &*self.backend
    }

    pub(crate) fn share(&self) -> Arc<Self> {
        self.this.upgrade().expect("an engine that is being dropped is not shared")
    }

    /// Like `boxed::new`, but reuses the memory of a reclaimed value if there is some.
    #[inline]
    pub(crate) fn allocate<T>(&self, value: T) -> NonNull<T> {
        let memory = self.allocate_block(boxed::layout::<T>()).cast();
        // SAFETY: the memory is unused, and has the layout for a `T`.
        unsafe { memory.write(value) };
        memory
    }

    /// Uninitialized memory, as from the global allocator. Panics if `layout` has no size.
    #[inline]
    pub(crate) fn allocate_block(&self, layout: Layout) -> NonNull<u8> {
        // SAFETY: the queue is this thread's.
        let spare = self.queues.local().and_then(|queue| unsafe { queue.take_memory(layout) });
        spare.unwrap_or_else(|| boxed::allocate(layout))
    }

    #[inline]
    pub(crate) fn defer<C: FnOnce() + Send + 'static>(&self, closure: C) {
        if Task::fits::<C>() {
            self.retire(|| Task::closure(closure));
        } else {
            let closure = Box::new(closure);
            self.retire(|| Task::closure(closure));
        }
    }

    /// # Safety
    ///
    /// `value` came from `boxed` or `allocate`, and may be dropped after a grace period.
    #[inline]
    pub(crate) unsafe fn retire_boxed<T: Send + 'static>(&self, value: NonNull<T>) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { self.retire_block::<Boxed<T>>(value.cast()) }
    }

    /// # Safety
    ///
    /// The caller gives up `memory`, which the global allocator or `allocate_block` gave for
    /// `B::LAYOUT`, and `B::DROP` may be called with it on any thread after a grace period.
    #[inline]
    pub(crate) unsafe fn retire_block<B: Block>(&self, memory: NonNull<u8>) {
        // SAFETY: the caller's contract is the callee's.
        self.retire(move || unsafe { Task::block::<B>(memory) });
    }

    /// `task` only builds the task.
    #[inline]
    fn retire(&self, task: impl FnOnce() -> Task) {
        // SAFETY: `with` makes this thread the queue's only producer.
        self.queues.with(move |queue| unsafe {
            let unreported = queue.push(task, &self.pool);
            let step = self.pace.step();
            if unreported >= step {
                self.pace.report(queue.take_unreported());
                self.checkpoint(unreported, step);
            }
        });
    }

    /// # Safety
    ///
    /// `head` is not queued, and stays valid until `callback` is called with it, which must be
    /// sound after a grace period.
    pub(crate) unsafe fn retire_head(&self, head: *mut RcuHead, callback: Callback) {
        // SAFETY: the caller's contract is the callee's.
        let pushed = unsafe { self.heads.push(head, callback) };
        let step = self.pace.step();
        if step == 0 || pushed.is_multiple_of(step) {
            self.checkpoint(step.max(1), step);
        }
    }

    /// Panics if waiting for `goal` on this thread could never end.
    #[track_caller]
    pub(crate) fn assert_may_wait(&self, call: &str, goal: Goal) {
        self.assert_not_own_work(call, goal);
        if let Some(reason) = REFUSAL.get() {
            panic!("{call} cannot wait for readers: {reason}");
        }
        if let Some(obstacle) = self.backend.obstacle() {
            panic!("{call} cannot wait for {} readers: {obstacle}", self.backend.profile().name);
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
    fn abort_if_reading(&self, culprit: &str) {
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
        self.finish_barrier();
    }

    fn finish_barrier(&self) {
        self.abort_if_reading("a deleter");
        self.backend.foreign_barrier();
    }

    /// Sets a background thread to work on `goal`, and returns the milestone that means done.
    pub(crate) fn request(&self, goal: Goal) -> u64 {
        let number = match goal {
            Goal::GracePeriod => self.grace.request(),
            // Release: pairs with `serve`.
            Goal::Barrier => self.barriers_requested.fetch_add(1, Release) + 1,
        };
        // A failure has been reported, and `ensure_driver` tries again.
        let _ = self.signal(goal);
        number
    }

    pub(crate) fn milestones(&self, goal: Goal) -> &Milestones {
        match goal {
            Goal::GracePeriod => &self.grace.ended,
            Goal::Barrier => &self.barriers,
        }
    }

    fn driver(&self, goal: Goal) -> &Worker {
        match goal {
            Goal::GracePeriod => &self.grace.driver,
            Goal::Barrier => &self.reclaimer,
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
        if self.driver(goal).is_running() { Ok(()) } else { self.signal(goal) }
    }

    pub(crate) fn start_threads(&self) -> io::Result<()> {
        for goal in [Goal::Barrier, Goal::GracePeriod] {
            self.driver(goal).set_kept(true);
            self.signal(goal)?;
        }
        watchdog::signal_watchdog()
    }

    /// Runs what is pending and lets the threads exit, for a domain that has lost its last handle.
    /// Its backend must have stopped waiting for readers.
    ///
    /// If this thread is `reading` in another domain, for which a deleter may wait, it runs none.
    pub(crate) fn close(&self, reading: bool) {
        self.reclaimer.set_kept(false);
        self.grace.driver.set_kept(false);
        // What is not run here is left to the reclaimer.
        if reading || REFUSAL.get().is_some() || self.reclaimed() == self.retired() {
            return;
        }
        // In a deleter, the round under way may be this thread's, or waiting for it.
        if in_deleter() { self.try_drain() } else { self.drain() }
    }

    fn reclaimed(&self) -> u64 {
        // Acquire: pairs with the store after each deleter. A later `retired` is then no smaller.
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
        fork::unlist(self);
        // Something is left only if the reclaimer could not be started.
        // SAFETY: every guard borrows a handle that shares the engine, so there are no readers.
        unsafe { self.reclaim(|| ()) }
    }
}
