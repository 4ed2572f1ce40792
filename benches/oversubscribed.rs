//! More threads than cores, left to the scheduler as in a container. Part of the `update` benchmark.

use std::hint::black_box;
use std::sync::Barrier;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread;
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use crossbeam_utils::CachePadded;
use saferecl_compare::schemes::{BATCH, Scheme};
use saferecl_compare::turns::Series;

const WRITERS: usize = 2;

fn readers() -> usize {
    4 * thread::available_parallelism().map_or(1, usize::from)
}

/// Reads and stores a second on one cell, over all threads, for `duration` after a warm-up.
pub fn run<S: Scheme>(duration: Duration) -> [f64; 2] {
    let cell = &*CachePadded::new(S::cell(0));
    let counters = [readers(), WRITERS]
        .map(|threads| Vec::from_iter((0..threads).map(|_| CachePadded::new(AtomicU64::new(0)))));
    let totals = || counters.each_ref().map(|all| all.iter().map(|n| n.load(Relaxed)).sum::<u64>());
    let ready = &Barrier::new(counters[0].len() + WRITERS + 1);
    let done = &*CachePadded::new(AtomicBool::new(false));
    thread::scope(|scope| {
        for reads in &counters[0] {
            scope.spawn(move || {
                let mut reader = S::reader();
                ready.wait();
                for batches in (1..).take_while(|_| !done.load(Relaxed)) {
                    reader.read_batch(cell);
                    reads.store(batches * BATCH, Relaxed);
                }
            });
        }
        for stores in &counters[1] {
            scope.spawn(move || {
                let mut writer = S::Writer::default();
                ready.wait();
                for value in (1..).take_while(|_| !done.load(Relaxed)) {
                    S::store(&mut writer, black_box(cell), value);
                    stores.store(value, Relaxed);
                }
            });
        }
        ready.wait();
        thread::sleep(duration / 5);
        let (start, before) = (Instant::now(), totals());
        thread::sleep(duration);
        let (after, seconds) = (totals(), start.elapsed().as_secs_f64());
        done.store(true, Relaxed);
        [0, 1].map(|kind| (after[kind] - before[kind]) as f64 / seconds)
    })
}

/// A row's name, whether it is a peer, and its reads a second, stores a second and peak memory.
pub type Standing = (String, bool, [Series; 3]);

pub fn print(rows: &[Standing]) {
    let best = [0, 1].map(|kind| {
        let peers = rows.iter().filter(|row| row.1).map(|row| (&row.0, &row.2[kind]));
        peers.max_by(|a, b| a.1.median().total_cmp(&b.1.median()))
    });
    let threads = format!("{} readers, {WRITERS} writers", readers());
    print!("{threads:32}");
    for unit in ["M reads/s", "M stores/s"] {
        print!(" {unit:>10} {:>18} {:>8}", "range", "to peer");
    }
    println!(" {:>12}", "peak memory");
    for (name, _, figures) in rows {
        print!("{name:32}");
        for (rates, best) in figures.iter().zip(best) {
            let range = format!("{:.2} to {:.2}", rates.min() / 1e6, rates.max() / 1e6);
            let ratio =
                best.map_or(String::new(), |best| format!("{:.2}x", rates.ratio_to(best.1)));
            print!(" {:10.2} {range:>18} {ratio:>8}", rates.median() / 1e6);
        }
        println!(" {:>12}", ByteSize(figures[2].median() as u64));
    }
    if let [Some((reads, _)), Some((stores, _))] = best {
        println!("Higher ratios are better here. They are to {reads} and to {stores}.");
    }
}
