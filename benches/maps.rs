//! Hash maps of `u64` to `u64`, all with one hasher. Every operation takes its own guard or lock.
//!
//! - `lookup/`: random keys, all present.
//! - `90-10/`, `50-50/`: that share of lookups and writes. Keys come from a range twice the map's
//!   size, and half of the writes insert if absent while half remove, so the size stays put.
//! - `grow/`: fills a new map. The time is for the whole map, and leaves out its drop.
//!
//! A row is `workload/keys/threads/map`. With two threads, the time is what an operation takes on
//! each. `c` is maps.c, which doubles its table as it fills.
//!
//! On a noisy machine, `INTERLEAVE=lookup/1k,grow` runs the rows that contain one of those strings
//! in turns, without criterion.

use std::cell::LazyCell;
use std::ffi::c_void;
use std::hash::{BuildHasherDefault, Hasher};
use std::hint::black_box;
use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{env, thread};

use criterion::Criterion;
use saferecl::collections::RcuHashMap;
use saferecl::rcu::{self, Memb};
use saferecl_compare::system::start_on_cpu;

/// Two folded multiplications: quick, and random enough that consecutive keys collide as any would.
#[derive(Default)]
struct Mix(u64);

impl Hasher for Mix {
    fn write(&mut self, _: &[u8]) {
        unreachable!("the keys are `u64`");
    }

    #[inline]
    fn write_u64(&mut self, key: u64) {
        let fold = |x: u64| x ^ (x >> 32);
        let once = fold(key).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.0 = fold(fold(once).wrapping_mul(0xd6e8_feb8_6659_fd93));
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

type Hashing = BuildHasherDefault<Mix>;

#[derive(Clone, Copy)]
struct Workload {
    /// Keys are drawn from `0..keys`.
    keys: u64,
    /// Of 1,024 operations.
    writes: u64,
}

/// What is timed.
trait Subject: Sync {
    /// A map that grew from empty to hold `0..keys`, each with the value 1.
    fn filled(keys: u64) -> Self;

    /// Returns how many lookups found their key.
    fn run(&self, seed: u64, workload: Workload, operations: u64) -> u64;
}

trait Map: Default + Sync {
    /// Zero if it is absent.
    fn value(&self, key: u64) -> u64;
    fn add(&self, key: u64);
    fn delete(&self, key: u64);
}

impl<M: Map> Subject for M {
    fn filled(keys: u64) -> Self {
        let map = Self::default();
        (0..keys).for_each(|key| map.add(key));
        map
    }

    #[inline(never)]
    fn run(&self, mut random: u64, workload: Workload, operations: u64) -> u64 {
        let mut hits = 0;
        for _ in 0..operations {
            random = random.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            let (key, kind) = (((random >> 32) * workload.keys) >> 32, (random >> 22) & 1023);
            if kind >= workload.writes {
                hits += self.value(key);
            } else if kind & 1 == 1 {
                self.add(key);
            } else {
                self.delete(key);
            }
        }
        hits
    }
}

macro_rules! map {
    ($name:ident = $type:ty, |$map:ident, $key:ident| $value:expr, $add:expr, $delete:expr) => {
        type $name = $type;

        impl Map for $name {
            #[inline]
            fn value(&self, $key: u64) -> u64 {
                let $map = self;
                $value.unwrap_or(0)
            }

            #[inline]
            fn add(&self, $key: u64) {
                let $map = self;
                _ = $add;
            }

            #[inline]
            fn delete(&self, $key: u64) {
                let $map = self;
                _ = $delete;
            }
        }
    };
}

map! {
    Ours = RcuHashMap<u64, u64, Memb, Hashing>,
    |map, key| map.get(&key, &rcu::read_lock()).copied(),
    map.try_insert(key, 1, &rcu::read_lock()),
    map.remove(&key, &rcu::read_lock())
}

map! {
    Papaya = papaya::HashMap<u64, u64, Hashing>,
    |map, key| map.pin().get(&key).copied(),
    map.pin().try_insert(key, 1),
    map.pin().remove(&key)
}

map! {
    Scc = scc::HashIndex<u64, u64, Hashing>,
    |map, key| map.peek_with(&key, |_, value| *value),
    map.insert_sync(key, 1),
    map.remove_sync(&key)
}

map! {
    Dashmap = dashmap::DashMap<u64, u64, Hashing>,
    |map, key| map.get(&key).map(|value| *value),
    map.entry(key).or_insert(1),
    map.remove(&key)
}

unsafe extern "C" {
    fn maps_filled(keys: u64) -> *mut c_void;
    fn maps_run(table: *mut c_void, seed: u64, keys: u64, writes: u64, operations: u64) -> u64;
    fn maps_free(table: *mut c_void);
}

/// Invariant: owns a table from `maps_filled`.
struct C(*mut c_void);

// SAFETY: liburcu's table is made for sharing.
unsafe impl Sync for C {}

/// Registers this thread with liburcu until it exits.
fn register() {
    drop(rcu::read_lock());
}

impl Subject for C {
    fn filled(keys: u64) -> Self {
        register();
        // SAFETY: the thread is registered and outside sections.
        Self(unsafe { maps_filled(keys) })
    }

    fn run(&self, seed: u64, workload: Workload, operations: u64) -> u64 {
        register();
        // SAFETY: the thread is registered, and the table is alive.
        unsafe { maps_run(self.0, seed, workload.keys, workload.writes, operations) }
    }
}

impl Drop for C {
    fn drop(&mut self) {
        register();
        // SAFETY: the thread is registered and outside sections, and owns the table.
        unsafe { maps_free(self.0) }
    }
}

/// The mean time that each of `threads` takes for `operations`.
fn sample(map: &impl Subject, workload: Workload, threads: u32, operations: u64) -> Duration {
    let ready = Barrier::new(threads as usize);
    let work = |thread: u32| {
        start_on_cpu(thread as usize);
        let seed = fastrand::u64(..);
        ready.wait();
        let start = Instant::now();
        let hits = black_box(map).run(seed, black_box(workload), operations);
        let elapsed = start.elapsed();
        assert!(black_box(hits) == operations || workload.writes > 0, "a lookup missed");
        elapsed
    };
    thread::scope(|scope| {
        let others: Vec<_> = (1..threads).map(|thread| scope.spawn(move || work(thread))).collect();
        let own = work(0);
        (own + others.into_iter().map(|other| other.join().unwrap()).sum()) / threads
    })
}

/// A name, and what times a number of operations.
type Row = (String, Box<dyn Fn(u64) -> Duration>);

fn steady<S: Subject + 'static>(name: String, keys: u64, writes: u64, threads: u32) -> Row {
    let workload = Workload { keys: if writes == 0 { keys } else { 2 * keys }, writes };
    // Lazy, so that a row which is filtered out costs nothing.
    let map = LazyCell::new(move || {
        let map = S::filled(keys);
        if writes > 0 {
            // Spreads the entries over the range, as a long run would.
            map.run(1, Workload { writes: 1024, ..workload }, 4 * keys);
        }
        map
    });
    (name, Box::new(move |operations| sample(&*map, workload, threads, operations)))
}

fn grow<S: Subject>(name: String, keys: u64) -> Row {
    let fill = move |_| {
        let start = Instant::now();
        let _map = black_box(S::filled(black_box(keys)));
        start.elapsed()
    };
    (name, Box::new(move |maps| (0..maps).map(fill).sum()))
}

/// Each group has a row for each map.
fn groups() -> Vec<Vec<Row>> {
    let mut groups = Vec::new();
    for (size, keys) in [("1k", 1000), ("1m", 1_000_000)] {
        for (workload, writes) in [("lookup", 0), ("90-10", 102), ("50-50", 512)] {
            for threads in [1, 2] {
                let name = |map| format!("{workload}/{size}/{threads}/{map}");
                groups.push(vec![
                    steady::<Ours>(name("saferecl"), keys, writes, threads),
                    steady::<C>(name("c"), keys, writes, threads),
                    steady::<Papaya>(name("papaya"), keys, writes, threads),
                    steady::<Scc>(name("scc"), keys, writes, threads),
                    steady::<Dashmap>(name("dashmap"), keys, writes, threads),
                ]);
            }
        }
        let name = |map| format!("grow/{size}/1/{map}");
        groups.push(vec![
            grow::<Ours>(name("saferecl"), keys),
            grow::<C>(name("c"), keys),
            grow::<Papaya>(name("papaya"), keys),
            grow::<Scc>(name("scc"), keys),
            grow::<Dashmap>(name("dashmap"), keys),
        ]);
    }
    groups
}

/// Gives the rows short turns, so that a busy spell of the machine slows all alike.
fn interleave(rows: &[Row]) {
    const TURN: Duration = Duration::from_millis(15);
    const BUDGET: Duration = Duration::from_secs(2);
    let for_a_turn = |(_, time): &Row| {
        (0..).map(|power| 1 << power).find(|&count| time(count) >= TURN).expect("time passes")
    };
    let counts: Vec<u64> = rows.iter().map(for_a_turn).collect();
    let mut times = vec![Vec::new(); rows.len()];
    let start = Instant::now();
    while times.first().is_some_and(|turns| turns.len() < 5 || start.elapsed() < BUDGET) {
        for (((_, time), &count), times) in rows.iter().zip(&counts).zip(&mut times) {
            times.push(time(count).as_nanos() as f64 / count as f64);
        }
    }
    for ((name, _), times) in rows.iter().zip(&mut times) {
        times.sort_by(f64::total_cmp);
        println!("{name:24} best {:12.1} ns, median {:12.1} ns", times[0], times[times.len() / 2]);
    }
}

fn main() {
    if let Ok(parts) = env::var("INTERLEAVE") {
        for mut rows in groups() {
            rows.retain(|(name, _)| parts.split(',').any(|part| name.contains(part)));
            interleave(&rows);
        }
        return;
    }
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    for (name, time) in groups().into_iter().flatten() {
        criterion.bench_function(&name, |bencher| bencher.iter_custom(&time));
    }
    criterion.final_summary();
}
