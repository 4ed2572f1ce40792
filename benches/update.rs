//! The cost of updating.
//!
//! - `replace/`: one writer replaces a boxed `u64` a million times while one reader reads, and
//!   then flushes. Milliseconds in the output are nanoseconds for each replacement.
//! - `replace-10m/`: the same, ten million times.
//! - `synchronize/`: one grace period, beside an idle and a busy reader.
//! - `store-barrier/`: one replacement and the wait for its destructor, with no readers.
//!
//! Each sample of the first two is a process of its own, so that it starts with a fresh heap and
//! has its own peak memory. `REPLACE=memb:1000000` runs one such sample, for a profiler.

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
    ArcSwap, CrossbeamEpoch, Haphazard, Hazard, InlinedC, Kovan, Rcu, RwLock, Scheme, Seize,
    SharedDomain,
};
use saferecl_compare::system::{proc_bytes, start_on_cpu};
use saferecl_compare::{UNROLL, unrolled};

/// Rounds of reads between a reader's quiescent states.
const ROUNDS: u64 = 1024 / UNROLL as u64;

/// Times a number of replacements.
type Replace = fn(u64) -> Duration;

const OURS: &[(&str, Replace)] = &[
    ("memb", replace::<Rcu<Memb>>),
    ("qsbr", replace::<Rcu<Qsbr>>),
    ("bp", replace::<Rcu<Bp>>),
    ("mb", replace::<Rcu<Mb>>),
    ("srcu", replace::<Rcu<Srcu>>),
    ("hazard", replace::<Hazard>),
];

const OTHERS: &[(&str, Replace)] = &[
    ("call_rcu-memb", replace_in_c::<Memb>),
    ("call_rcu-qsbr", replace_in_c::<Qsbr>),
    ("call_rcu-bp", replace_in_c::<Bp>),
    ("call_rcu-mb", replace_in_c::<Mb>),
    ("crossbeam-epoch", replace::<CrossbeamEpoch>),
    ("seize", replace::<Seize>),
    ("kovan", replace::<Kovan>),
    ("haphazard", replace::<Haphazard>),
    ("arc-swap", replace::<ArcSwap>),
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

/// Runs the sample that `REPLACE` names, and prints its nanoseconds and peak resident bytes.
fn run_sample(request: &str) {
    let (name, count) = request.split_once(':').expect("REPLACE is NAME:COUNT");
    let (_, replace) = OURS.iter().chain(OTHERS).find(|row| row.0 == name).expect("no such row");
    let elapsed = replace(count.parse().expect("COUNT is a number"));
    println!("{} {}", elapsed.as_nanos(), proc_bytes("/proc/self/status", "VmHWM").unwrap());
}

fn sample_in_child(name: &str, count: u64) -> (Duration, u64) {
    let mut command = Command::new(env::current_exe().unwrap());
    let output = command.env("REPLACE", format!("{name}:{count}")).output().unwrap();
    assert!(output.status.success(), "{name}: {}", String::from_utf8_lossy(&output.stderr));
    let output = String::from_utf8(output.stdout).unwrap();
    let (nanos, peak) = output.trim().split_once(' ').unwrap();
    (Duration::from_nanos(nanos.parse().unwrap()), peak.parse().unwrap())
}

fn replacements(criterion: &mut Criterion, group: &str, rows: &[(&str, Replace)], count: u64) {
    // `cargo test` only checks that each row runs.
    let count = if env::args().any(|arg| arg == "--bench") { count } else { count / 1000 };
    let mut group = criterion.benchmark_group(group);
    group.sampling_mode(SamplingMode::Flat).sample_size(10).throughput(Throughput::Elements(count));
    for &(name, _) in rows {
        let mut peaks = Vec::new();
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|samples| {
                let samples = (0..samples).map(|_| sample_in_child(name, count));
                samples.inspect(|sample| peaks.push(sample.1)).map(|sample| sample.0).sum()
            });
        });
        peaks.sort_unstable();
        if let Some(&median) = peaks.get(peaks.len() / 2) {
            println!("{:24}peak memory: {} (median)\n", "", ByteSize(median));
        }
    }
}

/// Times `S`'s `synchronize` while a reader of `R`, which is the same flavor, is registered.
fn synchronize<S: Scheme, R: Scheme>(criterion: &mut Criterion, name: &str) {
    let cell = &R::cell(0);
    for (state, busy) in [("idle-reader", false), ("busy-reader", true)] {
        // An idle QSBR reader is offline, which is as good as absent.
        let attach = || (busy || !R::QUIESCENT_STATES).then(R::reader);
        let read = |reader: &mut Option<R>| match reader {
            Some(reader) if busy => read_batch(reader, cell),
            _ => thread::sleep(Duration::from_millis(1)),
        };
        criterion.bench_function(&format!("synchronize/{state}/{name}"), |bencher| {
            let synchronize = S::SYNCHRONIZE.expect("the scheme has grace periods");
            let time = || {
                let mut writer = S::Writer::default();
                bencher.iter(|| synchronize(&mut writer));
            };
            beside_reader(attach, read, time);
        });
    }
}

fn synchronize_flavor<F: SharedDomain + CFlavor>(criterion: &mut Criterion, name: &str) {
    synchronize::<Rcu<F>, Rcu<F>>(criterion, name);
    synchronize::<InlinedC<F>, Rcu<F>>(criterion, &format!("c-{name}"));
}

fn store_barrier<S: Scheme>(criterion: &mut Criterion, name: &str) {
    criterion.bench_function(&format!("store-barrier/{name}"), |bencher| {
        let cell = &S::cell(0u64);
        let time = |rounds| {
            let mut writer = S::Writer::default();
            let start = Instant::now();
            for value in 0..rounds {
                S::store(&mut writer, cell, value);
                S::flush(&mut writer);
            }
            start.elapsed()
        };
        // A new thread, which no earlier row has registered.
        bencher.iter_custom(|rounds| {
            thread::scope(|scope| scope.spawn(|| time(rounds)).join().unwrap())
        });
    });
}

fn main() {
    if let Ok(request) = env::var("REPLACE") {
        return run_sample(&request);
    }
    let criterion = &mut Criterion::default().configure_from_args();
    replacements(criterion, "replace", &[OURS, OTHERS].concat(), 1_000_000);
    replacements(criterion, "replace-10m", OURS, 10_000_000);

    synchronize_flavor::<Memb>(criterion, "memb");
    synchronize_flavor::<Qsbr>(criterion, "qsbr");
    synchronize_flavor::<Bp>(criterion, "bp");
    synchronize_flavor::<Mb>(criterion, "mb");
    synchronize::<Rcu<Srcu>, Rcu<Srcu>>(criterion, "srcu");

    store_barrier::<Rcu<Memb>>(criterion, "memb");
    store_barrier::<Rcu<Qsbr>>(criterion, "qsbr");
    store_barrier::<Rcu<Bp>>(criterion, "bp");
    store_barrier::<Rcu<Mb>>(criterion, "mb");
    store_barrier::<Rcu<Srcu>>(criterion, "srcu");
    store_barrier::<Hazard>(criterion, "hazard");
    // Last: once a process has used `call_rcu`, our barrier waits for liburcu's as well.
    store_barrier::<InlinedC<Memb>>(criterion, "call_rcu-memb");
    store_barrier::<InlinedC<Qsbr>>(criterion, "call_rcu-qsbr");
    store_barrier::<InlinedC<Bp>>(criterion, "call_rcu-bp");
    store_barrier::<InlinedC<Mb>>(criterion, "call_rcu-mb");
    criterion.final_summary();
}
