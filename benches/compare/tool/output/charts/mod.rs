//! Chooses what to chart. Every chart is a complete SVG document.

mod axis;
mod draw;

use std::collections::BTreeSet;

use plotters::style::RGBColor;

use self::draw::{Bars, Line, Lines, Pen, Range};
use crate::catalog::Family;
use crate::results::{Latency, Report, Row, Scenario, Spread};
use crate::units::{self, plural};

type Rate = fn(&Row) -> Option<Spread>;

const READS: Rate = |row| row.reads_per_second;
const UPDATES: Rate = |row| row.updates_per_second;

/// Reads and updates a second as ranked bars, each from the first scenario that has them.
pub fn overview(report: &Report) -> String {
    let panel = |(what, rate): (&str, Rate)| {
        let measured = |one: &&Scenario| one.contestants().any(|row| rate(row).is_some());
        let (with_readers, all) =
            (report.scenarios.iter().filter(|one| one.readers > 0), &report.scenarios);
        let scenario = with_readers.chain(all).find(measured)?;
        let bar = |row: &Row| Some((pen(row), rate(row)?));
        let mut bars: Vec<_> = scenario.contestants().filter_map(bar).collect();
        bars.sort_by(|a, b| b.1.median.total_cmp(&a.1.median));
        Some(Bars { title: format!("{what} a second: {scenario}"), bars })
    };
    let panels: Vec<_> =
        [("Reads", READS), ("Updates", UPDATES)].into_iter().filter_map(panel).collect();
    let key = [
        ("saferecl", family_color(Family::Saferecl)),
        ("liburcu from C", family_color(Family::Liburcu)),
        ("other crates", family_color(Family::Peers)),
    ];
    let (machine, workload) = (&report.machine, super::workload(report));
    draw::bars(
        report.too_busy.as_deref(),
        &panels,
        &key,
        &format!("{}, {}; {workload}", machine.cpu, plural(machine.cores, "core")),
    )
}

/// Reads and updates a second against the number of readers, and of writers if that was swept.
pub fn throughput(report: &Report) -> Vec<String> {
    type Threads = (&'static str, fn(&Scenario) -> u32);
    const READERS: Threads = ("reader", |scenario| scenario.readers);
    const WRITERS: Threads = ("writer", |scenario| scenario.writers);

    let counts = |(_, count): Threads| report.scenarios.iter().map(count).collect::<BTreeSet<_>>();
    let mut sweeps = Vec::new();
    if counts(WRITERS).range(1..).count() > 1 {
        sweeps.push((WRITERS, READERS));
    }
    if counts(READERS).len() > 1 || sweeps.is_empty() {
        sweeps.insert(0, (READERS, WRITERS));
    }

    let mut charts = Vec::new();
    for (swept, fixed) in sweeps {
        for count in counts(fixed) {
            let scenarios: Vec<_> =
                report.scenarios.iter().filter(|one| fixed.1(one) == count).collect();
            for (what, rate) in [("Reads", READS), ("Updates", UPDATES)] {
                let line = |(index, row): (usize, &Row)| {
                    let point =
                        |one: &&Scenario| Some((f64::from(swept.1(one)), rate(&one.rows[index])?));
                    Line { pen: pen(row), points: scenarios.iter().filter_map(point).collect() }
                };
                charts.extend(draw::lines(Lines {
                    title: format!(
                        "{what} a second with {}, by {} threads",
                        plural(count, fixed.0),
                        swept.0
                    ),
                    x_ticks: Some(scenarios.iter().map(|one| f64::from(swept.1(one))).collect()),
                    lines: scenarios[0].rows.iter().enumerate().map(line).collect(),
                }));
            }
        }
    }
    charts
}

/// A scenario's latencies and its garbage over time. Empty if it has no writer.
pub fn updates(scenario: &Scenario) -> Vec<String> {
    let latency = |what: &str, times: fn(&Row) -> Option<Latency>| {
        let range = |row: &Row| {
            let Latency { p50, p99, max } = times(row)?;
            Some(Range { pen: pen(row), marks: [p50.median, p99.median, max.median] })
        };
        let ranges: Vec<_> = scenario.rows.iter().filter_map(range).collect();
        draw::ranges(&format!("{what}: p50 (dot), p99 (bar), max (line)"), &ranges, units::nanos)
    };
    let garbage = |row: &Row| {
        let point = |&(millis, count): &(f64, u64)| Some((millis, Spread::of(vec![count as f64])?));
        Line { pen: pen(row), points: row.unreclaimed_over_time.iter().filter_map(point).collect() }
    };
    let garbage = draw::lines(Lines {
        title: "Unreclaimed objects over time, in milliseconds".to_owned(),
        x_ticks: None,
        lines: scenario.contestants().map(garbage).collect(),
    });
    let update = latency("Update latency", |row| row.update_ns);
    [update, latency("Grace period", |row| row.grace_period_ns), garbage]
        .into_iter()
        .flatten()
        .collect()
}

fn family_color(family: Family) -> RGBColor {
    match family {
        Family::Saferecl => RGBColor(9, 105, 218),
        Family::Liburcu => RGBColor(219, 145, 40),
        Family::Peers | Family::Control => RGBColor(140, 149, 159),
    }
}

fn pen(row: &Row) -> Pen {
    Pen { name: row.scheme, color: family_color(row.family) }
}
