//! What each kind of thread does in a run.

use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use saferecl_compare::lookups::{Lookups, random_key};
use saferecl_compare::node::Node;
use saferecl_compare::schemes::Scheme;
use saferecl_compare::stores::{Store, Writer};
use saferecl_compare::system::start_on_cpu;

use super::control::{Control, Phase};

const FREED: &str = "a reader saw a value that had been freed";
/// The longest that a sleeping thread goes without checking the phase.
const NAP: Duration = Duration::from_millis(5);

/// The part of a run that is compiled once for each scheme.
pub(super) trait Threads: Sync {
    fn read(&self, control: &Control, index: u32);
    /// Returns the latencies of its updates.
    fn write(&self, control: &Control, index: u32) -> Histogram<u64>;
    fn stall(&self, control: &Control);
    fn time_grace_periods(&self, control: &Control) -> Histogram<u64>;
}

impl<S: Store> Threads for S {
    fn read(&self, control: &Control, index: u32) {
        let workload = &control.job.workload;
        let (shape, interval) = (workload.shape(), workload.quiescent_interval);
        let mut lookups = Lookups::new(shape, workload.section(), interval, index.into());
        let (counter, mut reads) = (&control.reads[index as usize], 0);
        let mut reader = S::Scheme::reader();
        control.ready.wait();
        start_on_cpu((control.job.writers + index) as usize);
        while !control.reached(Phase::Done) {
            assert!(self.look_up(&mut reader, &mut lookups), "{FREED}");
            reads += lookups.count();
            counter.store(reads, Relaxed);
        }
    }

    fn write(&self, control: &Control, index: u32) -> Histogram<u64> {
        let workload = &control.job.workload;
        let (shape, payload) = (workload.shape(), workload.payload_bytes as usize);
        let period = workload.rate.map(|rate| Duration::from_secs(1) / rate);
        let always_timed = control.times_every_update();
        let (counter, mut updates) = (&control.updates[index as usize], 0);
        let (mut random, mut latencies) = (!u64::from(index), histogram());
        let mut writer = Writer::<S>::default();
        control.ready.wait();
        start_on_cpu(index as usize);
        let mut due = Instant::now();
        while !control.reached(Phase::GracePeriods) || latencies.is_empty() {
            if let Some(period) = period {
                if let Some(early) = due.checked_duration_since(Instant::now()) {
                    S::Scheme::idle(&mut writer, || thread::sleep(early.min(NAP)));
                    continue;
                }
                due += period;
            }
            let key = random_key(&mut random, workload.size);
            let node = shape.node(first_stamp(index) + updates, key, payload);
            let start = (always_timed || control.reached(Phase::Latency)).then(Instant::now);
            self.store(&mut writer, node);
            if let Some(start) = start.filter(|_| control.reached(Phase::Throughput)) {
                latencies.saturating_record(start.elapsed().as_nanos() as u64);
            }
            updates += 1;
            counter.store(updates, Relaxed);
        }
        latencies
    }

    fn stall(&self, control: &Control) {
        let wait = || {
            control.ready.wait();
            while !control.reached(Phase::GracePeriods) {
                thread::sleep(NAP);
            }
        };
        let mut reader = S::Scheme::reader();
        // The writers have not begun, so the key is there.
        assert!(Store::read(self, &mut reader, 0, |node| node.survives(wait)).unwrap(), "{FREED}");
    }

    fn time_grace_periods(&self, control: &Control) -> Histogram<u64> {
        let workload = &control.job.workload;
        let mut stamps = first_stamp(control.job.writers)..;
        let mut node =
            || workload.shape().node(stamps.next().unwrap(), 0, workload.payload_bytes as usize);
        let (mut writer, mut latencies) = (Writer::<S>::default(), histogram());
        start_on_cpu(0);
        S::Scheme::flush(&mut writer);
        let end = Instant::now() + workload.duration() / 4;
        while latencies.is_empty() || Instant::now() < end {
            let elapsed = match S::Scheme::SYNCHRONIZE {
                Some(synchronize) => {
                    let start = Instant::now();
                    synchronize(&mut writer);
                    start.elapsed()
                }
                None => time_until_dropped(self, control, &mut writer, &mut node),
            };
            // The readers have left, which cut this wait short.
            if control.reached(Phase::Done) {
                break;
            }
            latencies.saturating_record(elapsed.as_nanos() as u64);
        }
        latencies
    }
}

/// The nearest thing to a grace period in a scheme that cannot wait for one: the time from
/// replacing a value until it is dropped, while the writer presses for that.
fn time_until_dropped<S: Store>(
    store: &S,
    control: &Control,
    writer: &mut Writer<S>,
    mut node: impl FnMut() -> Node,
) -> Duration {
    let watched = node();
    let is_dropped = watched.watch();
    store.store(writer, watched);
    let start = Instant::now();
    for attempt in 0u64.. {
        // Some schemes release a batch only once it is long enough.
        store.store(writer, node());
        S::Scheme::flush(writer);
        if is_dropped() || control.reached(Phase::Done) {
            break;
        }
        if attempt >= 256 {
            thread::sleep(Duration::from_micros(50));
        }
    }
    start.elapsed()
}

/// Gives each writer its own range of stamps.
fn first_stamp(writer: u32) -> u64 {
    u64::from(writer + 1) << 48
}

/// Nanoseconds up to a day, to two digits. Its size is fixed, so that recording never allocates.
pub(super) fn histogram() -> Histogram<u64> {
    Histogram::new_with_max(86_400_000_000_000, 2).expect("the bounds are valid")
}
