//! One thread that reports the stalls of every domain.
//!
//! It samples the domains that are busy, so readers do nothing for it and a grace period reads one
//! flag. It sleeps while all are idle.

use crate::platform::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use std::{io, mem};

use super::Engine;
use super::report::StallReport;
use super::worker::Worker;
use crate::platform::background;
use crate::platform::failure::{contain, lock, warn};
use crate::platform::fork_gate::Held;
use crate::platform::sync::Mutex;
use crate::platform::thread_info::ThreadId;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);
const LEAST_GAP: Duration = Duration::from_secs(1);
const FASTEST_SAMPLING: Duration = Duration::from_millis(1);
const SLOWEST_SAMPLING: Duration = Duration::from_millis(250);

static WATCHDOG: Worker = Worker::new("watch", true);
/// Domains that were armed since the watchdog last looked.
static NEWLY_ARMED: Mutex<Vec<Weak<Engine>>> = Mutex::new(Vec::new());

pub(crate) type Hook = Arc<dyn Fn(&StallReport) + Send + Sync>;

/// A domain's side of the watchdog.
pub(super) struct Watch {
    /// Whether the watchdog has the domain on its list. A grace period counts itself and then
    /// reads this, and the watchdog clears this and then reads the count. All four are SeqCst, so
    /// one of the two sees the other.
    armed: AtomicBool,
    pub(super) settings: Mutex<Settings>,
}

pub(super) struct Settings {
    timeout: Duration,
    hook: Option<Hook>,
    last_report: Option<Instant>,
}

impl Watch {
    pub(super) fn new() -> Self {
        let settings = Settings { timeout: DEFAULT_TIMEOUT, hook: None, last_report: None };
        Self { armed: AtomicBool::new(false), settings: Mutex::new(settings) }
    }

    /// For a child of `fork`.
    pub(super) fn disarm(&self) {
        self.armed.store(false, Relaxed);
    }
}

// The hook is user code, and the last owner of an engine may be a thread of ours.
impl Drop for Settings {
    fn drop(&mut self) {
        contain(|| self.hook = None);
    }
}

impl Engine {
    pub(crate) fn set_stall_timeout(&self, timeout: Duration) {
        lock(&self.watch.settings).timeout = timeout;
    }

    pub(crate) fn set_stall_hook(&self, hook: Hook) {
        // The old hook is user code, and is dropped outside the lock.
        let _old = lock(&self.watch.settings).hook.replace(hook);
    }

    /// Has the watchdog look at this domain until it is idle again.
    #[inline]
    pub(super) fn watch(&self) {
        if !self.watch.armed.load(SeqCst) {
            self.arm();
        }
    }

    #[cold]
    fn arm(&self) {
        if signal_watchdog().is_ok() && !self.watch.armed.swap(true, SeqCst) {
            lock(&NEWLY_ARMED).push(self.this.clone());
            // It is running, so this cannot fail.
            let _ = signal_watchdog();
        }
    }
}

pub(super) fn signal_watchdog() -> io::Result<()> {
    WATCHDOG.signal(|| run)
}

pub(super) fn hold(held: &mut Held) {
    held.lock_static(&WATCHDOG.state);
    held.lock_static(&NEWLY_ARMED);
}

/// For a child of `fork`.
pub(super) fn forget_thread() {
    WATCHDOG.forget_thread();
    lock(&NEWLY_ARMED).clear();
}

fn run() {
    let mut watched = Vec::new();
    while WATCHDOG.idle() {
        loop {
            watched.extend(mem::take(&mut *lock(&NEWLY_ARMED)).into_iter().map(Watched::new));
            let mut pause = SLOWEST_SAMPLING;
            let keep =
                |one: &mut Watched| one.sample().map(|next| pause = pause.min(next)).is_some();
            background::work(|| watched.retain_mut(keep));
            if watched.is_empty() {
                break;
            }
            WATCHDOG.pause(pause);
        }
    }
}

/// A count, and when the watchdog first saw it at that value with work under way.
struct Sample {
    count: u64,
    since: Instant,
    reported_age: Duration,
}

impl Sample {
    fn new(count: u64) -> Self {
        Self { count, since: Instant::now(), reported_age: Duration::ZERO }
    }
}

struct Watched {
    engine: Weak<Engine>,
    /// When a grace period last ended. The domain stays armed for a while after that.
    activity: Sample,
    grace_period: Option<Sample>,
    deleter: Option<Sample>,
}

impl Watched {
    fn new(engine: Weak<Engine>) -> Self {
        Self { engine, activity: Sample::new(0), grace_period: None, deleter: None }
    }

    /// Reports what is stalled. Returns when to look again, or `None` to drop the domain.
    fn sample(&mut self) -> Option<Duration> {
        let engine = self.engine.upgrade()?;
        let timeout = lock(&engine.watch.settings).timeout;
        let ended = engine.grace.ended.latest();
        let deleting = engine.progress.deleting.load(Relaxed);
        let lanes = [
            (&mut self.grace_period, engine.grace.under_way().then_some(ended), false),
            (&mut self.deleter, deleting.then(|| engine.reclaimed()), true),
        ];
        for (sample, count, in_deleter) in lanes {
            match sample {
                Some(sample) if Some(sample.count) == count => {
                    let age = sample.since.elapsed();
                    let due = age >= timeout.max(2 * sample.reported_age);
                    if due && report(&engine, in_deleter, age) {
                        sample.reported_age = age;
                    }
                }
                _ => *sample = count.map(Sample::new),
            }
        }

        let busy = || engine.grace.under_way() || engine.rounds.runner().is_some();
        if self.activity.count != ended {
            self.activity = Sample::new(ended);
        } else if self.activity.since.elapsed() >= SLOWEST_SAMPLING && !busy() {
            engine.watch.armed.store(false, SeqCst);
            // A grace period that began meanwhile has either armed the domain anew, or not seen
            // that it must.
            if !busy() || engine.watch.armed.swap(true, SeqCst) {
                return None;
            }
        }
        Some((timeout / 8).max(FASTEST_SAMPLING))
    }
}

/// Returns `false` if the last report is too recent.
fn report(engine: &Engine, in_deleter: bool, age: Duration) -> bool {
    let mut settings = lock(&engine.watch.settings);
    if settings.last_report.is_some_and(|last| last.elapsed() < LEAST_GAP) {
        return false;
    }
    settings.last_report = Some(Instant::now());
    let hook = settings.hook.clone();
    drop(settings);

    let threads =
        if in_deleter { Vec::from_iter(engine.rounds.runner()) } else { engine.backend.holders() };
    let report = StallReport {
        flavor: engine.backend.profile().name,
        in_deleter,
        age,
        backlog: engine.stats().backlog,
        threads: threads.into_iter().map(ThreadId::with_os_name).collect(),
    };
    contain(move || hook.map_or_else(|| warn(&report), |hook| hook(&report)));
    true
}
