//! The bytewise copies, `SeqLock` and `SynchronizedValue`, each beside its peers.
#![allow(missing_docs, reason = "criterion's macros define public functions")]

use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Barrier, Mutex};
use std::time::{Duration, Instant};
use std::{ptr, thread};

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, criterion_group, criterion_main};
use crossbeam_utils::CachePadded;
use crossbeam_utils::atomic::AtomicCell;
use saferecl::bytewise::{atomic_load_per_byte_memcpy, atomic_store_per_byte_memcpy};
use saferecl::{SeqLock, SynchronizedValue, apply};

type Group<'a> = BenchmarkGroup<'a, WallTime>;

const PAGE: usize = 4096;
const LONGEST: usize = 64 << 10;

fn copies(c: &mut Criterion) {
    let mut memory = vec![1u8; 2 * LONGEST + 4 * PAGE];
    let start = memory.as_ptr().align_offset(PAGE);
    let (from, to) = memory[start..].split_at_mut(LONGEST + PAGE);
    // Offsets into a page: on cache lines, and off them by different amounts.
    for (placement, src_offset, dest_offset) in [("aligned", 0, 2048), ("skewed", 3, 2061)] {
        for count in [64, 100, 128, 256, 500, 1024, 4096, 16 << 10, LONGEST] {
            let src = from[src_offset..][..count].as_ptr();
            let dest = to[dest_offset..][..count].as_mut_ptr();
            let mut group = c.benchmark_group(format!("copy/{placement}/{count}"));
            // The length is opaque, so every contender has to dispatch on it.
            let arguments = || (black_box(dest), black_box(src), black_box(count));
            group.bench_function("memcpy", |b| {
                b.iter(|| {
                    let (dest, src, count) = arguments();
                    // SAFETY: the ranges are disjoint parts of `memory`.
                    unsafe { ptr::copy_nonoverlapping(src, dest, count) }
                })
            });
            group.bench_function("load", |b| {
                b.iter(|| {
                    let (dest, src, count) = arguments();
                    // SAFETY: the ranges are disjoint, initialized parts of `memory`.
                    unsafe { atomic_load_per_byte_memcpy(dest, src, count, Acquire) }
                })
            });
            group.bench_function("store", |b| {
                b.iter(|| {
                    let (dest, src, count) = arguments();
                    // SAFETY: the ranges are disjoint, initialized parts of `memory`.
                    unsafe { atomic_store_per_byte_memcpy(dest, src, count, Release) }
                })
            });
        }
    }
}

/// Times `operation` on a `subject` that has its cache lines to itself.
fn alone<S, R>(group: &mut Group, name: &str, subject: S, operation: impl Fn(&S) -> R) {
    let subject = CachePadded::new(subject);
    group.bench_function(name, |b| b.iter(|| operation(black_box(&subject))));
}

/// Times `operation` while another thread repeats `rival`, with a short pause each time.
fn against<S: Sync, R>(
    group: &mut Group,
    name: &str,
    subject: S,
    operation: impl Fn(&S) -> R,
    rival: impl Fn(&S) + Sync,
) {
    let subject = CachePadded::new(subject);
    group.bench_function(name, |b| {
        let done = CachePadded::new(AtomicBool::new(false));
        thread::scope(|scope| {
            scope.spawn(|| {
                while !done.load(Relaxed) {
                    rival(&subject);
                    (0..40).for_each(|_| std::hint::spin_loop());
                }
            });
            b.iter(|| operation(black_box(&subject)));
            done.store(true, Relaxed);
        });
    });
}

/// Times `operation`, per call, while `threads` threads share the calls out.
fn together<S: Sync>(
    group: &mut Group,
    name: &str,
    threads: u64,
    subject: S,
    operation: impl Fn(&S) + Sync,
) {
    let subject = CachePadded::new(subject);
    let run = |calls: u64| -> Duration {
        let ready = Barrier::new(threads as usize);
        let work = || {
            ready.wait();
            let start = Instant::now();
            (0..calls.div_ceil(threads)).for_each(|_| operation(black_box(&subject)));
            (start, Instant::now())
        };
        thread::scope(|scope| {
            let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
            let spans = workers.into_iter().map(|worker| worker.join().unwrap());
            let (start, end) = spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap();
            end - start
        })
    };
    group.sample_size(10).bench_function(name, |b| b.iter_custom(run));
}

fn seqlocks(c: &mut Criterion) {
    const VALUE: [u64; 8] = [1; 8];
    let ours = || SeqLock::new(VALUE);
    let cell = || AtomicCell::new(VALUE);
    let peer = || seqlock::SeqLock::new(VALUE);

    let mut group = c.benchmark_group("seqlock/load");
    alone(&mut group, "saferecl", ours(), |lock| lock.load());
    alone(&mut group, "AtomicCell", cell(), |cell| cell.load());
    alone(&mut group, "seqlock", peer(), |lock| lock.read());
    group.finish();

    let store_ours = |lock: &SeqLock<_>| lock.store(black_box(VALUE));
    let store_cell = |cell: &AtomicCell<_>| cell.store(black_box(VALUE));
    let store_peer = |lock: &seqlock::SeqLock<_>| *lock.lock_write() = black_box(VALUE);

    let mut group = c.benchmark_group("seqlock/store");
    alone(&mut group, "saferecl", ours(), store_ours);
    alone(&mut group, "AtomicCell", cell(), store_cell);
    alone(&mut group, "seqlock", peer(), store_peer);
    group.finish();

    let mut group = c.benchmark_group("seqlock/load-with-writer");
    against(&mut group, "saferecl", ours(), |lock| lock.load(), store_ours);
    against(&mut group, "AtomicCell", cell(), |cell| cell.load(), store_cell);
    against(&mut group, "seqlock", peer(), |lock| lock.read(), store_peer);
}

fn synchronized(c: &mut Criterion) {
    let value = || SynchronizedValue::new(0u64);
    let mutex = || Mutex::new(0u64);
    let add_value = |value: &SynchronizedValue<u64>| value.apply(|n| *n += 1);
    let add_mutex = |mutex: &Mutex<u64>| *mutex.lock().unwrap() += 1;

    let mut group = c.benchmark_group("synchronized/uncontended");
    alone(&mut group, "saferecl", value(), add_value);
    alone(&mut group, "Mutex", mutex(), add_mutex);
    group.finish();

    let mut group = c.benchmark_group("synchronized/pair");
    alone(&mut group, "saferecl", (value(), value()), |(a, b)| {
        apply((a, b), |(a, b)| std::mem::swap(a, b))
    });
    alone(&mut group, "Mutex", (mutex(), mutex()), |(a, b)| {
        std::mem::swap(&mut *a.lock().unwrap(), &mut *b.lock().unwrap())
    });
    group.finish();

    for threads in [2, 8] {
        let mut group = c.benchmark_group(format!("synchronized/{threads}-threads"));
        together(&mut group, "saferecl", threads, value(), add_value);
        together(&mut group, "Mutex", threads, mutex(), add_mutex);
        group.finish();

        // With work inside and outside the lock, a waiter that backs off too long shows.
        let work = |steps: u64| (0..steps).fold(0, |sum, step| black_box(sum ^ step));
        let mut group = c.benchmark_group(format!("synchronized/{threads}-threads-working"));
        together(&mut group, "saferecl", threads, value(), |value| {
            value.apply(|n| *n ^= work(100));
            work(200);
        });
        together(&mut group, "Mutex", threads, mutex(), |mutex| {
            let mut n = mutex.lock().unwrap();
            *n ^= work(100);
            drop(n);
            work(200);
        });
    }
}

criterion_group!(benches, copies, seqlocks, synchronized);
criterion_main!(benches);
