//! The cost of one read: lock, load, dereference and unlock, with the cell behind `black_box`.
//!
//! `read/` has one reader thread and `two-readers/` two on the same cell. Every loop is unrolled
//! alike, the C ones too.
//!
//! Criterion times one row after another, so a machine whose speed drifts distorts the ratios.
//! `INTERLEAVE=read/memb,read/kovan` instead takes short turns among the rows that start with one
//! of those names, and prints each row's best and median time, and its ratios, turn by turn,
//! to the fastest peer among them and to C. `TURNS` sets how many turns.

use std::hint::black_box;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use criterion::Criterion;
use saferecl::hazard::HazardCell;
use saferecl::rcu::{Bp, Mb, Memb, Qsbr, RcuCell, RcuDomain, Srcu};
use saferecl_compare::schemes::liburcu::CFlavor;
use saferecl_compare::schemes::{
    ArcSwap, CrossbeamEpoch, Haphazard, Harness, Hazarc, Hazard, InlinedC, Kovan, Rcu, RwLock,
    Scheme, Seize, SharedDomain,
};
use saferecl_compare::standings::{self, Standing};
use saferecl_compare::system::start_on_cpu;
use saferecl_compare::turns::{fit, take_turns};
use saferecl_compare::{UNROLL, unrolled};

/// Times `$rounds` unrolled rounds of `$read`, after one read that pays for any first use.
macro_rules! timed {
    ($rounds:expr, $read:expr) => {{
        black_box($read);
        let start = Instant::now();
        for _ in 0..$rounds {
            unrolled!(black_box($read));
        }
        start.elapsed()
    }};
}

struct Row {
    group: &'static str,
    name: &'static str,
    peer: bool,
    second_reader: bool,
    /// Times a number of rounds.
    run: Box<dyn Fn(u64) -> Duration + Sync>,
}

impl Row {
    fn id(&self) -> String {
        format!("{}/{}", self.group, self.name)
    }

    /// The time for `reads` reads, on new threads so that no other row's registration is left.
    fn sample(&self, reads: u64) -> Duration {
        let rounds = reads.div_ceil(UNROLL.into());
        let started = AtomicBool::new(!self.second_reader);
        let done = AtomicBool::new(false);
        let elapsed = thread::scope(|scope| {
            if self.second_reader {
                scope.spawn(|| {
                    start_on_cpu(1);
                    started.store(true, Relaxed);
                    while !done.load(Relaxed) {
                        (self.run)(10_000);
                    }
                });
            }
            let timed = scope.spawn(|| {
                start_on_cpu(0);
                // Not a blocking wait: waking a thread can pull it onto the waker's core.
                while !started.load(Relaxed) {
                    thread::yield_now();
                }
                (self.run)(rounds)
            });
            let elapsed = timed.join();
            done.store(true, Relaxed);
            elapsed.unwrap()
        });
        // Criterion rejects a time of zero.
        let share = reads as f64 / (rounds * u64::from(UNROLL)) as f64;
        elapsed.mul_f64(share).max(Duration::from_nanos(1))
    }
}

/// Collects the rows, group by group.
#[derive(Default)]
struct Rows {
    all: Vec<Row>,
    group: &'static str,
    second_reader: bool,
    peer: bool,
}

impl Rows {
    fn add(&mut self, name: &'static str, run: impl Fn(u64) -> Duration + Sync + 'static) {
        let Self { group, second_reader, peer, .. } = *self;
        self.all.push(Row { group, name, peer, second_reader, run: Box::new(run) });
    }

    fn adapter<S: Scheme + 'static>(&mut self, name: &'static str) {
        let cell = S::cell(1u64);
        self.add(name, move |rounds| {
            let (cell, mut reader) = (&cell, S::reader());
            timed!(rounds, reader.read(black_box(cell), |value| *value))
        });
    }

    fn inlined_c<F: CFlavor + 'static>(&mut self, name: &'static str) {
        let cell = InlinedC::<F>::cell(1u64);
        self.add(name, move |rounds| {
            let mut reader = InlinedC::<F>::reader();
            let start = Instant::now();
            reader.read_numbers(&cell, rounds);
            start.elapsed()
        });
    }
}

/// The three ways to read a flavor that registers threads by itself.
macro_rules! rcu_rows {
    ($rows:expr, $flavor:ty, $name:literal, $domain:expr) => {{
        let cell = Rcu::<$flavor>::cell(1u64);
        $rows.add(concat!($name, "/read_lock"), move |rounds| {
            let (cell, domain) = (&cell, $domain);
            timed!(rounds, {
                let cell = black_box(cell);
                let guard = domain.read_lock();
                *cell.read(&guard)
            })
        });
        let cell = Rcu::<$flavor>::cell(1u64);
        $rows.add(concat!($name, "/load"), move |rounds| {
            let cell = &cell;
            timed!(rounds, {
                let value = black_box(cell).load();
                *value
            })
        });
        $rows.adapter::<Rcu<$flavor>>(concat!($name, "/handle"));
    }};
}

fn ours(rows: &mut Rows) {
    rcu_rows!(rows, Memb, "memb", RcuDomain::<Memb>::global());
    rcu_rows!(rows, Bp, "bp", RcuDomain::<Bp>::global());
    rcu_rows!(rows, Mb, "mb", RcuDomain::<Mb>::global());
    rcu_rows!(rows, Srcu, "srcu", Srcu::domain());
    rows.adapter::<Rcu<Qsbr>>("qsbr/handle");

    let cell = RcuCell::<u64, Memb>::new(1);
    rows.add("memb/registered-by-c", move |rounds| {
        let (cell, _registered) = (&cell, InlinedC::<Memb>::reader());
        timed!(rounds, {
            let cell = black_box(cell);
            let guard = RcuDomain::<Memb>::global().read_lock();
            *cell.read(&guard)
        })
    });

    rows.adapter::<Hazard>("hazard/protect");
    let cell = HazardCell::new(1u64);
    rows.add("hazard/load", move |rounds| {
        let cell = &cell;
        timed!(rounds, *black_box(cell).load())
    });
}

fn liburcu(rows: &mut Rows) {
    rows.inlined_c::<Memb>("c-memb/inlined");
    rows.inlined_c::<Bp>("c-bp/inlined");
    rows.inlined_c::<Mb>("c-mb/inlined");
    rows.inlined_c::<Qsbr>("c-qsbr/inlined");

    let cell = InlinedC::<Memb>::cell(1u64);
    rows.add("c-memb/ffi-call", move |rounds| {
        let (cell, _registered) = (&cell, InlinedC::<Memb>::reader());
        // SAFETY: the thread is registered, and the value is read inside the section.
        unsafe {
            timed!(rounds, {
                let cell = black_box(cell);
                urcu_sys::urcu_memb_read_lock();
                let value = *cell.load();
                urcu_sys::urcu_memb_read_unlock();
                value
            })
        }
    });
}

fn peers(rows: &mut Rows) {
    rows.peer = true;
    rows.adapter::<Kovan>("kovan/pin");
    let cell = kovan::Atom::new(1u64);
    rows.add("kovan/load", move |rounds| {
        let cell = &cell;
        timed!(rounds, *black_box(cell).load())
    });

    rows.adapter::<CrossbeamEpoch>("crossbeam-epoch");
    rows.adapter::<Seize>("seize");
    rows.adapter::<RwLock>("rwlock");

    let readers = Box::leak(Box::new(smr_swap::SmrSwap::new_read_preferred(1u64))).reader_factory();
    rows.add("smr-swap", move |rounds| {
        let reader = &readers.local_reader();
        timed!(rounds, *black_box(reader).load())
    });

    rows.adapter::<Haphazard>("haphazard/protect");
    let cell = Haphazard::cell(1u64);
    rows.add("haphazard/load", move |rounds| {
        let cell = &cell;
        timed!(rounds, Haphazard::reader().read(black_box(cell), |value| *value))
    });

    rows.adapter::<Hazarc>("hazarc");
    rows.adapter::<ArcSwap>("arc-swap/load");
    // Not a lock and unlock: each thread keeps its last value alive until it reads again.
    rows.peer = false;
    let cell = ArcSwap::cell(1u64);
    rows.add("arc-swap/cache", move |rounds| {
        let mut cache = arc_swap::Cache::new(&cell);
        timed!(rounds, **black_box(&mut cache).load())
    });
}

/// A quiescent state while no grace period is waiting for one.
fn quiescent_state(rows: &mut Rows) {
    rows.add("qsbr", move |rounds| {
        let mut reader = Rcu::<Qsbr>::reader();
        timed!(rounds, reader.quiescent_state())
    });
    rows.add("c-qsbr", move |rounds| {
        let mut reader = InlinedC::<Qsbr>::reader();
        let start = Instant::now();
        reader.quiescent_states(rounds);
        start.elapsed()
    });
}

fn interleave(rows: &[Row], is_selected: impl Fn(&str) -> bool) {
    const TURN: Duration = Duration::from_millis(2);
    let rows = rows.iter().filter(|row| is_selected(&row.id()));
    let mut rows = Vec::from_iter(rows.map(|row| (row, fit(TURN, |reads| row.sample(reads)))));
    assert!(!rows.is_empty(), "INTERLEAVE names the beginning of no row");
    let figures = take_turns(&mut rows, 101, Duration::ZERO, |&mut (row, reads)| {
        [row.sample(reads).as_nanos() as f64 / reads as f64]
    });
    let standings =
        rows.iter().zip(figures).map(|(&(&Row { group, name, peer, .. }, _), [times])| Standing {
            group,
            name,
            peer,
            times,
            note: String::new(),
        });
    standings::print(&Vec::from_iter(standings), "");
}

fn main() {
    let mut rows = Rows::default();
    for group in [("read", false), ("two-readers", true)] {
        (rows.group, rows.second_reader) = group;
        rows.adapter::<Harness>("bare-load");
        ours(&mut rows);
        liburcu(&mut rows);
        peers(&mut rows);
    }
    (rows.group, rows.second_reader) = ("quiescent_state", false);
    quiescent_state(&mut rows);

    if let Some(is_selected) = standings::interleaved() {
        return interleave(&rows.all, is_selected);
    }
    let mut criterion = Criterion::default().configure_from_args();
    for row in &rows.all {
        criterion
            .bench_function(&row.id(), |bencher| bencher.iter_custom(|reads| row.sample(reads)));
    }
    criterion.final_summary();
}
