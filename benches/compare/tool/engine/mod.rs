//! Measures one scheme, inside the child process.

mod control;
mod monitor;
mod threads;

use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use saferecl_compare::stores::Store;

use self::control::{Control, Phase};
use self::monitor::Monitor;
use self::threads::{Threads, histogram};
use crate::job::{HARNESS, Job, Sample};

/// How long a phase may be extended for threads that are slow to get a turn.
const PATIENCE: Duration = Duration::from_secs(5);
/// The fewest updates that give a 99th percentile.
const LATENCY_SAMPLES: u64 = 100;

pub fn run<S: Store>(job: &Job) -> Sample {
    let workload = &job.workload;
    let (shape, payload) = (workload.shape(), workload.payload_bytes as usize);
    // It is left to the end of the process.
    let store =
        ManuallyDrop::new(S::new((0..workload.size).map(|key| shape.node(1, key, payload))));
    conduct(job, &*store)
}

fn conduct(job: &Job, threads: &dyn Threads) -> Sample {
    let (duration, stalled) = (job.workload.duration(), job.workload.stalled_reader);
    let control = &Control::new(job);
    thread::scope(|scope| {
        for index in 0..job.readers {
            spawn(scope, move || threads.read(control, index));
        }
        let writer = |index| spawn(scope, move || threads.write(control, index));
        let writers: Vec<_> = (0..job.writers).map(writer).collect();
        if stalled {
            spawn(scope, || threads.stall(control));
        }
        control.ready.wait();
        let mut monitor = Monitor::new(control);
        monitor.watch_for(duration / 5);
        // With many threads to a core, some have not had a turn yet.
        let all = || control.reads.iter().chain(&control.updates);
        monitor.watch_at_most(PATIENCE, || stalled || all().all(|count| count.load(Relaxed) > 0));

        control.enter(Phase::Throughput);
        let [reads_per_second, updates_per_second] = throughput(control, &mut monitor);

        control.enter(Phase::Latency);
        if job.writers > 0 && !control.times_every_update() {
            let [_, before] = control.totals();
            monitor.watch_for(duration / 4);
            monitor.watch_at_most(PATIENCE, || control.totals()[1] - before >= LATENCY_SAMPLES);
        }

        control.enter(Phase::GracePeriods);
        let garbage = monitor.stop_counting();
        monitor.watch_until(|| writers.iter().all(ScopedJoinHandle::is_finished));
        let mut updates = histogram();
        for writer in writers {
            updates += writer.join().unwrap();
        }
        let prober = (job.writers > 0 && !stalled && job.scheme != HARNESS).then(|| {
            let prober = spawn(scope, || threads.time_grace_periods(control));
            monitor.watch_at_most(PATIENCE + 2 * duration, || prober.is_finished());
            prober
        });

        control.enter(Phase::Done);
        Sample {
            reads_per_second,
            updates_per_second,
            update_ns: percentiles(&updates),
            grace_period_ns: prober.and_then(|prober| percentiles(&prober.join().unwrap())),
            ..garbage
        }
    })
}

/// Reads and updates a second, for whichever has threads.
fn throughput(control: &Control, monitor: &mut Monitor) -> [Option<f64>; 2] {
    let job = control.job;
    let threads = [job.readers, job.writers];
    let (start, before) = (Instant::now(), control.totals());
    monitor.watch_for(job.workload.duration());
    // A window too short to see one operation would report none. A stalled reader, though, can
    // really stop them all.
    if !job.workload.stalled_reader {
        monitor.watch_until(|| (0..2).all(|i| threads[i] == 0 || control.totals()[i] > before[i]));
    }
    let (after, seconds) = (control.totals(), start.elapsed().as_secs_f64());
    [0, 1].map(|i| (threads[i] > 0).then(|| (after[i] - before[i]) as f64 / seconds))
}

fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    body: impl FnOnce() -> T + Send + 'scope,
) -> ScopedJoinHandle<'scope, T> {
    let spawned = thread::Builder::new().spawn_scoped(scope, body);
    spawned.unwrap_or_else(|error| panic!("cannot start a thread: {error}"))
}

fn percentiles(times: &Histogram<u64>) -> Option<[u64; 3]> {
    (!times.is_empty()).then(|| [0.5, 0.99, 1.0].map(|share| times.value_at_quantile(share)))
}
