//! The forms that a report can take.

pub mod charts;
mod csv;
mod grid;
pub mod html;
mod text;

use clap::ValueEnum;

use crate::job::Structure;
use crate::results::Report;
use crate::units::{self, plural};

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Format {
    Table,
    Json,
    Csv,
    Markdown,
}

impl Format {
    pub fn render(self, report: &Report) -> String {
        match self {
            Self::Table => text::table(report),
            Self::Json => serde_json::to_string(report).expect("a report is plain data") + "\n",
            Self::Csv => csv::render(report),
            Self::Markdown => text::markdown(report),
        }
    }
}

/// What was measured and where, as labelled lines.
fn setting(report: &Report) -> [(&'static str, String); 4] {
    let machine = &report.machine;
    let membarrier = if machine.liburcu_membarrier { "with" } else { "without" };
    let (version, linkage) = (&machine.liburcu_version, &machine.liburcu_linkage);
    let figures = match (report.repeats, report.workload.duration()) {
        (1, duration) => format!("one run of {duration:?}"),
        (runs, duration) => format!("median of {runs} runs of {duration:?}, ± half their range"),
    };
    [
        (
            "Machine",
            format!("{}, {}, {}", machine.cpu, plural(machine.cores, "core"), machine.kernel),
        ),
        (
            "Library",
            format!(
                "liburcu {version} ({linkage}, {membarrier} membarrier); fences: {}",
                machine.fence_backend
            ),
        ),
        ("Workload", workload(report)),
        ("Figures", figures),
    ]
}

fn workload(report: &Report) -> String {
    let workload = &report.workload;
    let mut parts = vec![match workload.structure {
        Structure::Cell => "one cell".to_owned(),
        Structure::List => format!("a list of {}", workload.size),
        Structure::Map => format!("a map of {} cells", workload.size),
        Structure::HashMap => format!("a hash map of {}", workload.size),
        Structure::OrderedMap => format!("an ordered map of {}", workload.size),
    }];
    parts.push(match workload.rate {
        Some(rate) => format!("{} a second for each writer", plural(rate, "update")),
        None => "writers at full speed".to_owned(),
    });
    if workload.section_ns > 0 {
        parts.push(format!("read sections of {:?}", workload.section()));
    }
    if workload.payload_bytes > 0 {
        parts.push(format!("payloads of {}", units::bytes(workload.payload_bytes as f64)));
    }
    if let Some(interval) = workload.quiescent_interval {
        parts.push(format!("a quiescent state every {}", plural(interval, "read")));
    }
    if workload.stalled_reader {
        parts.push("one more reader stalled".to_owned());
    }
    parts.join(", ")
}

/// What every form of the report starts with, if the machine was too busy.
fn warning(report: &Report) -> Option<String> {
    let advice = "Do not rank the schemes by these figures. Run again when it is idle, or raise \
                  --duration.";
    report.too_busy.as_ref().map(|reason| format!("{reason} {advice}"))
}

fn harness_note(report: &Report) -> String {
    format!(
        "The harness row is the same loop with no scheme in it; nothing is subtracted. \
         Latencies include {} ns for the clock.",
        report.machine.clock_ns
    )
}
