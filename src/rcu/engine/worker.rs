//! A background thread that starts on demand and sleeps when idle.

use std::sync::PoisonError;
use std::time::{Duration, Instant};
use std::{io, mem, process};

use crate::platform::background;
use crate::platform::failure::{lock, warn};
use crate::platform::sync::atomic::{AtomicBool, Ordering::Relaxed};
use crate::platform::sync::{Condvar, Mutex, MutexGuard};

/// How long a thread that stays briefly outlives its work.
const LINGER: Duration = Duration::from_millis(250);
/// How soon a start that failed is tried again.
pub(crate) const RETRY: Duration = Duration::from_millis(50);

/// How long an idle thread stays.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stay {
    Always,
    Briefly,
    Never,
}

pub(super) struct Worker {
    /// The end of the thread's name.
    role: &'static str,
    pub(super) state: Mutex<State>,
    changed: Condvar,
}

pub(super) struct State {
    running: bool,
    /// The process that the thread was started in.
    process: u32,
    signalled: bool,
    stay: Stay,
    /// Whether the user asked for the thread, which is then created by the one that signals it.
    is_asked_for: bool,
    /// The last start, if it failed.
    failure: Option<(Instant, io::ErrorKind)>,
}

impl Worker {
    pub(super) const fn new(role: &'static str, stay: Stay) -> Self {
        let state = State {
            running: false,
            process: 0,
            signalled: false,
            stay,
            is_asked_for: false,
            failure: None,
        };
        Self { role, state: Mutex::new(state), changed: Condvar::new() }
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
            self.changed.notify_all();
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
        let started = if state.is_asked_for {
            background::spawn(self.role, body).map(drop)
        } else {
            background::spawn_detached(self.role, body)
        };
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
    #[cfg(unix)]
    pub(super) fn forget_thread(&self) {
        lock(&self.state).running = false;
    }

    /// Keeps the thread for good, and has the next signal create it itself, if need be.
    pub(super) fn ask_for(&self) {
        let mut state = lock(&self.state);
        (state.stay, state.is_asked_for) = (Stay::Always, true);
    }

    pub(super) fn set_stay(&self, stay: Stay) {
        lock(&self.state).stay = stay;
        self.changed.notify_all();
    }

    /// Waits for at most `timeout` until the thread has no more to do than to exit.
    pub(super) fn await_exit(&self, timeout: Duration) {
        let is_running = |state: &mut State| state.running && state.process == process::id();
        drop(self.changed.wait_timeout_while(lock(&self.state), timeout, is_running));
    }

    /// For the thread: sleeps for at most `timeout`, and returns whether it has taken a signal.
    pub(super) fn pause(&self, timeout: Duration) -> bool {
        mem::take(&mut self.wait(lock(&self.state), timeout).signalled)
    }

    /// For the thread: sleeps until a signal, which it takes. On `false` the thread must exit.
    pub(super) fn idle(&self) -> bool {
        let is_kept = |state: &mut State| state.stay == Stay::Always && !state.signalled;
        let state = self.changed.wait_while(lock(&self.state), is_kept);
        let mut state = self.wait(state.unwrap_or_else(PoisonError::into_inner), LINGER);
        state.running = mem::take(&mut state.signalled) || state.stay == Stay::Always;
        if !state.running {
            self.changed.notify_all();
        }
        state.running
    }

    fn wait<'a>(&self, state: MutexGuard<'a, State>, timeout: Duration) -> MutexGuard<'a, State> {
        let is_idle = |state: &mut State| !state.signalled && state.stay != Stay::Never;
        let waited = self.changed.wait_timeout_while(state, timeout, is_idle);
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
