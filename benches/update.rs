//! The cost of updating.
//!
//! - `replace/`: one writer replaces a boxed `u64` a million times while one reader reads, and
//!   then flushes. Milliseconds in the output are nanoseconds for each replacement.
//! - `replace-10m/`: the same, ten million times.
//! - `synchronize/`: one grace period, beside an idle and a busy reader.
//! - `store-barrier/`: one replacement and the wait for its destructor, with no readers.
//!
//! Each sample is a process of its own. It then has a fresh heap and its own peak memory, and our
//! `barrier` does not wait for another row's `call_rcu`. `SAMPLE=replace/memb:1000000` runs one
//! sample, for a profiler.
//!
//! `INTERLEAVE=replace/memb,replace/seize` skips criterion, takes turns among the rows that start
//! with one of those names, and prints their time for each operation.
//!
//! `PACING=1` instead prints the worst store beside a slow reader, and what more reclaimers give.

mod pacing;

use std::hint::black_box;
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{env, thread};

use bytesize::ByteSize;
use criterion::{Criterion, SamplingMode, Throughput};
use crossbeam_utils::CachePadded;
use saferecl::rcu::{Bp, Mb, Memb, Qsbr, Srcu};
use saferecl_compare::schemes::liburcu::CFlavor;
use saferecl_compare::schemes::{
    ArcSwap, CrossbeamEpoch, Haphazard, Hazarc, Hazard, InlinedC, Kovan, Rcu, RwLock, Scheme,
    Seize, SharedDomain,
};
use saferecl_compare::system::{proc_bytes, start_on_cpu};
use saferecl_compare::{UNROLL, unrolled};

/// Rounds of reads between a reader's quiescent states.
const ROUNDS: u64 = 1024 / UNROLL as u64;

/// Times a number of operations.
type Run = fn(u64) -> Duration;

const OURS: &[(&str, Run)] = &[
    ("memb", replace::<Rcu<Memb>>),
    ("qsbr", replace::<Rcu<Qsbr>>),
    ("bp", replace::<Rcu<Bp>>),
    ("mb", replace::<Rcu<Mb>>),
    ("srcu", replace::<Rcu<Srcu>>),
    ("hazard", replace::<Hazard>),
];

const OTHERS: &[(&str, Run)] = &[
    ("call_rcu-memb", replace_in_c::<Memb>),
    ("call_rcu-qsbr", replace_in_c::<Qsbr>),
    ("call_rcu-bp", replace_in_c::<Bp>),
    ("call_rcu-mb", replace_in_c::<Mb>),
    ("crossbeam-epoch", replace::<CrossbeamEpoch>),
    ("seize", replace::<Seize>),
    ("kovan", replace::<Kovan>),
    ("haphazard", replace::<Haphazard>),
    ("arc-swap", replace::<ArcSwap>),
    ("hazarc", replace::<Hazarc>),
    ("smr-swap-read-preferred", |count| {
        replace_smr(smr_swap::SmrSwap::new_read_preferred(0), count)
    }),
    ("smr-swap-write-preferred", |count| replace_smr(smr_swap::SmrSwap::new(0), count)),
    ("rwlock", replace::<RwLock>),
];

/// Runs `work` while another thread, with the state that `attach` makes, keeps calling `read`.
fn beside_reader<R, T>(
    attach: impl FnOnce() -> R + Send,
    mut read: impl FnMut(&mut R) + Send,
    work: impl FnOnce() -> T,
) -> T {
    let done = &CachePadded::new(AtomicBool::new(false));
    let (started, wait) = mpsc::channel();
    thread::scope(|scope| {
        scope.spawn(move || {
            start_on_cpu(1);
            let mut reader = attach();
            started.send(()).unwrap();
            while !done.load(Relaxed) {
                read(&mut reader);
            }
        });
        wait.recv().unwrap();
        start_on_cpu(0);
        let result = work();
        done.store(true, Relaxed);
        result
    })
}

fn read_batch<S: Scheme>(reader: &mut S, cell: &S::Cell<u64>) {
    for _ in 0..ROUNDS {
        unrolled!(black_box(reader.read(black_box(cell), |value| *value)));
    }
    reader.quiescent_state();
}

fn write<S: Scheme>(cell: &S::Cell<u64>, count: u64) -> Duration {
    let mut writer = S::Writer::default();
    let start = Instant::now();
    for value in 0..count {
        S::store(&mut writer, black_box(cell), value);
    }
    S::flush(&mut writer);
    start.elapsed()
}

fn replace<S: Scheme>(count: u64) -> Duration {
    let cell = &*CachePadded::new(S::cell(0));
    beside_reader(S::reader, |reader| read_batch(reader, cell), || write::<S>(cell, count))
}

fn replace_in_c<F: CFlavor>(count: u64) -> Duration {
    let cell = &*CachePadded::new(InlinedC::<F>::cell(0));
    let read = |reader: &mut InlinedC<F>| {
        reader.read_numbers(cell, ROUNDS);
        reader.quiescent_state();
    };
    beside_reader(InlinedC::reader, read, || write::<InlinedC<F>>(cell, count))
}

/// smr-swap has no adapter, since its readers and its one writer belong to a single cell.
fn replace_smr<const READ_PREFERRED: bool>(
    mut cell: smr_swap::SmrSwap<u64, READ_PREFERRED>,
    count: u64,
) -> Duration {
    let readers = cell.reader_factory();
    let read = |reader: &mut smr_swap::LocalReader<u64, READ_PREFERRED>| {
        for _ in 0..ROUNDS {
            unrolled!(black_box(*black_box(&*reader).load()));
        }
    };
    let write = || {
        let start = Instant::now();
        for value in 0..count {
            black_box(&mut cell).store(value);
        }
        cell.collect();
        start.elapsed()
    };
    beside_reader(|| readers.local_reader(), read, write)
}

/// Times `operation`, after one call that pays for any first use.
fn repeat(count: u64, mut operation: impl FnMut()) -> Duration {
    operation();
    let start = Instant::now();
    for _ in 0..count {
        operation();
    }
    start.elapsed()
}

/// Times `synchronize` on an unregistered thread, beside a reader of flavor `F`.
fn grace_periods<F: SharedDomain, const BUSY: bool>(count: u64, synchronize: fn()) -> Duration {
    let cell = &Rcu::<F>::cell(0);
    // An idle QSBR reader is offline, which is as good as absent.
    let attach = || (BUSY || !F::NEEDS_QUIESCENT_STATES).then(Rcu::<F>::reader);
    let read = |reader: &mut Option<Rcu<F>>| match reader {
        Some(reader) if BUSY => read_batch(reader, cell),
        _ => thread::sleep(Duration::from_millis(1)),
    };
    beside_reader(attach, read, || repeat(count, synchronize))
}

fn synchronize<F: SharedDomain, const BUSY: bool>(count: u64) -> Duration {
    grace_periods::<F, BUSY>(count, || F::domain().synchronize())
}

fn synchronize_in_c<F: SharedDomain + CFlavor, const BUSY: bool>(count: u64) -> Duration {
    // SAFETY: the calling thread never reads.
    grace_periods::<F, BUSY>(count, || unsafe { InlinedC::<F>::synchronize() })
}

const fn synchronize_rows<const BUSY: bool>() -> [(&'static str, Run); 9] {
    [
        ("memb", synchronize::<Memb, BUSY>),
        ("c-memb", synchronize_in_c::<Memb, BUSY>),
        ("qsbr", synchronize::<Qsbr, BUSY>),
        ("c-qsbr", synchronize_in_c::<Qsbr, BUSY>),
        ("bp", synchronize::<Bp, BUSY>),
        ("c-bp", synchronize_in_c::<Bp, BUSY>),
        ("mb", synchronize::<Mb, BUSY>),
        ("c-mb", synchronize_in_c::<Mb, BUSY>),
        ("srcu", synchronize::<Srcu, BUSY>),
    ]
}

fn store_barrier<S: Scheme>(count: u64) -> Duration {
    let (cell, writer) = (S::cell(0u64), &mut S::Writer::default());
    repeat(count, || {
        S::store(writer, &cell, 1);
        S::flush(writer);
    })
}

const STORE_BARRIER: &[(&str, Run)] = &[
    ("memb", store_barrier::<Rcu<Memb>>),
    ("qsbr", store_barrier::<Rcu<Qsbr>>),
    ("bp", store_barrier::<Rcu<Bp>>),
    ("mb", store_barrier::<Rcu<Mb>>),
    ("srcu", store_barrier::<Rcu<Srcu>>),
    ("hazard", store_barrier::<Hazard>),
    ("call_rcu-memb", store_barrier::<InlinedC<Memb>>),
    ("call_rcu-qsbr", store_barrier::<InlinedC<Qsbr>>),
    ("call_rcu-bp", store_barrier::<InlinedC<Bp>>),
    ("call_rcu-mb", store_barrier::<InlinedC<Mb>>),
];

struct Row {
    group: &'static str,
    name: &'static str,
    run: Run,
    /// The operations in a sample, where that is part of what is measured.
    count: Option<u64>,
}

impl Row {
    fn all() -> Vec<Self> {
        let groups: [(_, &[_], _); 6] = [
            ("replace", OURS, Some(1_000_000)),
            ("replace", OTHERS, Some(1_000_000)),
            ("replace-10m", OURS, Some(10_000_000)),
            ("synchronize/idle-reader", &synchronize_rows::<false>(), None),
            ("synchronize/busy-reader", &synchronize_rows::<true>(), None),
            ("store-barrier", STORE_BARRIER, None),
        ];
        let rows = groups.iter().flat_map(|&(group, rows, count)| {
            rows.iter().map(move |&(name, run)| Self { group, name, run, count })
        });
        rows.collect()
    }

    fn id(&self) -> String {
        format!("{}/{}", self.group, self.name)
    }

    /// The time for `count` operations in a child process, and its peak resident bytes.
    fn sample(&self, count: u64) -> (Duration, u64) {
        let mut command = Command::new(env::current_exe().unwrap());
        let output = command.env("SAMPLE", format!("{}:{count}", self.id())).output().unwrap();
        assert!(output.status.success(), "{}: {output:?}", self.id());
        let output = String::from_utf8(output.stdout).unwrap();
        let (nanos, peak) = output.trim().split_once(' ').unwrap();
        (Duration::from_nanos(nanos.parse().unwrap()), peak.parse().unwrap())
    }
}

/// The child's side of [`Row::sample`].
fn run_sample(rows: &[Row], request: &str) {
    let (id, count) = request.split_once(':').expect("SAMPLE is ROW:COUNT");
    let row = rows.iter().find(|row| row.id() == id).expect("SAMPLE names a row");
    let elapsed = (row.run)(count.parse().expect("COUNT is a number"));
    println!("{} {}", elapsed.as_nanos(), proc_bytes("/proc/self/status", "VmHWM").unwrap());
}

fn median(mut values: Vec<u64>) -> Option<u64> {
    values.sort_unstable();
    values.get(values.len() / 2).copied()
}

fn interleave(mut rows: Vec<Row>, prefixes: &str) {
    const TURNS: usize = 9;
    const PILOT: u64 = 10;
    rows.retain(|row| prefixes.split(',').any(|prefix| row.id().starts_with(prefix)));
    assert!(!rows.is_empty(), "no row starts with {prefixes}");
    // About 30 milliseconds a turn, unless the count is fixed.
    let fit =
        |row: &Row| (3e7 * PILOT as f64 / row.sample(PILOT).0.as_nanos() as f64).ceil() as u64;
    let counts: Vec<_> = rows.iter().map(|row| row.count.unwrap_or_else(|| fit(row))).collect();
    let mut samples = vec![(Vec::new(), Vec::new()); rows.len()];
    for _ in 0..TURNS {
        for ((row, &count), (times, peaks)) in rows.iter().zip(&counts).zip(&mut samples) {
            let (elapsed, peak) = row.sample(count);
            times.push(elapsed.as_nanos() as u64 / count);
            peaks.push(peak);
        }
    }
    println!("{:36} {:>10} {:>10} {:>12}", "", "best ns", "median ns", "peak memory");
    for (row, (times, peaks)) in rows.iter().zip(samples) {
        let (best, peak) = (*times.iter().min().unwrap(), ByteSize(median(peaks).unwrap()));
        println!("{:36} {best:10} {:10} {peak:>12}", row.id(), median(times).unwrap());
    }
}

fn benchmark(criterion: &mut Criterion, row: &Row) {
    let mut group = criterion.benchmark_group(row.group);
    group.sampling_mode(SamplingMode::Flat);
    let Some(mut count) = row.count else {
        group.sample_size(20);
        group.bench_function(row.name, |bencher| bencher.iter_custom(|count| row.sample(count).0));
        return;
    };
    if env::args().all(|arg| arg != "--bench") {
        // `cargo test` only checks that the row runs.
        count /= 1000;
    }
    let mut peaks = Vec::new();
    group.sample_size(10).throughput(Throughput::Elements(count));
    group.bench_function(row.name, |bencher| {
        bencher.iter_custom(|samples| {
            let samples = (0..samples).map(|_| row.sample(count));
            samples.inspect(|sample| peaks.push(sample.1)).map(|sample| sample.0).sum()
        });
    });
    if let Some(peak) = median(peaks) {
        println!("{:24}peak memory: {} (median)", "", ByteSize(peak));
    }
}

fn main() {
    let rows = Row::all();
    if let Ok(request) = env::var("SAMPLE") {
        return run_sample(&rows, &request);
    }
    if let Ok(prefixes) = env::var("INTERLEAVE") {
        return interleave(rows, &prefixes);
    }
    if env::var_os("PACING").is_some() {
        return pacing::run();
    }
    let mut criterion = Criterion::default().configure_from_args();
    for row in &rows {
        benchmark(&mut criterion, row);
    }
    criterion.final_summary();
}
