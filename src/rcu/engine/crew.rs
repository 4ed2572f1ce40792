//! More threads for the deleters of a round, where the user allows them.
//!
//! The thread that runs the round lays its tasks out as parcels, works on them itself, and calls one
//! helper after another while they do not run out. The round ends when the last has been run.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use super::Engine;
use super::chunk::{CHUNK, SpentChunk};
use super::heads::Claimed;
use super::round::{Context, run_deleters};
use super::task::{Parcel, Task};
use super::worker::{Stay, Worker};
use crate::platform::background;
use crate::platform::clock::coarse_nanos;
use crate::platform::failure::lock;
use crate::platform::fork_gate::Activity;
use crate::platform::sync::atomic::AtomicUsize;
use crate::platform::sync::{Condvar, Mutex};
use crate::platform::thread_info::ThreadId;

/// How long a round's deleters run before helpers are called, with half the mark pending.
const HIGH_DELAY: Duration = timed(Duration::from_micros(200));
/// The same with less pending, which is much for deleters that are so slow.
const LOW_DELAY: Duration = timed(Duration::from_millis(10));
/// How much work a thread aims to take at a time: enough to spare the lock, and little enough to
/// leave the others their share.
const HELPING: Duration = timed(Duration::from_micros(100));

/// A model must not depend on the clock, so there every such time is up at once.
const fn timed(duration: Duration) -> Duration {
    if cfg!(saferecl_loom) { Duration::ZERO } else { duration }
}

pub(super) struct Crew {
    /// Counting the thread that runs the round. It orders nothing.
    most: AtomicUsize,
    /// Taken only in an [`Activity`], as are the helpers' own locks, so no child finds one held.
    shared: Mutex<Shared>,
    finished: Condvar,
}

struct Shared {
    /// Invariant: their grace period has ended.
    parcels: VecDeque<Parcel>,
    context: Option<Arc<Context>>,
    since: Instant,
    /// The threads that may be running a parcel.
    working: Vec<ThreadId>,
    helpers: Vec<Arc<Worker>>,
    /// How many of those this round has called.
    called: usize,
    stay: Stay,
}

impl Crew {
    pub(super) fn new() -> Self {
        let shared = Shared {
            parcels: VecDeque::new(),
            context: None,
            since: Instant::now(),
            working: Vec::new(),
            helpers: Vec::new(),
            called: 0,
            stay: Stay::Briefly,
        };
        Self { most: AtomicUsize::new(1), shared: Mutex::new(shared), finished: Condvar::new() }
    }

    /// For a thread in an [`Activity`].
    pub(super) fn working(&self) -> Vec<ThreadId> {
        lock(&self.shared).working.clone()
    }

    /// Has helpers exit as soon as they are idle.
    pub(super) fn dismiss(&self) {
        let _activity = Activity::begin();
        let mut shared = lock(&self.shared);
        shared.stay = Stay::Never;
        shared.helpers.iter().for_each(|helper| helper.set_stay(Stay::Never));
    }

    /// For a child of `fork`. The lost helpers keep their workers, whose locks they may hold.
    #[cfg(unix)]
    pub(super) fn forget_threads(&self) {
        lock(&self.shared).helpers.clear();
    }
}

impl Engine {
    pub(crate) fn max_reclaimers(&self) -> usize {
        self.crew.most.load(Relaxed)
    }

    pub(crate) fn set_max_reclaimers(&self, threads: usize) {
        self.crew.most.store(threads, Relaxed);
    }

    /// # Safety
    ///
    /// The caller is the only consumer, and a grace period has passed since the claim.
    pub(super) unsafe fn delete_with_crew(
        &self,
        heads: Claimed<'_>,
        context: Option<Arc<Context>>,
    ) {
        let (mut parcels, mut chunks, mut of_heads) = (VecDeque::new(), Vec::new(), Vec::new());
        // SAFETY: the caller's promise. Neither the chunks nor the vector are touched again until
        // every parcel has run.
        unsafe {
            for queue in self.queues.iter() {
                queue.take_claimed(|parcel| parcels.push_back(parcel), |chunk| chunks.push(chunk));
            }
            heads.for_each(|head, callback| of_heads.push(Task::head(head, callback)));
            if !of_heads.is_empty() {
                parcels.push_back(Parcel::new(of_heads.as_mut_ptr(), of_heads.len(), false));
            }
        }
        let mut shared = lock(&self.crew.shared);
        (shared.parcels, shared.context) = (parcels, context);
        (shared.since, shared.called) = (Instant::now(), 0);
        drop(shared);

        self.help();
        let waited =
            self.crew.finished.wait_while(lock(&self.crew.shared), |s| !s.working.is_empty());
        // The hook is user code, and is dropped outside the lock.
        let _context = waited.unwrap_or_else(PoisonError::into_inner).context.take();
        // SAFETY: the queues have given these up, and their tasks have run.
        chunks.into_iter().for_each(|chunk| self.pool.give(unsafe { SpentChunk::from_raw(chunk) }));
    }

    /// Runs parcels until none is left to take.
    fn help(&self) {
        let this_thread = ThreadId::current();
        let mut shared = lock(&self.crew.shared);
        if shared.parcels.is_empty() {
            return;
        }
        shared.working.push(this_thread);
        let context = shared.context.clone();
        drop(shared);

        run_deleters(context.as_deref(), || {
            let mut appetite = 1;
            while let Some(parcel) = self.take_parcel(appetite) {
                let start = Instant::now();
                // SAFETY: it comes from `Shared::parcels`.
                unsafe { self.run_parcel(parcel) };
                let next = if start.elapsed() < HELPING { 2 * appetite } else { appetite / 2 };
                appetite = next.clamp(1, CHUNK as usize);
            }
        });

        let mut shared = lock(&self.crew.shared);
        let place = shared.working.iter().position(|&thread| thread == this_thread);
        shared.working.swap_remove(place.expect("this thread has entered itself"));
        if shared.working.is_empty() {
            self.crew.finished.notify_all();
        }
    }

    fn take_parcel(&self, most: usize) -> Option<Parcel> {
        let mut shared = lock(&self.crew.shared);
        let parcel = shared.parcels.front_mut()?.split_off_front(most);
        if shared.parcels[0].is_empty() {
            shared.parcels.pop_front();
        }
        if let Some(helper) = self.next_helper(&mut shared) {
            drop(shared);
            // A failure has been reported, and the others do its share.
            let _ = helper.signal(|| {
                let (engine, helper) = (self.share(), helper.clone());
                move || {
                    while helper.idle() {
                        background::work(|| engine.help());
                        engine.abort_if_reading("a deleter");
                    }
                }
            });
        }
        Some(parcel)
    }

    /// One more helper for this round, if it needs one and may have it.
    fn next_helper(&self, shared: &mut Shared) -> Option<Arc<Worker>> {
        if shared.parcels.is_empty() || shared.called + 1 >= self.max_reclaimers() {
            return None;
        }
        let is_high = self.known_backlog() >= self.pace.mark() / 2;
        if shared.since.elapsed() < if is_high { HIGH_DELAY } else { LOW_DELAY } {
            return None;
        }
        if shared.called == shared.helpers.len() {
            shared.helpers.push(Arc::new(Worker::new(self.backend.profile().name, shared.stay)));
        }
        shared.called += 1;
        Some(shared.helpers[shared.called - 1].clone())
    }

    /// Counts the tasks together, since the count is contended. But it counts at each tick of the
    /// clock too, so that slow deleters do not look like a stall.
    ///
    /// # Safety
    ///
    /// The parcel's grace period has ended.
    unsafe fn run_parcel(&self, parcel: Parcel) {
        // Release: pairs with `Engine::reclaimed`.
        let count = |tasks| self.progress.reclaimed.fetch_add(tasks, Release);
        let now = || if cfg!(saferecl_loom) { 0 } else { coarse_nanos() >> 20 };
        let (mut uncounted, mut tick) = (0, now());
        let ran = |finished: bool| {
            if !finished {
                self.progress.panics.fetch_add(1, Relaxed);
            }
            uncounted += 1;
            if std::mem::replace(&mut tick, now()) != tick {
                count(std::mem::take(&mut uncounted));
            }
        };
        // SAFETY: the caller's contract is the callee's.
        unsafe { parcel.run(ran) };
        count(uncounted);
    }
}
