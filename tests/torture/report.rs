//! What the children tell the parent, and the table that it makes of that.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::{fmt, thread};

use saferecl::fence::Backend;

use crate::crew::Run;
use crate::ledger::Fault;
use crate::scenarios;
use crate::support::Outcome;

/// Prints past the harness's capture, so that a run that passes shows its figures too.
#[expect(clippy::explicit_write, reason = "`eprintln!` is captured")]
pub fn say(line: fmt::Arguments<'_>) {
    writeln!(io::stderr(), "{line}").unwrap();
}

pub fn announce_backend(backend: Backend) {
    eprintln!("backend {backend}");
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    operations: u64,
    objects: u64,
    pub failures: u64,
}

impl Tally {
    pub fn of(run: &Run) -> Self {
        let (objects, failures) = (run.ledger.made(), run.ledger.failures());
        Self { operations: run.operations(), objects, failures }
    }

    pub fn announce(self, scenario: &str, faults: &[Fault]) {
        let Self { operations, objects, failures } = self;
        eprintln!("tally {scenario} {operations} {objects} {failures} {faults:?}");
    }

    fn parse(line: &str) -> Option<(&str, Self)> {
        let mut words = line.strip_prefix("tally ")?.split(' ');
        let scenario = words.next()?;
        let mut number = || words.next()?.parse().ok();
        Some((scenario, Self { operations: number()?, objects: number()?, failures: number()? }))
    }

    fn add(&mut self, other: Self) {
        self.operations += other.operations;
        self.objects += other.objects;
        self.failures += other.failures;
    }
}

#[derive(Default)]
pub struct Report {
    scenarios: BTreeMap<String, Tally>,
    backends: BTreeSet<String>,
}

impl Report {
    /// Adds what a child found. One that hung, crashed or skipped a scenario is a failure.
    pub fn add(&mut self, fences: &str, child: thread::Result<Outcome>) {
        let Ok(Outcome { status, stderr }) = child else { return self.add_unfinished() };
        let tallies: Vec<_> = stderr.lines().filter_map(Tally::parse).collect();
        for &(scenario, tally) in &tallies {
            self.scenarios.entry(scenario.into()).or_default().add(tally);
        }
        let backend = stderr.lines().find_map(|line| line.strip_prefix("backend "));
        self.backends.extend(backend.map(|backend| format!("{fences} ({backend})")));
        let finished = status.success() && tallies.len() == scenarios::all().len();
        if !finished {
            self.add_unfinished();
        }
        if !finished || tallies.iter().any(|(_, tally)| tally.failures > 0) {
            say(format_args!("torture: the {fences} child failed ({status}):\n{stderr}"));
        }
    }

    fn add_unfinished(&mut self) {
        self.scenarios.entry("unfinished children".into()).or_default().failures += 1;
    }

    pub fn total(&self) -> Tally {
        let mut total = Tally::default();
        self.scenarios.values().for_each(|&tally| total.add(tally));
        total
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{:<20}{:>14}{:>14}{:>10}", "scenario", "operations", "objects", "failures")?;
        let rows = self.scenarios.iter().map(|(name, &tally)| (name.as_str(), tally));
        for (name, Tally { operations, objects, failures }) in rows.chain([("total", self.total())])
        {
            writeln!(f, "{name:<20}{operations:>14}{objects:>14}{failures:>10}")?;
        }
        let backends: Vec<_> = self.backends.iter().map(String::as_str).collect();
        writeln!(f, "fences: {}", backends.join(", "))
    }
}
