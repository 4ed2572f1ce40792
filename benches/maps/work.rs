//! What is measured.

use std::hint::{self, black_box};
use std::sync::RwLock;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};
use std::{array, thread};

use saferecl_compare::system::start_on_cpu;

use super::heap;
use super::subjects::{BATCH, Key, Map, Ours};

#[derive(Clone, Copy)]
pub enum Work {
    Lookup,
    Many,
    /// With this many writes in 1,024 operations.
    Mixed {
        writes: u64,
    },
    Grow,
}

/// Does a number of rounds, and returns their time and how many units of work they were.
pub type Timer = Box<dyn Fn(u64) -> (Duration, u64)>;

pub fn timer<K: Key, M: Map<K>>(work: Work, keys: u64, threads: u64) -> Timer {
    let writes = if let Work::Mixed { writes } = work { writes } else { 0 };
    let range = if writes == 0 { keys } else { 2 * keys };
    let source = K::source(range);
    if let Work::Grow = work {
        return Box::new(move |maps| (grow::<K, M>(&source, keys, threads, maps), maps * keys));
    }
    let map = M::default();
    fill(&map, &source, (0..range).step_by((range / keys) as usize));
    if writes > 0 {
        // Ages the map, as a long run would.
        operate(&map, &source, range, 1024, range.max(100_000));
    }
    Box::new(move |rounds| {
        let units = if let Work::Many = work { rounds * BATCH as u64 } else { rounds };
        let elapsed = on_threads(threads, |_, meet| {
            meet();
            let start = Instant::now();
            let hits = match work {
                Work::Many => look_up_batches(black_box(&map), &source, range, rounds),
                _ => operate(black_box(&map), &source, range, writes, rounds),
            };
            let elapsed = start.elapsed();
            assert!(black_box(hits) == units || writes > 0, "a lookup missed");
            elapsed
        });
        (elapsed, units)
    })
}

/// The mean of what `work` returns on each thread. It is given the thread's number, and a barrier.
fn on_threads(threads: u64, work: impl Fn(u64, &dyn Fn()) -> Duration + Sync) -> Duration {
    let arrivals = AtomicU64::new(0);
    let meet = || {
        let all = (arrivals.fetch_add(1, SeqCst) / threads + 1) * threads;
        while arrivals.load(SeqCst) < all {
            hint::spin_loop();
        }
    };
    let run = &|thread: u64| {
        start_on_cpu(thread as usize);
        work(thread, &meet)
    };
    thread::scope(|scope| {
        let others = Vec::from_iter((1..threads).map(|thread| scope.spawn(move || run(thread))));
        (run(0) + others.into_iter().map(|other| other.join().unwrap()).sum()) / threads as u32
    })
}

/// A number below `range`, and one below 1,024.
#[inline(always)]
fn draw(random: &mut u64, range: u64) -> (u64, u64) {
    *random = random.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
    (((*random >> 32) * range) >> 32, (*random >> 22) & 1023)
}

/// Returns how many lookups found their key.
#[inline(never)]
fn operate<K: Key>(map: &impl Map<K>, source: &K::Source, range: u64, writes: u64, n: u64) -> u64 {
    let (mut random, mut hits) = (fastrand::u64(..), 0);
    for _ in 0..n {
        let (number, kind) = draw(&mut random, range);
        K::with(source, number, |key| match kind {
            _ if kind >= writes => hits += map.value(key),
            _ if kind & 1 == 1 => map.add(key.clone()),
            _ => map.delete(key),
        });
    }
    hits
}

#[inline(never)]
fn look_up_batches<K: Key>(map: &impl Map<K>, source: &K::Source, range: u64, n: u64) -> u64 {
    let mut random = fastrand::u64(..);
    let mut batch = || array::from_fn(|_| K::with(source, draw(&mut random, range).0, K::clone));
    (0..n).map(|_| map.values(&batch())).sum()
}

#[inline(never)]
fn fill<K: Key>(map: &impl Map<K>, source: &K::Source, numbers: impl Iterator<Item = u64>) {
    numbers.for_each(|number| map.add(K::with(source, number, K::clone)));
}

/// The threads share the keys of each map.
fn grow<K: Key, M: Map<K>>(source: &K::Source, keys: u64, threads: u64, maps: u64) -> Duration {
    let shared = RwLock::new(M::default());
    on_threads(threads, |thread, meet| {
        let one_map = |_| {
            meet();
            let (map, start) = (shared.read().unwrap(), Instant::now());
            fill(&*map, source, keys * thread / threads..keys * (thread + 1) / threads);
            drop(map);
            meet();
            let elapsed = start.elapsed();
            if thread == 0 {
                *shared.write().unwrap() = M::default();
                heap::settle();
            }
            elapsed
        };
        (0..maps).map(one_map).sum()
    })
}

/// Nanoseconds for a step, in the first and the last of twenty spells that each turn over a fifth.
pub fn evict(keys: u64) -> [f64; 2] {
    let map = Ours::<u64>::default();
    fill::<u64>(&map, &(), 0..keys);
    let mut fresh = keys..;
    let spells: [f64; 20] = array::from_fn(|_| {
        let start = Instant::now();
        for key in fresh.by_ref().take(keys as usize / 5) {
            let map = map.pin();
            map.remove(map.keys().next().unwrap());
            map.insert(key, 1);
        }
        start.elapsed().as_nanos() as f64 / (keys / 5) as f64
    });
    [spells[0], spells[19]]
}

fn cpu_time() -> Duration {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `now` is writable.
    assert_eq!(unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut now) }, 0);
    Duration::new(now.tv_sec as u64, now.tv_nsec as u32)
}

/// The most microseconds of CPU that a call takes while the map fills, and while it empties.
pub fn pause<M: Map<u64>>(keys: u64) -> [f64; 2] {
    let map = M::default();
    let longest = |call: &dyn Fn(u64)| {
        let (mut before, mut longest) = (cpu_time(), Duration::ZERO);
        for key in 0..keys {
            call(key);
            let after = cpu_time();
            (before, longest) = (after, longest.max(after - before));
        }
        longest.as_secs_f64() * 1e6
    };
    [longest(&|key| map.add(key)), longest(&|key| map.delete(&key))]
}

/// The bytes asked for and the bytes held, for each key.
pub fn memory<K: Key, M: Map<K>>(keys: u64) -> [f64; 2] {
    let source = K::source(keys);
    let filled = |keys| {
        let map = M::default();
        fill(&map, &source, 0..keys);
        map.flush();
        map
    };
    // What the first map of a process sets up is not the map's.
    drop(filled(keys.min(10_000)));
    let before = heap::live();
    let _map = filled(keys);
    let after = heap::live();
    [0, 1].map(|kind| (after[kind] - before[kind]) as f64 / keys as f64)
}
