//! Says which scheme led on what.

use crate::job::Status;
use crate::results::{Report, Row, Scenario, Spread};

type Figure = fn(&Row) -> Option<Spread>;

#[derive(Clone, Copy, PartialEq)]
enum Best {
    Highest,
    Lowest,
}

/// The leaders of `scenario`, as pairs of a contest and its winner. Empty if nothing competed.
pub fn of(report: &Report, scenario: &Scenario) -> Vec<(&'static str, String)> {
    // Writers that keep to a set rate are not racing.
    let updates: Figure = match report.workload.rate {
        Some(_) => |_| None,
        None => |row| row.updates_per_second,
    };
    let contests: [(_, Figure, _); 5] = [
        ("most reads", |row| row.reads_per_second, Best::Highest),
        ("most updates", updates, Best::Highest),
        ("lowest p99 update", |row| Some(row.update_ns?.p99), Best::Lowest),
        ("shortest grace period", |row| Some(row.grace_period_ns?.p50), Best::Lowest),
        ("least garbage", |row| row.peak_unreclaimed_objects, Best::Lowest),
    ];
    let decide = |(contest, figure, best): (_, Figure, _)| {
        let finishers = scenario.contestants().filter(|row| row.status == Status::Ok);
        let field = finishers.filter_map(|row| Some((row.scheme, figure(row)?)));
        Some((contest, verdict(field.collect(), best)?))
    };
    contests.into_iter().filter_map(decide).collect()
}

/// The winner and its margin, or all those whose ranges overlap the winner's.
fn verdict(mut field: Vec<(&str, Spread)>, best: Best) -> Option<String> {
    let sign = if best == Best::Highest { -1.0 } else { 1.0 };
    field.sort_by(|a, b| (sign * a.1.median).total_cmp(&(sign * b.1.median)));
    let [(winner, first), (runner_up, second), ..] = field[..] else { return None };
    let tied: Vec<_> = field.iter().filter(|row| row.1.overlaps(first)).map(|row| row.0).collect();
    Some(match first.median / second.median {
        _ if tied.len() > 4 => {
            format!("{} and {} more (too close to call)", tied[..3].join(", "), tied.len() - 3)
        }
        _ if tied.len() > 1 => format!("{} (too close to call)", tied.join(", ")),
        ratio if ratio.is_normal() => format!("{winner} ({ratio:.2}× {runner_up})"),
        _ => winner.to_owned(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decide(field: &[(&str, [f64; 3])], best: Best) -> Option<String> {
        let spread = |values: &[f64]| Spread::of(values.to_vec()).unwrap();
        verdict(field.iter().map(|(name, values)| (*name, spread(values))).collect(), best)
    }

    #[test]
    fn a_lead_must_be_clear_of_the_spread() {
        let field = [("a", [1.0, 2.0, 3.0]), ("b", [7.0, 8.0, 9.0]), ("c", [2.5, 4.0, 5.0])];
        assert_eq!(decide(&field, Best::Highest).unwrap(), "b (2.00× c)");
        assert_eq!(decide(&field, Best::Lowest).unwrap(), "a, c (too close to call)");
        let crowd = ["a", "b", "c", "d", "e"].map(|name| (name, [1.0; 3]));
        assert_eq!(decide(&crowd, Best::Lowest).unwrap(), "a, b, c and 2 more (too close to call)");
    }

    #[test]
    fn no_ratio_to_zero_and_no_contest_of_one() {
        let field = [("a", [0.0; 3]), ("b", [1.0; 3])];
        assert_eq!(decide(&field, Best::Highest).unwrap(), "b");
        assert_eq!(decide(&field, Best::Lowest).unwrap(), "a");
        assert_eq!(decide(&field[..1], Best::Lowest), None);
    }
}
