//! A torture test in the spirit of the Linux kernel's rcutorture.
//!
//! ```text
//! SAFERECL_TORTURE_SECONDS=1200 cargo test --release --test torture
//! ```
//!
//! The time is cut into rounds. In each, one child process for each way of choosing the fence back
//! end runs every scenario. `SAFERECL_TORTURE_SEED` repeats a run's random choices, though not the
//! scheduler's.

#[path = "../support/mod.rs"]
mod support;

#[macro_use]
mod cells;
mod btree;
mod collections;
mod controls;
mod crew;
mod hazard;
mod independent;
mod ledger;
mod pipeline;
mod rcu;
mod report;
mod scenarios;
mod sections;

use std::str::FromStr;
use std::time::{Duration, Instant};
use std::{env, panic, process, thread};

use fastrand::Rng;
use saferecl::fence::{self, Backend};

use crate::crew::Run;
use crate::report::{Report, Tally, say};

const SECONDS: &str = "SAFERECL_TORTURE_SECONDS";
const SEED: &str = "SAFERECL_TORTURE_SEED";
/// Set in a child, to one of `fence_choices`.
const CHILD: &str = "SAFERECL_TORTURE_CHILD";

/// Well within a child's deadline, so that a run of any length reports a hang as soon.
const LONGEST_ROUND: f64 = support::DEADLINE.as_secs_f64() / 4.0;

fn fence_choices() -> &'static [&'static str] {
    if !cfg!(target_os = "linux") {
        &["default"]
    } else if support::emulator().is_some() {
        // qemu allows no seccomp filter.
        &["default", "opted-out"]
    } else {
        &["default", "refused", "opted-out"]
    }
}

fn setting<T: FromStr>(name: &str) -> Option<T> {
    let text = env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a number, not {text:?}")))
}

#[test]
fn torture() {
    let seconds: f64 = setting(SECONDS).unwrap_or(9.0);
    let length = Duration::try_from_secs_f64(seconds)
        .unwrap_or_else(|_| panic!("{SECONDS} must be a length of time, not {seconds}"));
    let seed = setting(SEED).unwrap_or_else(|| fastrand::u64(..));
    if let Ok(fences) = env::var(CHILD) {
        return support::isolated(|| child(&fences, seed, length));
    }

    say(format_args!("\ntorture: {SEED}={seed} {SECONDS}={seconds}"));
    let (start, mut rng, mut report) = (Instant::now(), Rng::with_seed(seed), Report::default());
    let rounds = (seconds / LONGEST_ROUND).ceil().max(1.0) as u32;
    for round in 1..=rounds {
        let length = length / rounds;
        let start = |&fences| (fences, spawn(fences, rng.u64(..), length));
        for (fences, child) in Vec::from_iter(fence_choices().iter().map(start)) {
            report.add(fences, child.join());
        }
        let failures = report.total().failures;
        say(format_args!("torture: round {round} of {rounds}, {failures} failures"));
        if failures > 0 {
            break;
        }
    }
    say(format_args!("{report}torture: {:.1?}, {SEED}={seed}", start.elapsed()));
    assert_eq!(report.total().failures, 0, "{SEED}={seed}");
}

fn spawn(
    fences: &'static str,
    seed: u64,
    length: Duration,
) -> thread::JoinHandle<support::Outcome> {
    let configure = move |command: &mut process::Command| {
        command.env(CHILD, fences).env(SEED, seed.to_string());
        command.env(SECONDS, length.as_secs_f64().to_string());
        command.env("SAFERECL_NO_MEMBARRIER", if fences == "opted-out" { "1" } else { "0" });
        #[cfg(target_os = "linux")]
        if fences == "refused" {
            support::sandbox::refuse_membarrier_from_start(command, libc::ENOSYS);
        }
    };
    // The thread's name tells the child which test to run.
    let thread = thread::Builder::new().name(thread::current().name().unwrap().into());
    thread.spawn(move || support::in_child(configure, || unreachable!())).unwrap()
}

fn child(fences: &str, seed: u64, length: Duration) {
    // A domain would contain a panic in a deleter.
    let print = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        print(panic);
        process::abort();
    }));
    assert!(fences == "default" || fence::backend() == Backend::Symmetric);
    report::announce_backend(fence::backend());

    let (end, mut rng, mut scenarios) =
        (Instant::now() + length, Rng::with_seed(seed), scenarios::all());
    rng.shuffle(&mut scenarios);
    let share = length / scenarios.len() as u32;
    while let Some((name, scenario)) = scenarios.pop() {
        // A scenario that overran shortens the rest, but never to nothing.
        let left = end.saturating_duration_since(Instant::now()) / (scenarios.len() as u32 + 1);
        let run = Run::new(rng.u64(..), left.max(share / 2));
        eprintln!("running {name}");
        scenario(&run);
        run.ledger.balance();
        Tally::of(&run).announce(&name, &run.ledger.faults());
    }
}
