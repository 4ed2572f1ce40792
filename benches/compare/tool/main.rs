//! Compares RCU flavors, hazard pointers and their peers on this machine. See `docs/compare.md`.

mod catalog;
mod cli;
mod engine;
mod job;
mod leaders;
mod machine;
mod noise;
mod output;
mod results;
mod units;

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use indicatif::{ProgressBar, ProgressStyle};

use crate::cli::Options;
use crate::job::{Job, Status};
use crate::machine::Machine;
use crate::noise::Ticks;
use crate::output::Format;
use crate::results::{Report, Row, Scenario};

fn main() -> ExitCode {
    if let Some(job) = Job::requested() {
        job.serve(catalog::run);
    }
    let outcome = match Options::from_args() {
        Ok(options) => compare(&options).map_err(|message| (message, 1)),
        Err(message) => Err((message, 2)),
    };
    outcome.unwrap_or_else(|(message, code)| {
        eprintln!("error: {message}");
        ExitCode::from(code)
    })
}

fn compare(options: &Options) -> Result<ExitCode, String> {
    let cannot_write = |path: &Path, error| format!("cannot write {}: {error}", path.display());
    // Fail before the measurements, not after; an older file survives until then.
    for path in options.report.iter().chain(&options.chart) {
        let existed = path.symlink_metadata().is_ok();
        let opened = OpenOptions::new().append(true).create(true).open(path);
        opened.map_err(|error| cannot_write(path, error))?;
        if !existed {
            fs::remove_file(path).map_err(|error| cannot_write(path, error))?;
        }
    }
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build, whose figures mean nothing");
    }

    let report = measure(options).map_err(|error| format!("cannot start a run: {error}"))?;

    if let (Some(warning), Format::Json | Format::Csv) = (&report.too_busy, options.format) {
        eprintln!("warning: {warning}");
    }
    match io::stdout().write_all(options.format.render(&report).as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            return Err(format!("cannot write the results: {error}"));
        }
        _ => {}
    }
    if let Some(path) = &options.report {
        fs::write(path, output::html::page(&report)).map_err(|error| cannot_write(path, error))?;
    }
    if let Some(path) = &options.chart {
        let chart = output::charts::overview(&report);
        fs::write(path, chart).map_err(|error| cannot_write(path, error))?;
    }

    let mut code = ExitCode::SUCCESS;
    for scenario in &report.scenarios {
        for row in scenario.rows.iter().filter(|row| row.status == Status::Failed) {
            eprintln!("error: {} failed with {scenario}: {}", row.scheme, row.detail);
            code = ExitCode::FAILURE;
        }
    }
    Ok(code)
}

/// Runs every job once in each repeat, so that a noisy moment touches one sample of each scheme
/// rather than every sample of one.
fn measure(options: &Options) -> io::Result<Report> {
    let (threads, schemes) = (options.thread_counts(), options.schemes());
    let mut runs = Vec::new();
    for &(readers, writers) in &threads {
        for entry in &schemes {
            let (scheme, workload) = (entry.name.to_owned(), options.workload.clone());
            runs.push((Job { scheme, readers, writers, workload }, Vec::<job::Sample>::new()));
        }
    }

    let style = ProgressStyle::with_template("{bar:30} {pos}/{len}  {eta} left  {wide_msg}");
    let progress = ProgressBar::new(runs.len() as u64 * u64::from(options.repeats))
        .with_style(style.expect("the template is valid"));
    let start = Ticks::now();
    for _ in 0..options.repeats {
        for (job, samples) in &mut runs {
            progress.set_message(job.scheme.clone());
            if samples.iter().all(|sample| sample.status == Status::Ok) {
                samples.push(job.run()?);
            }
            progress.inc(1);
        }
    }
    let other_load = start.load_since();
    progress.finish_and_clear();

    let scenarios =
        threads.iter().zip(runs.chunks(schemes.len())).map(|(&(readers, writers), runs)| {
            let rows = schemes
                .iter()
                .zip(runs)
                .map(|(entry, (job, samples))| Row::new(entry, job, samples));
            Scenario { readers, writers, rows: rows.collect() }
        });
    let (scenarios, machine) = (Vec::from_iter(scenarios), Machine::detect());
    Ok(Report {
        too_busy: noise::warning(other_load, &scenarios, machine.cores),
        other_load,
        machine,
        workload: options.workload.clone(),
        repeats: options.repeats,
        scenarios,
    })
}
