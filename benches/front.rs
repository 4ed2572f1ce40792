//! What a newcomer swaps in, beside what it replaces: `Rcu<Arc<T>>` and arc-swap, and one Harris
//! list on `rcu::pointer` and on crossbeam-epoch.
//!
//! The two sides of a row take short turns, so that a machine whose speed drifts slows both alike.
//! Arguments select the rows whose names contain one of them.

#[path = "front/epoch_list.rs"]
mod epoch_list;
#[path = "../examples/harris_list/list.rs"]
mod rcu_list;

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;
use std::{env, thread};

use arc_swap::{ArcSwap, ArcSwapOption};
use saferecl::{Rcu, RcuOption};
use saferecl_compare::system::start_on_cpu;
use saferecl_compare::{UNROLL, unrolled};

/// Does a number of rounds of [`UNROLL`] operations.
type Work<'a> = &'a (dyn Fn(u64) + Sync);

/// Makes a [`Work`] of one operation.
macro_rules! work {
    ($operation:expr) => {
        &|rounds| {
            for _ in 0..rounds {
                unrolled!(black_box($operation));
            }
        }
    };
}

/// Nanoseconds for each operation of one thread, while `threads` threads do `work`.
///
/// Garbage that is left over is collected by `settle` on the clock, so that neither side can leave
/// its cleaning to the other's turn.
fn sample((work, settle): Side, threads: usize, rounds: u64) -> f64 {
    let arrived = AtomicUsize::new(0);
    let run = |index| {
        start_on_cpu(index);
        work(1);
        arrived.fetch_add(1, Relaxed);
        // Not a blocking wait: waking a thread can pull it onto the waker's core.
        while arrived.load(Relaxed) < threads {
            thread::yield_now();
        }
        let start = Instant::now();
        work(rounds);
        settle();
        start.elapsed()
    };
    let slowest = thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|index| scope.spawn(move || run(index))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).max().unwrap()
    });
    slowest.as_nanos() as f64 / (rounds * u64::from(UNROLL)) as f64
}

/// The work, and what finishes the reclamation that it has put off.
type Side<'a> = (Work<'a>, fn());

struct Table {
    filters: Vec<String>,
    turns: usize,
}

impl Table {
    fn row(&self, name: &str, threads: usize, sides: [Side; 2]) {
        const TURN_NANOS: f64 = 5e6;
        let name = format!("{name}/{threads}-threads");
        if !self.filters.is_empty() && !self.filters.iter().any(|part| name.contains(part)) {
            return;
        }
        let rounds = sides.map(|side| {
            let pilot = (0..3).map(|_| sample(side, threads, 500)).fold(f64::MAX, f64::min);
            (TURN_NANOS / pilot / f64::from(UNROLL)).ceil() as u64
        });
        let turn = |_| [0, 1].map(|side| sample(sides[side], threads, rounds[side]));
        let turns: Vec<_> = (0..self.turns).map(turn).collect();
        let median = |of: fn(&[f64; 2]) -> f64| {
            let mut values: Vec<_> = turns.iter().map(of).collect();
            values.sort_by(f64::total_cmp);
            values[values.len() / 2]
        };
        let (ours, peer, ratio) = (median(|t| t[0]), median(|t| t[1]), median(|t| t[0] / t[1]));
        println!("{name:44} {ours:11.2} {peer:9.2} {ratio:6.2}");
    }
}

fn nothing() {}

fn cells(table: &Table) {
    static OURS: RcuOption<Arc<u64>> = RcuOption::empty();
    static THEIRS: ArcSwapOption<u64> = ArcSwapOption::const_empty();
    OURS.store(Some(Arc::new(1)));
    THEIRS.store(Some(Arc::new(1)));
    let (ours, theirs) = (&Rcu::new(Arc::new(1_u64)), &ArcSwap::from_pointee(1_u64));

    for threads in [1, 2] {
        let reads = |name, ours: Work, theirs: Work| {
            table.row(name, threads, [(ours, nothing), (theirs, nothing)]);
        };
        reads("cell/load", work!(**black_box(ours).load()), work!(**black_box(theirs).load()));
        reads(
            "cell/load_full",
            work!(*black_box(ours).load_full()),
            work!(*black_box(theirs).load_full()),
        );
        reads(
            "cell/static-load",
            work!(black_box(&OURS).load().map_or(0, |value| **value)),
            work!(black_box(&THEIRS).load().as_ref().map_or(0, |value| **value)),
        );
    }

    let writes = |name, ours: Work, theirs: Work| {
        table.row(name, 1, [(ours, saferecl::rcu::barrier), (theirs, nothing)]);
    };
    writes("cell/store", work!(ours.store(Arc::new(1))), work!(theirs.store(Arc::new(1))));
    writes("cell/swap", work!(*ours.swap(Arc::new(1))), work!(*theirs.swap(Arc::new(1))));
    writes(
        "cell/update",
        work!(ours.update(|old| Arc::new(**old + 1))),
        work!(*theirs.rcu(|old| **old + 1)),
    );
}

/// Random calls on a list that starts, and stays, about half full.
macro_rules! calls {
    ($module:ident, $keys:expr, $percent_writes:expr) => {{
        let list = $module::List::new();
        (0..$keys).step_by(2).for_each(|key| assert!(list.insert(key)));
        move |rounds: u64| {
            let mut random = fastrand::Rng::new();
            for _ in 0..rounds * u64::from(UNROLL) {
                let key = random.u64(..$keys);
                black_box(match random.u32(..200) {
                    draw if draw < $percent_writes => list.insert(key),
                    draw if draw < 2 * $percent_writes => list.remove(&key),
                    _ => list.contains(&key),
                });
            }
        }
    }};
}

fn lists(table: &Table) {
    for keys in [16, 512] {
        for writes in [0, 10, 50, 100] {
            for threads in [1, 2] {
                let (ours, theirs) =
                    (calls!(rcu_list, keys, writes), calls!(epoch_list, keys, writes));
                // crossbeam-epoch collects as it goes, and has no call that finishes.
                let settle = if writes == 0 { nothing } else { saferecl::rcu::barrier };
                let name = format!("list/{keys}-keys/{writes}%-writes");
                table.row(&name, threads, [(&ours, settle), (&theirs, nothing)]);
            }
        }
    }
}

fn main() {
    let (flags, filters): (Vec<_>, Vec<_>) = env::args().skip(1).partition(|a| a.starts_with('-'));
    // Without the flag this is `cargo test`, which only asks whether the rows run.
    let turns = if flags.iter().any(|flag| flag == "--bench") { 41 } else { 1 };
    let table = Table { filters, turns };
    println!("{:44} {:>11} {:>9} {:>6}", "medians", "saferecl ns", "peer ns", "ratio");
    cells(&table);
    lists(&table);
}
