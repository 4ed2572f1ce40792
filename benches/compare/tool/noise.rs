//! Tells whether the machine was too busy for the figures to mean anything.

use std::{fs, mem};

use saferecl_compare::system::allowed_cpus;

use crate::results::{Scenario, Spread};

/// The share of the processors that other programs may take.
const MOST_LOAD: f64 = 0.15;
/// How far the typical rate may spread, in percent.
const MOST_SPREAD: f64 = 20.0;
/// With fewer clock ticks than this, their rounding could pass for load.
const LEAST_TICKS: f64 = 40.0;

/// Clock ticks so far, on the processors that this process may use.
pub struct Ticks {
    all: f64,
    /// Of other programs, and of other machines on the same host.
    foreign: f64,
}

impl Ticks {
    /// All zero where `/proc/stat` tells nothing.
    pub fn now() -> Self {
        let stat = fs::read_to_string("/proc/stat").unwrap_or_default();
        let (cpus, mut all, mut idle) = (allowed_cpus(), 0.0, 0.0);
        for line in stat.lines().filter_map(|line| line.strip_prefix("cpu")) {
            let mut fields = line.split(' ').map(|field| field.parse::<u64>().ok());
            if fields.next().flatten().is_some_and(|cpu| cpus.contains(&(cpu as usize))) {
                // The fourth and fifth are idle time, and those after the eighth repeat others.
                for (column, ticks) in fields.flatten().take(8).enumerate() {
                    all += ticks as f64;
                    idle += if matches!(column, 3 | 4) { ticks as f64 } else { 0.0 };
                }
            }
        }
        // SAFETY: a zeroed `tms` is valid, and the call only writes to it.
        let own = unsafe {
            let mut own: libc::tms = mem::zeroed();
            libc::times(&mut own);
            own.tms_utime + own.tms_stime + own.tms_cutime + own.tms_cstime
        };
        Self { all, foreign: all - idle - own as f64 }
    }

    /// The share of the processors that others have taken since, if enough time has passed to tell.
    pub fn load_since(&self) -> Option<f64> {
        let now = Self::now();
        let all = now.all - self.all;
        (all >= LEAST_TICKS).then(|| ((now.foreign - self.foreign) / all).clamp(0.0, 1.0))
    }
}

/// A warning, if the figures of `scenarios` cannot be trusted.
pub fn warning(load: Option<f64>, scenarios: &[Scenario], cores: u32) -> Option<String> {
    // With more threads than cores, the scheduler alone spreads the rates.
    let roomy = scenarios.iter().filter(|one| one.readers + one.writers <= cores);
    let rates = roomy.flat_map(Scenario::contestants);
    let rates = rates.flat_map(|row| [row.reads_per_second, row.updates_per_second]).flatten();
    verdict(load, Spread::of(rates.map(Spread::percent).collect()).map(|all| all.median))
}

fn verdict(load: Option<f64>, spread: Option<f64>) -> Option<String> {
    let load = load
        .filter(|&load| load > MOST_LOAD)
        .map(|load| format!("other programs took {:.0}% of its processors", 100.0 * load));
    let spread = spread
        .filter(|&spread| spread > MOST_SPREAD)
        .map(|spread| format!("the typical rate varied by ±{spread:.0}% between runs"));
    let reasons = Vec::from_iter(load.into_iter().chain(spread));
    (!reasons.is_empty())
        .then(|| format!("The machine was too busy to tell: {}.", reasons.join(", and ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn either_load_or_spread_is_a_reason() {
        assert_eq!(verdict(None, None), None);
        assert_eq!(verdict(Some(0.1), Some(15.0)), None);
        assert!(verdict(Some(0.5), None).unwrap().ends_with("took 50% of its processors."));
        assert!(verdict(Some(0.0), Some(1953.0)).unwrap().contains("tell: the typical rate"));
    }
}
