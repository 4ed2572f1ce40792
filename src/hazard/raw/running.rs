//! The threads that are running deleters, and waiting for them.

use std::cell::Cell;
use std::sync::PoisonError;
use std::time::{Duration, Instant};
use std::{iter, ptr};

use super::frame;
use crate::platform::failure::{lock, warn};
use crate::platform::sync::{Condvar, Mutex, MutexGuard};
use crate::platform::thread_info::ThreadId;

/// How long a wait may last before it is reported.
pub(crate) const PATIENCE: Duration = Duration::from_secs(2);

/// One thread's entry in a [`Running`]. It is on that thread's stack, since scans never allocate.
pub(super) struct Runner {
    thread: ThreadId,
    /// Tells threads apart even where `thread` does not.
    key: usize,
    ticket: Cell<u64>,
    next: Cell<*const Runner>,
}

impl Runner {
    pub(super) fn new() -> Self {
        let (ticket, next) = (Cell::new(0), Cell::new(ptr::null()));
        Self { thread: frame::thread(), key: frame::thread_key(), ticket, next }
    }
}

/// A list of runners, which belongs under a lock.
///
/// Invariant: `first` starts a list of live runners, whose cells only the lock's holder uses.
pub(super) struct Running {
    first: Cell<*const Runner>,
    tickets: u64,
    waiters: usize,
}

// SAFETY: by the invariant, any thread that has the list may use its runners.
unsafe impl Send for Running {}

impl Running {
    pub(super) const fn new() -> Self {
        Self { first: Cell::new(ptr::null()), tickets: 0, waiters: 0 }
    }

    /// # Safety
    ///
    /// `runner` is on no list, and stays in place until it is [removed](Watched::remove).
    pub(super) unsafe fn add(&mut self, runner: &Runner) {
        runner.ticket.set(self.tickets);
        runner.next.set(self.first.replace(runner));
        self.tickets += 1;
    }

    fn iter(&self) -> impl Iterator<Item = &Runner> {
        // SAFETY: by the invariant each is live while the list is borrowed.
        let live = |link: &Cell<*const Runner>| unsafe { link.get().as_ref() };
        iter::successors(live(&self.first), move |runner| live(&runner.next))
    }
}

/// A lock around state that includes a [`Running`].
pub(super) struct Watched<S> {
    state: Mutex<S>,
    /// Signalled when a runner is removed.
    finished: Condvar,
}

impl<S: AsMut<Running>> Watched<S> {
    pub(super) const fn new(state: S) -> Self {
        Self { state: Mutex::new(state), finished: Condvar::new() }
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, S> {
        lock(&self.state)
    }

    pub(super) fn remove(&self, state: &mut S, runner: &Runner) {
        let running = state.as_mut();
        let mut links = iter::once(&running.first).chain(running.iter().map(|other| &other.next));
        if let Some(link) = links.find(|link| ptr::eq(link.get(), runner)) {
            link.set(runner.next.get());
        }
        if running.waiters != 0 {
            self.finished.notify_all();
        }
    }

    /// Waits for the other threads that are on the list now, so later ones do not prolong it.
    /// `call` names the waiter in the report of a long wait.
    pub(super) fn wait<'a>(
        &'a self,
        mut state: MutexGuard<'a, S>,
        call: &str,
    ) -> MutexGuard<'a, S> {
        let (horizon, key) = (state.as_mut().tickets, frame::thread_key());
        let is_awaited = |runner: &&Runner| runner.ticket.get() < horizon && runner.key != key;
        let blocked = |state: &mut S| state.as_mut().iter().any(|runner| is_awaited(&runner));
        if !blocked(&mut state) {
            return state;
        }
        state.as_mut().waiters += 1;
        let waited = self.finished.wait_timeout_while(state, PATIENCE, blocked);
        state = waited.unwrap_or_else(PoisonError::into_inner).0;
        if blocked(&mut state) {
            let awaited = state.as_mut().iter().filter(is_awaited);
            let threads = awaited.map(|runner| runner.thread).collect();
            drop(state);
            report(call, threads);
            let waited = self.finished.wait_while(self.lock(), blocked);
            state = waited.unwrap_or_else(PoisonError::into_inner);
        }
        state.as_mut().waiters -= 1;
        state
    }
}

#[cold]
fn report(call: &str, threads: Vec<ThreadId>) {
    let threads = Vec::from_iter(threads.into_iter().map(|one| one.with_os_name().to_string()));
    warn(format_args!(
        "{call} on thread {} has waited {PATIENCE:?} for a deleter on thread {}; it cannot return \
         while that deleter joins this thread or needs a lock that this thread holds",
        ThreadId::current().with_os_name(),
        threads.join(", ")
    ));
}

/// How long `clean_up` has followed deleters that retire, beyond what other scans would.
pub(super) enum Chain {
    Short,
    Since(Instant),
    Reported,
}

impl Chain {
    /// Reports the chain, once, if it seems to have no end.
    pub(super) fn watch(&mut self, runner: &Runner) {
        match self {
            Self::Short => *self = Self::Since(Instant::now()),
            Self::Since(start) if start.elapsed() > PATIENCE => {
                *self = Self::Reported;
                warn(format_args!(
                    "`clean_up` on thread {} has followed deleters that retire for {PATIENCE:?}; \
                     it cannot return while each of them retires a successor",
                    runner.thread.with_os_name()
                ));
            }
            _ => {}
        }
    }
}
