//! A round: claim what is retired, wait for one grace period, run the deleters.

use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::{Arc, PoisonError};

use super::heads::Claimed;
use super::parked::Parked;
use super::{Engine, lineage};
use crate::platform::failure::{contain, lock};
use crate::platform::fork_gate::Activity;
use crate::platform::sync::{Condvar, Mutex, MutexGuard};
use crate::platform::thread_info::ThreadId;
use crate::platform::tsan;

/// The user's wrapper around each batch of deleters.
pub(crate) type Hook = Box<dyn Fn(&mut dyn FnMut()) + Send + Sync>;

pub(super) struct Context(Option<Hook>);

// The hook is user code, and its last owner may be the thread that runs a round. It counts as a
// deleter to the end, or a barrier or a domain's last handle in it would wait for that round.
impl Drop for Context {
    fn drop(&mut self) {
        tsan::acquire_owners(self);
        lineage::as_deleter(|| _ = contain(|| self.0 = None));
    }
}

/// Calls `deleters`, which must not unwind, exactly once: inside the hook, if that cooperates.
pub(super) fn run_deleters(context: Option<&Context>, deleters: impl FnOnce()) {
    let mut deleters = Some(deleters);
    let mut run = || deleters.take().map_or((), |deleters| deleters());
    lineage::as_deleter(|| {
        if let Some(Context(Some(hook))) = context {
            contain(|| hook(&mut run));
        }
        run();
    });
}

/// Lets one thread at a time run a round, which makes it the consumer of every queue.
#[derive(Default)]
pub(super) struct Rounds {
    pub(super) state: Mutex<State>,
    finished: Condvar,
}

#[derive(Default)]
pub(super) struct State {
    /// The thread whose round is under way.
    runner: Option<ThreadId>,
    finished: u64,
    waiters: usize,
    context: Option<Arc<Context>>,
    pub(super) parked: Parked,
}

impl Rounds {
    pub(super) fn runner(&self) -> Option<ThreadId> {
        lock(&self.state).runner
    }
}

impl Engine {
    pub(crate) fn set_deleter_context(&self, hook: Hook) {
        let new = tsan::never_freed(Arc::new(Context(Some(hook))));
        // The old hook is user code, and is dropped outside the lock.
        let _old = lock(&self.rounds.state).context.replace(new);
    }

    /// Returns once a round that began after this call has finished, on this thread or another.
    /// This thread must be outside deleters, and the backend must see no obstacle on it.
    pub(super) fn drain(&self) {
        let _activity = Activity::begin();
        let mut state = lock(&self.rounds.state);
        let enough = state.finished + 1 + u64::from(state.runner.is_some());
        state.waiters += 1;
        let busy = |state: &mut State| state.runner.is_some() && state.finished < enough;
        state =
            self.rounds.finished.wait_while(state, busy).unwrap_or_else(PoisonError::into_inner);
        state.waiters -= 1;
        if state.finished < enough {
            self.run_round(state);
        }
    }

    /// Runs a round unless one is under way.
    pub(super) fn try_drain(&self) {
        let _activity = Activity::begin();
        let state = lock(&self.rounds.state);
        if state.runner.is_none() {
            self.run_round(state);
        }
    }

    fn run_round(&self, mut state: MutexGuard<'_, State>) {
        state.runner = Some(ThreadId::current());
        let parked = state.parked.take();
        drop(state);
        // SAFETY: this thread is the runner, and waits for a grace period after its claim.
        unsafe {
            if let Some(heads) = self.claim() {
                self.synchronize();
                self.delete(heads, self.max_reclaimers() > 1);
            } else if !parked.is_empty() {
                self.synchronize();
            }
        }
        drop(parked);
        let mut state = lock(&self.rounds.state);
        state.runner = None;
        state.finished += 1;
        if state.waiters > 0 {
            self.rounds.finished.notify_all();
        }
    }

    /// # Safety
    ///
    /// No round is under way, and there are no readers.
    pub(super) unsafe fn reclaim_without_readers(&mut self) {
        // SAFETY: the caller's promise.
        unsafe { self.claim().map_or((), |heads| self.delete(heads, false)) }
    }

    /// Claims what has been retired, if there is anything.
    ///
    /// # Safety
    ///
    /// The caller is the only consumer of the queues.
    unsafe fn claim(&self) -> Option<Claimed<'_>> {
        self.pace.note_claim(self.submitted());
        // SAFETY: the caller is the only consumer.
        let tasks: u64 = self.queues.iter().map(|queue| unsafe { queue.claim() }).sum();
        Some(self.heads.claim()).filter(|heads| tasks != 0 || !heads.is_empty())
    }

    /// Runs what was claimed. A queue that appeared meanwhile has claimed nothing.
    ///
    /// # Safety
    ///
    /// The caller is the only consumer, and a grace period has passed since the claim.
    unsafe fn delete(&self, heads: Claimed<'_>, with_crew: bool) {
        let progress = &self.progress;
        // After the claim, so that a hook which was set before a retirement applies to it.
        let context = lock(&self.rounds.state).context.clone();
        progress.deleting.store(true, Relaxed);
        if with_crew {
            // SAFETY: the caller's contract is the callee's.
            unsafe { self.delete_with_crew(heads, context) };
        } else {
            let mut reclaimed = progress.reclaimed.load(Relaxed);
            let mut ran = |finished: bool| {
                if !finished {
                    progress.panics.fetch_add(1, Relaxed);
                }
                reclaimed += 1;
                // Release: pairs with `Engine::reclaimed`.
                progress.reclaimed.store(reclaimed, Release);
            };
            // SAFETY: the caller's contract is that of each callee.
            run_deleters(context.as_deref(), || unsafe {
                self.queues.iter().for_each(|queue| queue.run_claimed(&self.pool, &mut ran));
                heads.run(&mut ran);
            });
            // While the watchdog still looks on.
            drop(context);
        }
        progress.deleting.store(false, Relaxed);
    }
}
