//! Ordered maps of `u64` to `u64`, filled in random order. Every operation takes its own guard or
//! lock.
//!
//! - `lookup`, `overwrite`: random keys, all present.
//! - `scan`: sums 100 values from a random key on.
//! - `insert`, `remove`: new random keys come and the oldest go, so the size stays put.
//! - `busy-lookup`, `busy-scan`: the same reads while another thread overwrites flat out.
//! - `transaction`: overwrites two random keys at once, in the maps that can.
//! - `memory`: what `malloc` has handed out for the filled map.
//!
//! A row is `work/keys`, and its maps take short turns, so that a busy spell of the machine slows
//! all alike. Times are medians, with the best turn under them, and ratios are taken turn by turn.
//! Arguments select the rows that contain them:
//!
//! ```text
//! cargo bench -p saferecl-compare --bench ordered -- lookup/1k scan
//! ```
//!
//! `ROW_SECONDS` sets the time for each row, 3 unless given.

use std::collections::BTreeMap;
use std::hint::black_box;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Barrier, RwLock};
use std::time::{Duration, Instant};
use std::{env, thread};

use concread::bptree::BptreeMap;
use crossbeam_skiplist::SkipMap;
use saferecl::collections::RcuBTreeMap;
use saferecl::rcu;
use saferecl_compare::system::start_on_cpu;
use saferecl_compare::turns::{Series, is_wanted, least, take_turns};
use scc::TreeIndex;

const SCAN: usize = 100;
const TURN: Duration = Duration::from_millis(25);
const NAMES: [&str; 5] = ["saferecl", "scc", "skiplist", "concread", "RwLock"];

/// Every value is 1, so sums count what was found.
trait Map: Default + Sync {
    fn value(&self, key: u64) -> Option<u64>;
    fn scan(&self, from: u64) -> u64;
    fn set(&self, key: u64);
    fn delete(&self, key: u64) -> bool;

    /// Returns whether the map can do this in one step.
    fn set_both(&self, _keys: [u64; 2]) -> bool {
        false
    }

    fn fill(&self, keys: impl Iterator<Item = u64>) {
        keys.for_each(|key| self.set(key));
    }
}

impl Map for RcuBTreeMap<u64, u64> {
    fn value(&self, key: u64) -> Option<u64> {
        self.get(&key, &rcu::read_lock()).copied()
    }

    fn scan(&self, from: u64) -> u64 {
        self.range(from.., &rcu::read_lock()).take(SCAN).map(|(_, value)| value).sum()
    }

    fn set(&self, key: u64) {
        self.insert(key, 1, &rcu::read_lock());
    }

    fn delete(&self, key: u64) -> bool {
        self.remove(&key, &rcu::read_lock()).is_some()
    }

    fn set_both(&self, keys: [u64; 2]) -> bool {
        self.transaction(|t| keys.map(|key| t.insert(key, 1)));
        true
    }
}

impl Map for TreeIndex<u64, u64> {
    fn value(&self, key: u64) -> Option<u64> {
        self.peek_with(&key, |_, value| *value)
    }

    fn scan(&self, from: u64) -> u64 {
        self.range(from.., &scc::Guard::new()).take(SCAN).map(|(_, value)| value).sum()
    }

    fn set(&self, key: u64) {
        self.upsert_sync(key, 1);
    }

    fn delete(&self, key: u64) -> bool {
        self.remove_sync(&key)
    }
}

impl Map for SkipMap<u64, u64> {
    fn value(&self, key: u64) -> Option<u64> {
        self.get(&key).map(|entry| *entry.value())
    }

    fn scan(&self, from: u64) -> u64 {
        self.range(from..).take(SCAN).map(|entry| *entry.value()).sum()
    }

    fn set(&self, key: u64) {
        self.insert(key, 1);
    }

    fn delete(&self, key: u64) -> bool {
        self.remove(&key).is_some()
    }
}

impl Map for BptreeMap<u64, u64> {
    fn value(&self, key: u64) -> Option<u64> {
        self.read().get(&key).copied()
    }

    fn scan(&self, from: u64) -> u64 {
        self.read().range(from..).take(SCAN).map(|(_, value)| value).sum()
    }

    fn set(&self, key: u64) {
        self.fill([key].into_iter());
    }

    fn delete(&self, key: u64) -> bool {
        let mut transaction = self.write();
        let found = transaction.remove(&key).is_some();
        transaction.commit();
        found
    }

    fn set_both(&self, keys: [u64; 2]) -> bool {
        self.fill(keys.into_iter());
        true
    }

    fn fill(&self, keys: impl Iterator<Item = u64>) {
        let mut transaction = self.write();
        keys.for_each(|key| _ = transaction.insert(key, 1));
        transaction.commit();
    }
}

impl Map for RwLock<BTreeMap<u64, u64>> {
    fn value(&self, key: u64) -> Option<u64> {
        self.read().unwrap().get(&key).copied()
    }

    fn scan(&self, from: u64) -> u64 {
        self.read().unwrap().range(from..).take(SCAN).map(|(_, value)| value).sum()
    }

    fn set(&self, key: u64) {
        self.write().unwrap().insert(key, 1);
    }

    fn delete(&self, key: u64) -> bool {
        self.write().unwrap().remove(&key).is_some()
    }

    fn set_both(&self, keys: [u64; 2]) -> bool {
        self.write().unwrap().extend(keys.map(|key| (key, 1)));
        true
    }
}

/// Scatters numbers, one to one.
#[inline]
fn key(number: u64) -> u64 {
    let fold = |x: u64| x ^ (x >> 32);
    fold(fold(number.wrapping_mul(0x9e37_79b9_7f4a_7c15)).wrapping_mul(0xd6e8_feb8_6659_fd93))
}

#[derive(Clone, Copy, PartialEq)]
enum Work {
    Lookup,
    Scan,
    Overwrite,
    Insert,
    Remove,
    Transaction,
}

/// The name of each timed row, its work, and whether a writer runs beside it.
const ROWS: [(&str, Work, bool); 8] = [
    ("lookup", Work::Lookup, false),
    ("scan", Work::Scan, false),
    ("overwrite", Work::Overwrite, false),
    ("insert", Work::Insert, false),
    ("remove", Work::Remove, false),
    ("busy-lookup", Work::Lookup, true),
    ("busy-scan", Work::Scan, true),
    ("transaction", Work::Transaction, false),
];

/// A map that holds the keys of `numbers`.
struct Filled<M> {
    map: M,
    numbers: Range<u64>,
    bytes: f64,
}

/// What `malloc` has handed out, once deferred frees have had time to happen.
fn heap() -> f64 {
    rcu::barrier();
    thread::sleep(Duration::from_millis(60));
    // SAFETY: it has no preconditions.
    let info = unsafe { libc::mallinfo2() };
    (info.uordblks + info.hblkhd) as f64
}

impl<M: Map + 'static> Filled<M> {
    fn boxed(size: u64) -> Box<dyn Subject> {
        let (before, map) = (heap(), M::default());
        map.fill((0..size).map(key));
        Box::new(Self { map, numbers: 0..size, bytes: heap() - before })
    }

    /// Does `operation` on random keys for a turn, and returns the nanoseconds for each.
    #[inline(never)]
    fn repeat(&self, mut done: impl FnMut() -> bool, operation: impl Fn(&M, u64) -> u64) -> f64 {
        let (map, Range { start: first, end }) = (black_box(&self.map), self.numbers.clone());
        let (mut random, mut count, mut sum) = (fastrand::u64(..), 0, 0);
        let start = Instant::now();
        while count == 0 || !done() {
            for _ in 0..256 {
                random = random.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
                sum += operation(map, key(first + (((random >> 32) * (end - first)) >> 32)));
            }
            count += 256;
        }
        assert!(black_box(sum) >= count / 2, "reads find their keys");
        start.elapsed().as_nanos() as f64 / count as f64
    }

    fn overwrite(&self, done: impl FnMut() -> bool) -> f64 {
        self.repeat(done, |map, key| {
            map.set(key);
            1
        })
    }

    /// The nanoseconds for each insertion and for each removal.
    fn turn_over(&mut self, mut done: impl FnMut() -> bool) -> [f64; 2] {
        const BATCH: u64 = 100;
        let (mut times, mut count) = ([Duration::ZERO; 2], 0);
        while !done() {
            let Range { start: first, end } = self.numbers;
            let start = Instant::now();
            (end..end + BATCH).for_each(|number| self.map.set(key(number)));
            let middle = Instant::now();
            assert!((first..first + BATCH).all(|number| self.map.delete(key(number))));
            times = [times[0] + (middle - start), times[1] + middle.elapsed()];
            (self.numbers, count) = (first + BATCH..end + BATCH, count + BATCH);
        }
        times.map(|time| time.as_nanos() as f64 / count as f64)
    }

    fn read(&self, work: Work) -> f64 {
        match work {
            Work::Lookup => self.repeat(one_turn(), |map, key| map.value(key).unwrap_or(0)),
            _ => self.repeat(one_turn(), M::scan),
        }
    }
}

/// Tells when a turn that starts now is over.
fn one_turn() -> impl FnMut() -> bool {
    let start = Instant::now();
    move || start.elapsed() >= TURN
}

trait Subject {
    fn bytes(&self) -> f64;

    /// The nanoseconds for each operation in one turn, or NaN if the map has none such.
    fn turn(&mut self, work: Work) -> f64;

    /// The same for a reader and for a writer that run together.
    fn busy_turn(&self, work: Work) -> [f64; 2];
}

impl<M: Map + 'static> Subject for Filled<M> {
    fn bytes(&self) -> f64 {
        self.bytes
    }

    fn turn(&mut self, work: Work) -> f64 {
        match work {
            Work::Lookup | Work::Scan => self.read(work),
            Work::Overwrite => self.overwrite(one_turn()),
            Work::Insert => self.turn_over(one_turn())[0],
            Work::Remove => self.turn_over(one_turn())[1],
            Work::Transaction => {
                let Range { start: first, end } = self.numbers;
                if !self.map.set_both([key(first); 2]) {
                    return f64::NAN;
                }
                let other = |one: u64| key(first + one % (end - first));
                self.repeat(one_turn(), |map, one| map.set_both([one, other(one)]).into())
            }
        }
    }

    fn busy_turn(&self, work: Work) -> [f64; 2] {
        let (ready, done) = (Barrier::new(2), AtomicBool::new(false));
        thread::scope(|scope| {
            let writer = scope.spawn(|| {
                start_on_cpu(1);
                ready.wait();
                // concread's reader frees old versions for as long as a writer makes them.
                let start = Instant::now();
                self.overwrite(|| done.load(Relaxed) || start.elapsed() >= 2 * TURN)
            });
            start_on_cpu(0);
            ready.wait();
            let reading = self.read(work);
            done.store(true, Relaxed);
            [reading, writer.join().unwrap()]
        })
    }
}

/// Prints a figure for each map, and ours as a multiple of the least among `rivals`.
fn print(row: &str, figures: &[&Series], rivals: Range<usize>) {
    let cell = |figure: f64, digits| match figure.is_nan() {
        true => format!("{:>10}", "-"),
        false => format!("{figure:>10.digits$}"),
    };
    let cells =
        |pick: fn(&Series) -> f64| String::from_iter(figures.iter().map(|all| cell(pick(all), 1)));
    let (_, rival) = least(rivals.map(|map| (map, figures[map]))).expect("there are rivals");
    println!("{row:<16}{}{}", cells(Series::median), cell(figures[0].ratio_to(rival), 2));
    if rival.turns() > 1 {
        println!("{:<16}{}", "    best turn", cells(Series::min));
    }
}

fn main() {
    let seconds = env::var("ROW_SECONDS").map_or(Ok(3.0), |seconds| seconds.parse());
    let budget = Duration::from_secs_f64(seconds.expect("ROW_SECONDS is a number"));

    println!(
        "Nanoseconds for each operation, and bytes for each entry. The ratio is to the faster"
    );
    println!("of scc and the skip list, and for memory to the skip list.\n");
    println!("{:16}{}{:>10}", "", NAMES.map(|name| format!("{name:>10}")).concat(), "ratio");
    for (label, size) in [("1k", 1000), ("1m", 1_000_000)] {
        let mut rows =
            Vec::from(ROWS.map(|(name, work, busy)| (format!("{name}/{label}"), work, busy)));
        rows.retain(|(name, ..)| is_wanted(name));
        // For a small map, the figure would be that of its library's caches.
        let weighs = label == "1m" && is_wanted("memory/1m");
        if rows.is_empty() && !weighs {
            continue;
        }
        let mut maps = [
            Filled::<RcuBTreeMap<u64, u64>>::boxed(size),
            Filled::<TreeIndex<u64, u64>>::boxed(size),
            Filled::<SkipMap<u64, u64>>::boxed(size),
            Filled::<BptreeMap<u64, u64>>::boxed(size),
            Filled::<RwLock<BTreeMap<u64, u64>>>::boxed(size),
        ];
        for (name, work, busy) in rows {
            let times = take_turns(&mut maps, 3, budget, |map| match busy {
                true => map.busy_turn(work),
                false => [map.turn(work), f64::NAN],
            });
            for (thread, name) in
                [&*name, "  its writer"].iter().enumerate().take(1 + busy as usize)
            {
                print(name, &Vec::from_iter(times.iter().map(|map| &map[thread])), 1..3);
            }
        }
        if weighs {
            let bytes = maps.each_ref().map(|map| Series::from_iter([map.bytes() / size as f64]));
            print("memory/1m", &bytes.each_ref(), 2..3);
        }
    }
}
