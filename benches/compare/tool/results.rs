//! The repeats of each run, reduced to medians and ranges. This is also the JSON format.

use std::fmt;

use saferecl_compare::node::Node;
use serde::Serialize;

use crate::catalog::{Entry, Family};
use crate::job::{Job, Sample, Status, Workload};
use crate::machine::Machine;
use crate::units::plural;

#[derive(Debug, Serialize)]
pub struct Report {
    /// A sentence that says why the figures cannot be trusted.
    pub too_busy: Option<String>,
    /// The share of the processors that other programs took.
    pub other_load: Option<f64>,
    pub machine: Machine,
    pub workload: Workload,
    pub repeats: u32,
    pub scenarios: Vec<Scenario>,
}

/// Every scheme's result for one count of readers and writers.
#[derive(Debug, Serialize)]
pub struct Scenario {
    pub readers: u32,
    pub writers: u32,
    pub rows: Vec<Row>,
}

impl Scenario {
    pub fn contestants(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| row.family != Family::Control)
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}", plural(self.readers, "reader"), plural(self.writers, "writer"))
    }
}

#[derive(Debug, Serialize)]
pub struct Row {
    pub scheme: &'static str,
    pub family: Family,
    pub status: Status,
    pub detail: String,
    pub reads_per_second: Option<Spread>,
    pub updates_per_second: Option<Spread>,
    pub update_ns: Option<Latency>,
    pub grace_period_ns: Option<Latency>,
    pub peak_unreclaimed_objects: Option<Spread>,
    pub peak_unreclaimed_bytes: Option<Spread>,
    pub peak_resident_bytes: Option<Spread>,
    /// Milliseconds and objects, from the repeat with the median peak.
    pub unreclaimed_over_time: Vec<(f64, u64)>,
}

impl Row {
    /// One repeat that failed or met the memory cap stands for them all.
    pub fn new(entry: &Entry, job: &Job, samples: &[Sample]) -> Self {
        let mut samples: Vec<_> = match samples.iter().find(|run| run.status != Status::Ok) {
            Some(bad) => vec![bad],
            None => samples.iter().collect(),
        };
        samples.sort_by_key(|run| run.peak_unreclaimed);
        let typical = samples[samples.len() / 2];
        let finished = typical.status != Status::Failed;
        let spread = |value: &dyn Fn(&Sample) -> Option<f64>| {
            Spread::of(samples.iter().filter_map(|run| value(run)).collect())
        };
        let latency = |times: fn(&Sample) -> Option<[u64; 3]>| {
            let [p50, p99, max] = [0, 1, 2].map(|i| spread(&|run| Some(times(run)?[i] as f64)));
            Some(Latency { p50: p50?, p99: p99?, max: max? })
        };
        let garbage = |each: u64| {
            spread(&|run| {
                (finished && job.writers > 0).then_some((run.peak_unreclaimed * each) as f64)
            })
        };
        Self {
            scheme: entry.name,
            family: entry.family,
            status: typical.status,
            detail: typical.detail.clone(),
            reads_per_second: spread(&|run| run.reads_per_second),
            updates_per_second: spread(&|run| run.updates_per_second),
            update_ns: latency(|run| run.update_ns),
            grace_period_ns: latency(|run| run.grace_period_ns),
            peak_unreclaimed_objects: garbage(1),
            peak_unreclaimed_bytes: garbage(size_of::<Node>() as u64 + job.workload.payload_bytes),
            peak_resident_bytes: spread(&|run| finished.then_some(run.peak_resident_bytes as f64)),
            unreclaimed_over_time: match job.writers {
                0 => Vec::new(),
                _ => typical.unreclaimed_over_time.clone(),
            },
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Latency {
    pub p50: Spread,
    pub p99: Spread,
    pub max: Spread,
}

/// One figure over the repeats.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Spread {
    pub median: f64,
    pub min: f64,
    pub max: f64,
}

impl Spread {
    pub fn of(mut values: Vec<f64>) -> Option<Self> {
        values.sort_by(f64::total_cmp);
        let (&min, &max) = (values.first()?, values.last()?);
        let median = values[(values.len() - 1) / 2].midpoint(values[values.len() / 2]);
        Some(Self { median, min, max })
    }

    /// Half the range, as a percentage of the median.
    pub fn percent(self) -> f64 {
        if self.median == 0.0 { 0.0 } else { 50.0 * (self.max - self.min) / self.median }
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.min <= other.max && other.min <= self.max
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn medians() {
        assert_eq!(Spread::of(vec![]), None);
        let odd = Spread::of(vec![9.0, 1.0, 2.0]).unwrap();
        assert_eq!(odd, Spread { median: 2.0, min: 1.0, max: 9.0 });
        assert_eq!(odd.percent(), 200.0);
        assert_eq!(Spread::of(vec![4.0, 1.0, 2.0, 9.0]).unwrap().median, 3.0);
    }
}
