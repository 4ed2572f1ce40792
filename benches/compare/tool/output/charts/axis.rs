//! Axes with chosen ticks.

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::coord::types::RangedCoordf64;

pub fn bounds(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// Where a value lies on a logarithmic axis. Zero lies one step below one.
pub fn log(value: f64) -> f64 {
    value.max(0.1).log10()
}

pub fn tick(position: f64, unit: fn(f64) -> String) -> String {
    unit(10f64.powf(position).round())
}

/// A linear axis with chosen ticks.
#[derive(Clone)]
pub struct Axis {
    pub from: f64,
    pub to: f64,
    pub ticks: Vec<f64>,
}

impl Axis {
    /// The round numbers around `values`, for positions from [`log`].
    pub fn logarithmic(values: impl Iterator<Item = f64>) -> Option<Self> {
        let (least, most) = bounds(values.map(log))?;
        let steps: &[f64] =
            if least >= 0.0 && most - least < 2.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let decade = |power| steps.iter().map(move |step| f64::from(power) + step.log10());
        let round: Vec<_> = (-1..20).flat_map(decade).collect();
        let from = round.partition_point(|&tick| tick <= least).saturating_sub(1);
        let to = round.partition_point(|&tick| tick <= most);
        Some(Self { from: round[from], to: round[to], ticks: round[from..=to].to_vec() })
    }

    /// Keeps at most `most` of the ticks.
    pub fn thinned(self, most: usize) -> Self {
        let step = self.ticks.len().div_ceil(most).max(1);
        Self { ticks: self.ticks.into_iter().step_by(step).collect(), ..self }
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.clone() }
    }

    fn range(&self) -> std::ops::Range<f64> {
        self.from..self.to
    }
}
