//! A round: claim what is retired, wait for one grace period, run the deleters.

use std::cell::Cell;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::Engine;
use crate::platform::failure::lock;
use crate::platform::fork_gate::Activity;
use crate::platform::sync::{Condvar, Mutex, MutexGuard};
use crate::platform::thread_info::ThreadId;

thread_local! {
    static IN_DELETER: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread is running deleters, of any domain.
pub(super) fn in_deleter() -> bool {
    IN_DELETER.get()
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
}

impl Rounds {
    pub(super) fn runner(&self) -> Option<ThreadId> {
        lock(&self.state).runner
    }
}

impl Engine {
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
        drop(state);
        // SAFETY: this thread is the runner.
        unsafe { self.reclaim(|| self.synchronize()) };
        let mut state = lock(&self.rounds.state);
        state.runner = None;
        state.finished += 1;
        if state.waiters > 0 {
            self.rounds.finished.notify_all();
        }
    }

    /// # Safety
    ///
    /// No other thread is in this function, and `wait_for_readers` outlasts every open section.
    pub(super) unsafe fn reclaim(&self, wait_for_readers: impl FnOnce()) {
        let progress = &self.progress;
        self.pace.note_claim(self.submitted());
        // SAFETY: the caller is the only consumer.
        let tasks: u64 = self.queues.iter().map(|queue| unsafe { queue.claim() }).sum();
        let heads = self.heads.claim();
        if tasks == 0 && heads.is_empty() {
            return;
        }
        wait_for_readers();

        let outer = IN_DELETER.replace(true);
        progress.deleting.store(true, Relaxed);
        let mut reclaimed = progress.reclaimed.load(Relaxed);
        let mut ran = |finished: bool| {
            if !finished {
                progress.panics.fetch_add(1, Relaxed);
            }
            reclaimed += 1;
            // Release: pairs with `Engine::reclaimed`.
            progress.reclaimed.store(reclaimed, Release);
        };
        // SAFETY: the caller is the only consumer, and a grace period has passed since the claims.
        // A queue that appeared meanwhile has claimed nothing.
        unsafe {
            self.queues.iter().for_each(|queue| queue.run_claimed(&self.pool, &mut ran));
            heads.run(&mut ran);
        }
        progress.deleting.store(false, Relaxed);
        IN_DELETER.set(outer);
    }
}
