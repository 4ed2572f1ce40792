//! Hash maps beside their peers, all with foldhash. Every operation takes its own guard or lock.
//!
//! A row is `work/keys/threads`. The arguments select the rows that contain one of them:
//! `cargo bench -p saferecl-compare --bench maps -- lookup/1k grow`. Keys and values are `u64`, but
//! for the `String` keys of `100k-strings`.
//!
//! | work | what | unit |
//! |---|---|---|
//! | `lookup` | random keys, all present | ns for an operation on each thread |
//! | `many` | the same, 32 at a time: `get_many`, or a loop where there is none | ns for a key |
//! | `90-10`, `50-50` | that share of lookups and writes | ns for an operation on each thread |
//! | `grow` | fills a new map, whose drop is not timed | ns for a key |
//! | `evict` | removes the first key of an iteration, and inserts a new one | ns for a step |
//! | `pause` | the longest call while the map fills, and then while it empties | µs of CPU |
//! | `memory` | what a filled map asks of the allocator, and what that sets aside | bytes for a key |
//!
//! With writes, keys come from a range twice the map's size, and half of the writes insert if absent
//! while half remove, so the size stays put. The maps of a row take short turns, so that a busy spell
//! of the machine slows all alike, and a figure is the median turn, with the best under it. Ratios
//! are taken turn by turn. Each row has a process of its own, so that none inherits another's heap.

mod maps {
    pub mod heap;
    pub mod subjects;
    pub mod work;
}

use std::env;
use std::process::Command;
use std::time::Duration;

use saferecl_compare::turns::{Series, fit, is_measuring, is_wanted, least, take_turns};

use self::maps::subjects::{Dashmap, Key, Map, Ours, Papaya, SccIndex, SccMap};
use self::maps::work::{self, Timer, Work};

const ROW: &str = "SAFERECL_BENCH_ROW";

/// The maps' names, each with the result of a function that is generic over the map.
macro_rules! for_maps {
    ([$($map:ident),*], $key:ty, work::$function:ident $arguments:tt) => {
        vec![$((<$map<$key> as Map<$key>>::NAME, work::$function::<$key, $map<$key>> $arguments)),*]
    };
    ($key:ty, work::$function:ident $arguments:tt) => {
        for_maps!([Ours, Dashmap, SccMap, SccIndex, Papaya], $key, work::$function $arguments)
    };
}

/// The times of each timer, in nanoseconds for one unit of its work.
fn time(timers: Vec<(&'static str, Timer)>) -> Vec<(&'static str, Series)> {
    const TURN: Duration = Duration::from_millis(20);
    let counted = timers.iter().map(|(_, time)| (time, fit(TURN, |count| time(count).0)));
    let times =
        take_turns(&mut Vec::from_iter(counted), 5, Duration::from_secs(2), |(time, count)| {
            let (elapsed, units) = time(*count);
            [elapsed.as_nanos() as f64 / units as f64]
        });
    timers.iter().zip(times).map(|((name, _), [times])| (*name, times)).collect()
}

/// Prints the figures, and the first one's ratio to the best of the others and to papaya's.
fn report(row: &str, figures: &[(&str, Series)]) {
    let print = |label: &str, pick: fn(&Series) -> f64| {
        print!("{label:28}");
        figures.iter().for_each(|(name, figure)| print!(" {name} {:<7.1}", pick(figure)));
    };
    print(row, Series::median);
    let (ours, peers) = (&figures[0].1, &figures[1..]);
    if let Some((_, best)) = least(peers.iter().map(|(name, figure)| (name, figure))) {
        print!(" | {:.2}x the best", ours.ratio_to(best));
    }
    if let Some((name, papaya)) = peers.iter().find(|(name, _)| *name == Papaya::<u64>::NAME) {
        print!(", {:.2}x {name}", ours.ratio_to(papaya));
    }
    println!();
    if ours.turns() > 1 {
        print("  best turn", Series::min);
        println!();
    }
}

/// For work with two figures.
fn report_both(row: &str, parts: [&str; 2], figures: &[(&str, [f64; 2])]) {
    for (nth, part) in parts.into_iter().enumerate() {
        let figures = figures.iter().map(|&(name, both)| (name, Series::from_iter([both[nth]])));
        report(&format!("{row} {part}"), &Vec::from_iter(figures));
    }
}

type Row = (String, Box<dyn Fn(&str)>);

fn rows() -> Vec<Row> {
    let mut rows: Vec<Row> = Vec::new();
    let mut add = |name: String, run: Box<dyn Fn(&str)>| rows.push((name, run));
    fn timed<K: Key>(work: Work, keys: u64, threads: u64) -> Box<dyn Fn(&str)> {
        Box::new(move |row| report(row, &time(for_maps!(K, work::timer(work, keys, threads)))))
    }
    let works = [
        ("lookup", Work::Lookup),
        ("90-10", Work::Mixed { writes: 102 }),
        ("50-50", Work::Mixed { writes: 512 }),
        ("grow", Work::Grow),
    ];
    for (size, keys) in [("1k", 1000), ("1m", 1_000_000)] {
        for (name, work) in works {
            for threads in [1, 2] {
                add(format!("{name}/{size}/{threads}"), timed::<u64>(work, keys, threads));
            }
        }
    }
    for threads in [1, 2] {
        add(format!("many/1m/{threads}"), timed::<u64>(Work::Many, 1_000_000, threads));
    }
    for (name, work) in works {
        for threads in [1, 2] {
            add(format!("{name}/100k-strings/{threads}"), timed::<String>(work, 100_000, threads));
        }
    }
    for (name, work) in [works[0], works[2], works[3]] {
        let timers = move || for_maps!([Ours, Dashmap], u64, work::timer(work, 10_000_000, 1));
        add(format!("{name}/10m/1"), Box::new(move |row| report(row, &time(timers()))));
    }
    add(
        "evict/20k/1".into(),
        Box::new(|row| report_both(row, ["first", "last"], &[("saferecl", work::evict(20_000))])),
    );
    // One map to a process, since the allocator charges one call for what earlier ones have freed.
    macro_rules! pause {
        ($($map:ident),*) => {$(
            add(
                format!("pause/2.2m/{}", $map::<u64>::NAME),
                Box::new(|row| {
                    let [filling, emptying] = work::pause::<$map<u64>>(2_200_000);
                    println!("{row:28} filling {filling:.0}, emptying {emptying:.0}");
                }),
            );
        )*};
    }
    pause!(Ours, Dashmap, Papaya);
    for (size, keys) in [("1k", 1000), ("100k", 100_000), ("1m", 1_000_000), ("10m", 10_000_000)] {
        let sizes = move || for_maps!([Ours, Papaya], u64, work::memory(keys));
        let run = move |row: &str| report_both(row, ["asked", "held"], &sizes());
        add(format!("memory/{size}"), Box::new(run));
    }
    rows
}

fn main() {
    if let Ok(wanted) = env::var(ROW) {
        let (name, run) = rows().into_iter().find(|(name, _)| *name == wanted).expect("a row");
        return run(&name);
    }
    if !is_measuring() {
        return println!("pass --bench to measure");
    }
    for (name, _) in rows() {
        if is_wanted(&name) {
            let child = Command::new(env::current_exe().unwrap()).env(ROW, &name).status();
            assert!(child.unwrap().success(), "{name} failed");
        }
    }
}
