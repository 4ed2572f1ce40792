//! Threads that stand still where a test needs them.

use std::fs;
use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};

use saferecl::rcu::{Flavor, Memb, RcuDomain};

use crate::support::wait_until;

/// Whether the flavor needs no liburcu.
pub fn is_native<F: Flavor>() -> bool {
    let name = RcuDomain::<F>::global().flavor_name();
    name == "srcu" || (name == "memb" && !Memb::IS_LIBURCU)
}

/// Reports name threads only on Linux.
#[cfg(not(target_os = "linux"))]
pub fn thread_id() -> u32 {
    0
}

#[cfg(target_os = "linux")]
pub fn thread_id() -> u32 {
    // SAFETY: `gettid` takes no arguments.
    unsafe { libc::gettid() as u32 }
}

/// One field of a thread's `/proc` status, unless the thread is gone.
pub fn status(id: u32, field: &str) -> Option<String> {
    let status = fs::read_to_string(format!("/proc/self/task/{id}/status")).ok()?;
    status.lines().find_map(|line| Some(line.strip_prefix(field)?.strip_prefix(':')?.trim().into()))
}

/// How often this thread has gone to sleep.
pub fn sleeps() -> u32 {
    status(thread_id(), "voluntary_ctxt_switches").unwrap().parse().unwrap()
}

pub fn threads_named(name: &str) -> Vec<u32> {
    let tasks = fs::read_dir("/proc/self/task").unwrap();
    let ids = tasks.map(|task| task.unwrap().file_name().to_str().unwrap().parse().unwrap());
    ids.filter(|&id| status(id, "Name").as_deref() == Some(name)).collect()
}

/// A thread that sits in a read section.
pub struct ParkedReader {
    pub id: u32,
    release: Sender<()>,
    thread: JoinHandle<()>,
}

impl ParkedReader {
    pub const NAME: &str = "parked-reader";

    pub fn new<F: Flavor>(domain: &RcuDomain<F>) -> Self {
        let domain = domain.clone();
        let (entered, has_entered) = mpsc::channel();
        let (release, released) = mpsc::channel();
        let read = move || {
            let outer = domain.read_lock();
            // The inner section must not end the outer one.
            drop(domain.read_lock());
            entered.send(thread_id()).unwrap();
            wait_for_ever_unless(&released);
            drop(outer);
            // Staying alive shows that the unlock, not the exit, is what lets writers go on.
            wait_for_ever_unless(&released);
        };
        let thread = thread::Builder::new().name(Self::NAME.into()).spawn(read).unwrap();
        Self { id: has_entered.recv().unwrap(), release, thread }
    }

    pub fn unlock(&self) {
        self.release.send(()).unwrap();
    }

    pub fn finish(self) {
        self.unlock();
        // It may have exited, if it was unlocked before.
        let _ = self.release.send(());
        self.thread.join().unwrap();
    }
}

fn wait_for_ever_unless(released: &mpsc::Receiver<()>) {
    while released.recv().is_err() {
        thread::park();
    }
}

/// Runs `f` on a new thread, and returns once that thread has gone to sleep inside it.
pub fn spawn_until_asleep<R: Send + 'static>(
    f: impl FnOnce() -> R + Send + 'static,
) -> JoinHandle<R> {
    let (started, has_started) = mpsc::channel();
    let thread = thread::spawn(move || {
        started.send(thread_id()).unwrap();
        f()
    });
    let id = has_started.recv().unwrap();
    wait_until_asleep(id, || assert!(!thread.is_finished(), "the thread did not wait"));
    thread
}

/// Calls `check` before each look at the thread.
pub fn wait_until_asleep(id: u32, check: impl Fn()) {
    // Several looks in a row, so that a brief wait for a lock does not count.
    let mut asleep = 0;
    wait_until("the thread sleeps", || {
        check();
        // Elsewhere nothing tells, so the thread only gets that much time to go wrong.
        let sleeping = !cfg!(target_os = "linux")
            || status(id, "State").is_some_and(|state| state.starts_with('S'));
        asleep = if sleeping { asleep + 1 } else { 0 };
        asleep == 10
    });
}
