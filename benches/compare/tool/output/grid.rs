//! One scenario as rows and columns of text, for the terminal, Markdown and HTML alike.

use crate::job::Status;
use crate::results::{Latency, Report, Row, Scenario, Spread};
use crate::units;

const MISSING: &str = "-";

pub struct Grid {
    pub title: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// Why some rows lack their figures.
    pub notes: Vec<String>,
}

type Column = (&'static str, fn(&Row) -> Option<String>);

const READS: &[Column] = &[
    ("reads/s", |row| Some(units::count(row.reads_per_second?.median))),
    ("±", |row| row.reads_per_second.map(percent)),
];

const UPDATES: &[Column] = &[
    ("updates/s", |row| Some(units::count(row.updates_per_second?.median))),
    ("±", |row| row.updates_per_second.map(percent)),
    ("update p50", |row| latency(row.update_ns, |times| times.p50)),
    ("p99", |row| latency(row.update_ns, |times| times.p99)),
    ("max", |row| latency(row.update_ns, |times| times.max)),
    ("grace p50", |row| latency(row.grace_period_ns, |times| times.p50)),
    ("p99", |row| latency(row.grace_period_ns, |times| times.p99)),
    ("max", |row| latency(row.grace_period_ns, |times| times.max)),
    ("garbage", |row| Some(units::count(row.peak_unreclaimed_objects?.median.round()))),
    ("bytes", |row| Some(units::bytes(row.peak_unreclaimed_bytes?.median))),
];

impl Grid {
    pub fn new(report: &Report, scenario: &Scenario) -> Self {
        let reads = READS.iter().filter(|_| scenario.readers > 0);
        let updates = UPDATES.iter().filter(|_| scenario.writers > 0);
        let columns: Vec<_> =
            reads.chain(updates).filter(|(name, _)| report.repeats > 1 || *name != "±").collect();
        let names = ["scheme"].into_iter().chain(columns.iter().map(|column| column.0));

        let cells = |row: &Row| {
            let figures = columns.iter().map(|(_, text)| text(row).unwrap_or(MISSING.into()));
            let mut cells: Vec<_> = [row.scheme.to_owned()].into_iter().chain(figures).collect();
            match row.status {
                Status::Ok => {}
                Status::MemoryCap => cells[1] = "memory cap".into(),
                Status::Failed => cells[1] = "FAILED".into(),
            }
            cells
        };
        let unfinished = scenario.rows.iter().filter(|row| row.status != Status::Ok);
        let crowded = scenario.readers + scenario.writers > report.machine.cores;
        Self {
            title: format!("{scenario}{}", if crowded { " (more threads than cores)" } else { "" }),
            header: names.map(str::to_owned).collect(),
            rows: scenario.rows.iter().map(cells).collect(),
            notes: unfinished.map(|row| format!("{}: {}", row.scheme, row.detail)).collect(),
        }
    }
}

fn percent(spread: Spread) -> String {
    format!("{:.0}%", spread.percent())
}

fn latency(times: Option<Latency>, pick: fn(Latency) -> Spread) -> Option<String> {
    Some(units::nanos(pick(times?).median.round()))
}
