//! A background thread that starts on demand and sleeps when idle.

use crate::platform::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::PoisonError;
use std::time::{Duration, Instant};
use std::{io, mem, process};

use crate::platform::background;
use crate::platform::failure::{lock, warn};
use crate::platform::sync::{Condvar, Mutex, MutexGuard};

/// How long a thread that is not kept outlives its work.
const LINGER: Duration = Duration::from_millis(250);
/// How soon a start that failed is tried again.
pub(crate) const RETRY: Duration = Duration::from_millis(50);

pub(super) struct Worker {
    /// The end of the thread's name.
    role: &'static str,
    pub(super) state: Mutex<State>,
    signalled: Condvar,
}

pub(super) struct State {
    running: bool,
    /// The process that the thread was started in.
    process: u32,
    signalled: bool,
    /// Whether the thread sleeps for ever when idle, instead of exiting.
    kept: bool,
    /// The last start, if it failed.
    failure: Option<(Instant, io::ErrorKind)>,
}

impl Worker {
    pub(super) const fn new(role: &'static str, kept: bool) -> Self {
        let state = State { running: false, process: 0, signalled: false, kept, failure: None };
        Self { role, state: Mutex::new(state), signalled: Condvar::new() }
    }

    /// Tells the thread that there is work, and starts it on `body()` if it is not running.
    pub(super) fn signal<B>(&self, body: impl FnOnce() -> B) -> io::Result<()>
    where
        B: FnOnce() + Send + 'static,
    {
        let mut state = lock(&self.state);
        let was_signalled = mem::replace(&mut state.signalled, true);
        if !state.running {
            return self.start(state, body());
        }
        if state.process != process::id() {
            return Err(forked_without_handlers());
        }
        drop(state);
        if !was_signalled {
            self.signalled.notify_one();
        }
        Ok(())
    }

    pub(super) fn is_running(&self) -> bool {
        let state = lock(&self.state);
        state.running && state.process == process::id()
    }

    fn start(
        &self,
        mut state: MutexGuard<'_, State>,
        body: impl FnOnce() + Send + 'static,
    ) -> io::Result<()> {
        if let Some((_, kind)) = state.failure.filter(|(when, _)| when.elapsed() < RETRY) {
            return Err(kind.into());
        }
        // The handle is dropped, so that nothing waits for the thread at exit.
        let started = background::spawn_detached(self.role, body);
        (state.running, state.process) = (started.is_ok(), process::id());
        let failure = started.as_ref().err().map(|error| (Instant::now(), error.kind()));
        let failed_before = mem::replace(&mut state.failure, failure).is_some();
        drop(state);
        started.inspect_err(|error| {
            if !failed_before {
                warn(format_args!(
                    "cannot start the thread saferecl-{}: {error}. Nothing is lost: later calls \
                     try again, and `barrier` and `synchronize` work without it",
                    self.role
                ));
            }
        })
    }

    /// For a child of `fork`.
    pub(super) fn forget_thread(&self) {
        lock(&self.state).running = false;
    }

    pub(super) fn set_kept(&self, kept: bool) {
        lock(&self.state).kept = kept;
        self.signalled.notify_one();
    }

    /// For the thread: sleeps until a signal, which it takes, or `timeout`. Returns which came.
    pub(super) fn pause(&self, timeout: Duration) -> bool {
        mem::take(&mut self.wait(lock(&self.state), timeout).signalled)
    }

    /// For the thread: sleeps until a signal, which it takes. On `false` the thread must exit.
    pub(super) fn idle(&self) -> bool {
        let state = self.signalled.wait_while(lock(&self.state), |s| s.kept && !s.signalled);
        let mut state = self.wait(state.unwrap_or_else(PoisonError::into_inner), LINGER);
        state.running = mem::take(&mut state.signalled) || state.kept;
        state.running
    }

    fn wait<'a>(&self, state: MutexGuard<'a, State>, timeout: Duration) -> MutexGuard<'a, State> {
        let waited = self.signalled.wait_timeout_while(state, timeout, |state| !state.signalled);
        waited.unwrap_or_else(PoisonError::into_inner).0
    }
}

#[cold]
fn forked_without_handlers() -> io::Error {
    const PROBLEM: &str = "this process was forked without the handlers in `saferecl::fork`, so it \
                           has no background threads: call them around the fork";
    static WARNED: AtomicBool = AtomicBool::new(false);
    if !WARNED.swap(true, Relaxed) {
        warn(PROBLEM);
    }
    io::Error::other(PROBLEM)
}
