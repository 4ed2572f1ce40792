//! One thread that reports the stalls of every domain.
//!
//! It samples the domains that are busy, so readers do nothing for it and a grace period reads one
//! flag. It sleeps while all are idle.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use std::{io, mem};

use super::report::StallReport;
use super::worker::{Stay, Worker};
use super::{Engine, Goal};
use crate::platform::background;
use crate::platform::failure::{contain, lock, warn};
#[cfg(unix)]
use crate::platform::fork_gate::Held;
use crate::platform::sync::Mutex;
use crate::platform::sync::atomic::{AtomicBool, AtomicU64};
use crate::platform::thread_info::ThreadId;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(5);
const LEAST_GAP: Duration = Duration::from_secs(1);
const FASTEST_SAMPLING: Duration = Duration::from_millis(1);
const SLOWEST_SAMPLING: Duration = Duration::from_millis(250);

static WATCHDOG: Worker = Worker::new("watch", Stay::Always);
/// Domains that were armed since the watchdog last looked.
static NEWLY_ARMED: Mutex<Vec<Weak<Engine>>> = Mutex::new(Vec::new());

pub(crate) type Hook = Arc<dyn Fn(&StallReport) + Send + Sync>;

/// What can block in code that is not ours, apart from grace periods and deleters.
#[derive(Clone, Copy)]
pub(super) enum Call {
    /// A wait for foreign callbacks, which wait for readers in turn.
    Callbacks,
    Wakers(Goal),
}

impl Call {
    fn index(self) -> usize {
        match self {
            Self::Callbacks => 0,
            Self::Wakers(Goal::GracePeriod) => 1,
            Self::Wakers(Goal::Barrier) => 2,
        }
    }
}

#[derive(Default)]
struct Calls {
    begun: AtomicU64,
    ended: AtomicU64,
}

impl Calls {
    /// How many have ended, if one is under way.
    fn under_way(&self) -> Option<u64> {
        let ended = self.ended.load(Relaxed);
        // SeqCst: see `Watch::armed`.
        (self.begun.load(SeqCst) > ended).then_some(ended)
    }
}

/// A domain's side of the watchdog.
pub(super) struct Watch {
    /// Whether the watchdog has the domain on its list. A grace period counts itself and then
    /// reads this, and the watchdog clears this and then reads the count. All four are SeqCst, so
    /// one of the two sees the other.
    armed: AtomicBool,
    /// By `Call::index`. They count themselves as a grace period does.
    calls: [Calls; 3],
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
        Self {
            armed: AtomicBool::new(false),
            calls: Default::default(),
            settings: Mutex::new(settings),
        }
    }

    /// For a child of `fork`.
    #[cfg(unix)]
    pub(super) fn disarm(&self) {
        self.armed.store(false, Relaxed);
        self.calls.iter().for_each(|calls| calls.ended.store(calls.begun.load(Relaxed), Relaxed));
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

    /// Runs `f`, which must not unwind, and has it reported if it stalls.
    pub(super) fn watched(&self, call: Call, f: impl FnOnce()) {
        let calls = &self.watch.calls[call.index()];
        // SeqCst: see `Watch::armed`.
        calls.begun.fetch_add(1, SeqCst);
        self.watch();
        f();
        calls.ended.fetch_add(1, Relaxed);
    }

    /// The same for an `f` that waits for foreign callbacks.
    pub(crate) fn watched_for_callbacks(&self, f: impl FnOnce()) {
        self.watched(Call::Callbacks, f);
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

pub(super) fn start_thread() -> io::Result<()> {
    WATCHDOG.ask_for();
    signal_watchdog()
}

fn signal_watchdog() -> io::Result<()> {
    WATCHDOG.signal(|| run)
}

#[cfg(unix)]
pub(super) fn hold(held: &mut Held) {
    held.lock_static(&WATCHDOG.state);
    held.lock_static(&NEWLY_ARMED);
}

/// For a child of `fork`.
#[cfg(unix)]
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

/// One thing that can stall, and its sample while it is under way.
#[derive(Default)]
struct Lane(Option<Sample>);

impl Lane {
    /// Takes the count of what is under way, if anything is. Returns for how long it has not moved.
    fn age(&mut self, count: Option<u64>) -> Option<Duration> {
        if self.0.as_ref().map(|sample| sample.count) != count {
            self.0 = count.map(Sample::new);
        }
        self.0.as_ref().map(|sample| sample.since.elapsed())
    }

    /// Calls `report` if that is due. It returns whether it was made.
    fn check(&mut self, timeout: Duration, report: impl FnOnce(Duration) -> bool) {
        let Some(sample) = &mut self.0 else { return };
        let age = sample.since.elapsed();
        if age >= timeout.max(2 * sample.reported_age) && report(age) {
            sample.reported_age = age;
        }
    }
}

struct Watched {
    engine: Weak<Engine>,
    /// When a grace period last ended. The domain stays armed for a while after that.
    activity: Sample,
    grace_period: Lane,
    deleter: Lane,
    calls: [Lane; 3],
    /// The latest grace period that was requested to find out what foreign callbacks wait for.
    probe: Option<u64>,
}

impl Watched {
    fn new(engine: Weak<Engine>) -> Self {
        let (grace_period, deleter, calls) = Default::default();
        Self { engine, activity: Sample::new(0), grace_period, deleter, calls, probe: None }
    }

    /// Reports what is stalled. Returns when to look again, or `None` to drop the domain.
    fn sample(&mut self) -> Option<Duration> {
        let engine = &*self.engine.upgrade()?;
        let timeout = lock(&engine.watch.settings).timeout;
        let ended = engine.grace.ended.latest();

        self.grace_period.age(engine.grace.under_way().then_some(ended));
        self.grace_period
            .check(timeout, |age| report(engine, false, age, || engine.backend.holders()));

        self.deleter.age(engine.progress.deleting.load(Relaxed).then(|| engine.reclaimed()));
        self.deleter.check(timeout, |age| report(engine, true, age, || deleting(engine)));

        let [callbacks, wakers @ ..] = &mut self.calls;
        let unknown_code = |age| report(engine, true, age, Vec::new);
        for (lane, calls) in wakers.iter_mut().zip(&engine.watch.calls[1..]) {
            lane.age(calls.under_way());
            lane.check(timeout, unknown_code);
        }

        // Foreign callbacks may be stuck themselves, or be waiting for a reader. A grace period of
        // our own tells which, and if that stalls, its report names the reader.
        let age = callbacks.age(engine.watch.calls[0].under_way());
        if age.is_none_or(|age| age < timeout / 8) {
            self.probe = None;
        } else if self.probe.is_none_or(|probe| engine.grace.ended.reached(probe)) {
            if self.probe.is_some() {
                callbacks.check(timeout, unknown_code);
            }
            self.probe = Some(engine.request(Goal::GracePeriod));
        }

        let busy = || {
            engine.grace.under_way()
                || engine.rounds.runner().is_some()
                || engine.watch.calls.iter().any(|calls| calls.under_way().is_some())
        };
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

/// The threads that are running deleters.
fn deleting(engine: &Engine) -> Vec<ThreadId> {
    let crew = engine.crew.working();
    if crew.is_empty() { Vec::from_iter(engine.rounds.runner()) } else { crew }
}

/// Returns `false` if the last report is too recent.
fn report(
    engine: &Engine,
    in_deleter: bool,
    age: Duration,
    threads: impl FnOnce() -> Vec<ThreadId>,
) -> bool {
    let mut settings = lock(&engine.watch.settings);
    if settings.last_report.is_some_and(|last| last.elapsed() < LEAST_GAP) {
        return false;
    }
    settings.last_report = Some(Instant::now());
    let hook = settings.hook.clone();
    drop(settings);

    let report = StallReport {
        flavor: engine.backend.profile().name,
        in_deleter,
        age,
        backlog: engine.stats().backlog,
        threads: threads().into_iter().map(ThreadId::with_os_name).collect(),
    };
    contain(move || hook.map_or_else(|| warn(&report), |hook| hook(&report)));
    true
}
