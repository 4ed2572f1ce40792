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
use std::thread;
use std::time::{Duration, Instant};

use arc_swap::{ArcSwap, ArcSwapOption};
use saferecl::{Rcu, RcuOption};
use saferecl_compare::system::start_on_cpu;
use saferecl_compare::turns::{fit, is_measuring, is_wanted, take_turns};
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

/// The time of the slowest of `threads` threads that each do `work`.
///
/// Garbage that is left over is collected by `settle` on the clock, so that neither side can leave
/// its cleaning to the other's turn.
fn sample((work, settle): Side, threads: usize, rounds: u64) -> Duration {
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
    thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|index| scope.spawn(move || run(index))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).max().unwrap()
    })
}

/// The work, and what finishes the reclamation that it has put off.
type Side<'a> = (Work<'a>, fn());

fn row(name: &str, threads: usize, sides: [Side; 2]) {
    const TURN: Duration = Duration::from_millis(5);
    let name = format!("{name}/{threads}-threads");
    if !is_wanted(&name) {
        return;
    }
    let mut sides = sides.map(|side| (side, fit(TURN, |rounds| sample(side, threads, rounds))));
    let turns = if is_measuring() { 41 } else { 1 };
    let times = take_turns(&mut sides, turns, Duration::ZERO, |&mut (side, rounds)| {
        [sample(side, threads, rounds).as_nanos() as f64 / (rounds * u64::from(UNROLL)) as f64]
    });
    print!("{name:44}");
    times.iter().for_each(|[times]| print!(" {:11.2} {:8.2}", times.median(), times.min()));
    println!(" {:6.2}", times[0][0].ratio_to(&times[1][0]));
}

fn nothing() {}

fn cells() {
    static OURS: RcuOption<Arc<u64>> = RcuOption::empty();
    static THEIRS: ArcSwapOption<u64> = ArcSwapOption::const_empty();
    OURS.store(Some(Arc::new(1)));
    THEIRS.store(Some(Arc::new(1)));
    let (ours, theirs) = (&Rcu::new(Arc::new(1_u64)), &ArcSwap::from_pointee(1_u64));

    for threads in [1, 2] {
        let reads = |name, ours: Work, theirs: Work| {
            row(name, threads, [(ours, nothing), (theirs, nothing)]);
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
        row(name, 1, [(ours, saferecl::rcu::barrier), (theirs, nothing)]);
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

fn lists() {
    for keys in [16, 512] {
        for writes in [0, 10, 50, 100] {
            for threads in [1, 2] {
                let (ours, theirs) =
                    (calls!(rcu_list, keys, writes), calls!(epoch_list, keys, writes));
                // crossbeam-epoch collects as it goes, and has no call that finishes.
                let settle = if writes == 0 { nothing } else { saferecl::rcu::barrier };
                let name = format!("list/{keys}-keys/{writes}%-writes");
                row(&name, threads, [(&ours, settle), (&theirs, nothing)]);
            }
        }
    }
}

fn main() {
    println!(
        "{:44} {:>11} {:>8} {:>11} {:>8} {:>6}",
        "medians", "saferecl ns", "best", "peer ns", "best", "ratio"
    );
    cells();
    lists();
}
