//! The cost of updating.
//!
//! - `replace/`: one writer replaces a boxed `u64` a million times while one reader reads, and
//!   then flushes. Milliseconds in the output are nanoseconds for each replacement.
//!   `bare-exchange` only exchanges two pointers. `bare-publish` also writes each value first, and
//!   still allocates and frees nothing.
//! - `replace-10m/`: the same, ten million times.
//! - `synchronize/`: one grace period, beside an idle and a busy reader.
//! - `store-barrier/`: one replacement and the wait for its destructor, with no readers.
//! - `oversubscribed/`: four readers for each core and two writers, for a fixed time. It has three
//!   figures, so only `INTERLEAVE` runs it, and the count in `SAMPLE` is milliseconds.
//!
//! Each sample is a process of its own. It then has a fresh heap and its own peak memory, and our
//! `barrier` does not wait for another row's `call_rcu`. `SAMPLE=replace/memb:1000000` runs one
//! sample, for a profiler.
//!
//! `INTERLEAVE=replace/memb,replace/seize` skips criterion, takes turns among the rows that start
//! with one of those names, and prints their time for each operation, and its ratios, turn by turn,
//! to the fastest peer among them and to C. `TURNS` sets how many turns.
//!
//! `PACING=1` instead prints the worst store beside a slow reader, and what more reclaimers give.

mod oversubscribed;
mod pacing;

use std::hint::black_box;
use std::process::Command;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64};
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{env, ptr, thread};

use bytesize::ByteSize;
use criterion::{Criterion, SamplingMode, Throughput};
use crossbeam_utils::CachePadded;
use saferecl::rcu::{Bp, Mb, Memb, Qsbr, Srcu};
use saferecl_compare::schemes::liburcu::CFlavor;
use saferecl_compare::schemes::{
    ArcSwap, BATCH, CrossbeamEpoch, Haphazard, Hazarc, Hazard, InlinedC, Kovan, Rcu, RwLock,
    Scheme, Seize, SharedDomain,
};
use saferecl_compare::standings::{self, Standing};
use saferecl_compare::system::{proc_bytes, start_on_cpu};
use saferecl_compare::turns::{Series, fit, is_measuring, take_turns};
use saferecl_compare::{UNROLL, unrolled};

/// Unrolled rounds in a reader's batch.
const ROUNDS: u64 = BATCH / UNROLL as u64;

/// Times a number of operations.
type Run = fn(u64) -> Duration;

struct Subject {
    name: &'static str,
    replace: Run,
    store_barrier: Run,
    oversubscribed: fn(Duration) -> [f64; 2],
}

const fn subject<S: Scheme>(name: &'static str) -> Subject {
    Subject {
        name,
        replace: replace::<S>,
        store_barrier: store_barrier::<S>,
        oversubscribed: oversubscribed::run::<S>,
    }
}

const OURS: &[Subject] = &[
    subject::<Rcu<Memb>>("memb"),
    subject::<Rcu<Qsbr>>("qsbr"),
    subject::<Rcu<Bp>>("bp"),
    subject::<Rcu<Mb>>("mb"),
    subject::<Rcu<Srcu>>("srcu"),
    subject::<Hazard>("hazard"),
];

const IN_C: &[Subject] = &[
    subject::<InlinedC<Memb>>("call_rcu-memb"),
    subject::<InlinedC<Qsbr>>("call_rcu-qsbr"),
    subject::<InlinedC<Bp>>("call_rcu-bp"),
    subject::<InlinedC<Mb>>("call_rcu-mb"),
];

const PEERS: &[Subject] = &[
    subject::<CrossbeamEpoch>("crossbeam-epoch"),
    subject::<Seize>("seize"),
    subject::<Kovan>("kovan"),
    subject::<Haphazard>("haphazard"),
    subject::<ArcSwap>("arc-swap"),
    subject::<Hazarc>("hazarc"),
    subject::<RwLock>("rwlock"),
];

const SMR_SWAP: [(&str, Run); 2] = [
    ("smr-swap-read-preferred", |count| {
        replace_smr(smr_swap::SmrSwap::new_read_preferred(0), count)
    }),
    ("smr-swap-write-preferred", |count| replace_smr(smr_swap::SmrSwap::new(0), count)),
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
    beside_reader(S::reader, |reader| reader.read_batch(cell), || write::<S>(cell, count))
}

/// What [`replace`] would take with no scheme: the writer goes round `VALUES` values that are never
/// allocated or freed, and writes each before its exchange if `FRESH`.
fn bare<const VALUES: usize, const FRESH: bool>(count: u64) -> Duration {
    // As far apart as `malloc` puts its smallest blocks.
    let values = Vec::from_iter((0..VALUES).map(|_| <[AtomicU64; 4]>::default()));
    let value = |turn: u64| &values[turn as usize % VALUES][0];
    let cell = &*CachePadded::new(AtomicPtr::new(ptr::from_ref(value(1)).cast_mut()));
    let read = |(): &mut ()| {
        for _ in 0..ROUNDS {
            // SAFETY: the cell always points into `values`. The orderings are a real cell's.
            unrolled!(black_box(unsafe { &*black_box(cell).load(Acquire) }.load(Relaxed)));
        }
    };
    let write = || {
        let start = Instant::now();
        for turn in 0..count {
            if FRESH {
                value(turn).store(turn, Relaxed);
            }
            black_box(black_box(cell).swap(ptr::from_ref(value(turn)).cast_mut(), AcqRel));
        }
        start.elapsed()
    };
    beside_reader(|| (), read, write)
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
        Some(reader) if BUSY => reader.read_batch(cell),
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

struct Row {
    group: &'static str,
    name: &'static str,
    peer: bool,
    run: Run,
    /// The operations in a sample, where that is part of what is measured.
    count: Option<u64>,
}

impl Row {
    fn all() -> Vec<Self> {
        let mut all = Vec::new();
        let mut add = |group, count, peer, rows: &[(&'static str, Run)]| {
            all.extend(rows.iter().map(|&(name, run)| Self { group, name, peer, run, count }));
        };
        let replace = |of: &[Subject]| Vec::from_iter(of.iter().map(|one| (one.name, one.replace)));
        let million = Some(1_000_000);
        add("replace", million, false, &[("bare-exchange", bare::<2, false>)]);
        add("replace", million, false, &[("bare-publish", bare::<16_384, true>)]);
        add("replace", million, false, &replace(OURS));
        add("replace", million, false, &replace(IN_C));
        add("replace", million, true, &replace(PEERS));
        add("replace", million, true, &SMR_SWAP);
        add("replace-10m", Some(10_000_000), false, &replace(OURS));
        add("synchronize/idle-reader", None, false, &synchronize_rows::<false>());
        add("synchronize/busy-reader", None, false, &synchronize_rows::<true>());
        for one in OURS.iter().chain(IN_C) {
            add("store-barrier", None, false, &[(one.name, one.store_barrier)]);
        }
        all
    }

    fn id(&self) -> String {
        format!("{}/{}", self.group, self.name)
    }

    /// The time for `count` operations in a child process, and its peak resident bytes.
    fn sample(&self, count: u64) -> (Duration, f64) {
        let [nanos, peak] = sample(&self.id(), count);
        (Duration::from_nanos(nanos as u64), peak)
    }
}

/// The names in `oversubscribed/`, whether each is a peer, and what it measures.
fn oversubscribed_rows() -> impl Iterator<Item = (String, bool, &'static Subject)> {
    [(OURS, false), (IN_C, false), (PEERS, true)].into_iter().flat_map(|(subjects, peer)| {
        subjects.iter().map(move |one| (format!("oversubscribed/{}", one.name), peer, one))
    })
}

/// The figures of one sample in a child process. The last is its peak resident bytes.
fn sample<const N: usize>(id: &str, count: u64) -> [f64; N] {
    let mut command = Command::new(env::current_exe().unwrap());
    let output = command.env("SAMPLE", format!("{id}:{count}")).output().unwrap();
    assert!(output.status.success(), "{id}: {output:?}");
    let output = String::from_utf8(output.stdout).unwrap();
    Vec::from_iter(output.split_whitespace().map(|n| n.parse().unwrap())).try_into().unwrap()
}

/// The child's side of [`sample`].
fn run_sample(rows: &[Row], request: &str) {
    let (id, count) = request.split_once(':').expect("SAMPLE is ROW:COUNT");
    let count = count.parse().expect("COUNT is a number");
    if let Some((.., subject)) = oversubscribed_rows().find(|row| row.0 == id) {
        let [reads, stores] = (subject.oversubscribed)(Duration::from_millis(count));
        print!("{reads:.0} {stores:.0}");
    } else {
        let row = rows.iter().find(|row| row.id() == id).expect("SAMPLE names a row");
        print!("{}", (row.run)(count).as_nanos());
    }
    println!(" {}", proc_bytes("/proc/self/status", "VmHWM").unwrap());
}

fn interleave(rows: &[Row], is_selected: impl Fn(&str) -> bool) {
    const TURNS: usize = 9;
    const TURN: Duration = Duration::from_millis(30);
    const OVERSUBSCRIBED_MILLIS: u64 = 200;
    let count = |row: &Row| row.count.unwrap_or_else(|| fit(TURN, |count| row.sample(count).0));
    let rows = rows.iter().filter(|row| is_selected(&row.id()));
    let mut rows = Vec::from_iter(rows.map(|row| (row, count(row))));
    let mut crowds = Vec::from_iter(oversubscribed_rows().filter(|row| is_selected(&row.0)));
    assert!(rows.len() + crowds.len() > 0, "INTERLEAVE names the beginning of no row");

    let figures = take_turns(&mut rows, TURNS, Duration::ZERO, |&mut (row, count)| {
        let (elapsed, peak) = row.sample(count);
        [elapsed.as_nanos() as f64 / count as f64, peak]
    });
    let standings = rows.iter().zip(figures).map(|((row, _), [times, peaks])| {
        let (&Row { group, name, peer, .. }, peak) = (*row, ByteSize(peaks.median() as u64));
        Standing { group, name, peer, times, note: peak.to_string() }
    });
    standings::print(&Vec::from_iter(standings), "peak memory");

    if !crowds.is_empty() {
        let figures = take_turns(&mut crowds, TURNS, Duration::ZERO, |row| {
            sample(&row.0, OVERSUBSCRIBED_MILLIS)
        });
        let standings = crowds.into_iter().zip(figures).map(|(row, all)| (row.0, row.1, all));
        oversubscribed::print(&Vec::from_iter(standings));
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
    if !is_measuring() {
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
    if !peaks.is_empty() {
        let peak = Series::from_iter(peaks).median() as u64;
        println!("{:24}peak memory: {} (median)", "", ByteSize(peak));
    }
}

fn main() {
    let rows = Row::all();
    if let Ok(request) = env::var("SAMPLE") {
        return run_sample(&rows, &request);
    }
    if let Some(is_selected) = standings::interleaved() {
        return interleave(&rows, is_selected);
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
