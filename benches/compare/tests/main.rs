//! Runs the tool as its users do, with tiny durations. No test depends on a speed.

mod flags;
mod formats;
mod interrupt;
mod measuring;

use std::path::PathBuf;
use std::process::{self, Command};

use serde_json::Value;

struct Outcome {
    code: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Outcome {
    fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).expect("standard output holds JSON alone")
    }

    #[track_caller]
    fn success(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }
}

/// The tool with `flags`, and with the smallest run for whatever they leave open.
fn command(flags: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_saferecl-compare"));
    let defaults =
        [["--duration", "5ms"], ["--repeats", "1"], ["--readers", "1"], ["--writers", "1"]];
    command.args(defaults.iter().filter(|[flag, _]| !flags.contains(flag)).flatten());
    command.args(flags.split_whitespace());
    command
}

fn finish(command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    Outcome { code: output.status.code(), stdout, stderr }
}

fn run(flags: &str) -> Outcome {
    finish(&mut command(flags))
}

/// The rows of a successful run's first scenario.
#[track_caller]
fn rows(flags: &str) -> Vec<Value> {
    let report = run(&format!("{flags} --format json")).success().json();
    report["scenarios"][0]["rows"].as_array().unwrap().clone()
}

#[track_caller]
fn median(figure: &Value) -> f64 {
    figure["median"].as_f64().expect("the figure was measured")
}

fn scratch(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(format!("{}-{name}", process::id()))
}
