//! Rows that take short turns, so that a machine whose speed drifts slows them all alike.
//!
//! `benches/memb` includes this file, so it uses only `std`.

use std::time::{Duration, Instant};
use std::{array, env};

/// One figure of one row, turn by turn.
#[derive(Clone, Debug, Default)]
pub struct Series(Vec<f64>);

impl FromIterator<f64> for Series {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        Self(Vec::from_iter(values))
    }
}

impl Series {
    /// How many turns there were.
    pub fn turns(&self) -> usize {
        self.0.len()
    }

    /// The least value, which is the best of times.
    pub fn min(&self) -> f64 {
        self.0.iter().copied().fold(f64::NAN, f64::min)
    }

    /// The greatest value.
    pub fn max(&self) -> f64 {
        self.0.iter().copied().fold(f64::NAN, f64::max)
    }

    /// The middle value, or the mean of the middle two. Panics if there is none.
    pub fn median(&self) -> f64 {
        let mut values = self.0.clone();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2].midpoint(values[(values.len() - 1) / 2])
    }

    /// The median of the ratios within each turn. Drift cancels in those, as it does not in the
    /// ratio of two medians.
    pub fn ratio_to(&self, reference: &Self) -> f64 {
        self.0.iter().zip(&reference.0).map(|(this, that)| this / that).collect::<Self>().median()
    }
}

/// The one of `candidates` with the least median, which is the fastest if they are times.
pub fn least<'a, T>(
    candidates: impl IntoIterator<Item = (T, &'a Series)>,
) -> Option<(T, &'a Series)> {
    candidates.into_iter().min_by(|a, b| a.1.median().total_cmp(&b.1.median()))
}

/// Measures each of `rows` in turn, at least `turns` times and until `budget` has passed. Returns
/// the `N` figures of each row. The variable `TURNS` overrides both limits.
pub fn take_turns<R, const N: usize>(
    rows: &mut [R],
    turns: usize,
    budget: Duration,
    mut measure: impl FnMut(&mut R) -> [f64; N],
) -> Vec<[Series; N]> {
    let (turns, budget) = match env::var("TURNS").map(|turns| turns.parse()) {
        Ok(Ok(turns @ 1..)) => (turns, Duration::ZERO),
        Ok(_) => panic!("TURNS is a number from 1 up"),
        Err(_) => (turns, budget),
    };
    let mut figures = vec![array::from_fn(|_| Series::default()); rows.len()];
    let start = Instant::now();
    for _ in (0..).take_while(|&turn| turn < turns || start.elapsed() < budget) {
        for (row, figures) in rows.iter_mut().zip(&mut figures) {
            figures.iter_mut().zip(measure(row)).for_each(|(series, value)| series.0.push(value));
        }
    }
    figures
}

/// The count for which `time` takes about one `turn`, and at least 1.
pub fn fit(turn: Duration, mut time: impl FnMut(u64) -> Duration) -> u64 {
    /// Longer than a thread is likely to go without a processor.
    const CONVINCING: Duration = Duration::from_millis(250);
    let mut count = 1;
    loop {
        let mut elapsed = time(count);
        if (turn..CONVINCING).contains(&elapsed) {
            elapsed = elapsed.min(time(count));
        }
        if elapsed >= turn {
            return (count as f64 * turn.div_duration_f64(elapsed)).ceil() as u64;
        }
        count *= 2;
    }
}

/// Whether `row` contains one of the process's arguments, or there are none but flags.
pub fn is_wanted(row: &str) -> bool {
    let mut parts = env::args().skip(1).filter(|part| !part.starts_with('-')).peekable();
    parts.peek().is_none() || parts.any(|part| row.contains(&part))
}

/// False under `cargo test`, which only asks whether a benchmark runs.
pub fn is_measuring() -> bool {
    env::args().any(|argument| argument == "--bench")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_alternate_and_keep_their_own_figures() {
        let mut clock = 0.0;
        let figures = take_turns(&mut [10.0, 20.0], 3, Duration::ZERO, |row| {
            clock += 1.0;
            [clock, *row]
        });
        let values = Vec::from_iter(figures.iter().flatten().map(|series| &series.0[..]));
        assert_eq!(values, [[1.0, 3.0, 5.0], [10.0; 3], [2.0, 4.0, 6.0], [20.0; 3]]);
    }

    #[test]
    fn a_ratio_pairs_the_turns() {
        // The machine slows tenfold in the middle of the second turn.
        let (ours, peer) = (Series(vec![1.0, 1.0, 10.0]), Series(vec![2.0, 20.0, 20.0]));
        assert_eq!((ours.median() / peer.median(), ours.ratio_to(&peer)), (0.05, 0.5));
    }

    #[test]
    fn one_delay_does_not_shorten_the_turns() {
        let mut delay = Some(Duration::from_millis(50));
        let time = |count| Duration::from_micros(count) + delay.take().unwrap_or_default();
        assert!((2000..=2001).contains(&fit(Duration::from_millis(2), time)));
        assert_eq!(fit(Duration::from_millis(2), Duration::from_secs), 1);
    }
}
