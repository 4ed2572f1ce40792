//! One line for each scheme and scenario, with every figure's median and range.

use crate::job::Status;
use crate::results::{Report, Row, Spread};

type Column = (&'static str, fn(&Row) -> Option<Spread>);

const FIGURES: &[Column] = &[
    ("reads_per_second", |row| row.reads_per_second),
    ("updates_per_second", |row| row.updates_per_second),
    ("update_p50_ns", |row| Some(row.update_ns?.p50)),
    ("update_p99_ns", |row| Some(row.update_ns?.p99)),
    ("update_max_ns", |row| Some(row.update_ns?.max)),
    ("grace_period_p50_ns", |row| Some(row.grace_period_ns?.p50)),
    ("grace_period_p99_ns", |row| Some(row.grace_period_ns?.p99)),
    ("grace_period_max_ns", |row| Some(row.grace_period_ns?.max)),
    ("peak_unreclaimed_objects", |row| row.peak_unreclaimed_objects),
    ("peak_unreclaimed_bytes", |row| row.peak_unreclaimed_bytes),
    ("peak_resident_bytes", |row| row.peak_resident_bytes),
];

pub fn render(report: &Report) -> String {
    let mut csv = String::from("scheme,readers,writers,status");
    for (name, _) in FIGURES {
        csv += &format!(",{name},{name}_min,{name}_max");
    }
    csv.push('\n');
    for scenario in &report.scenarios {
        for row in &scenario.rows {
            let status = match row.status {
                Status::Ok => "ok",
                Status::MemoryCap => "memory-cap",
                Status::Failed => "failed",
            };
            csv += &format!("{},{},{},{status}", row.scheme, scenario.readers, scenario.writers);
            for (_, figure) in FIGURES {
                csv += &match figure(row) {
                    Some(Spread { median, min, max }) => format!(",{median:.0},{min:.0},{max:.0}"),
                    None => ",,,".to_owned(),
                };
            }
            csv.push('\n');
        }
    }
    csv
}
