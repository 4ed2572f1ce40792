//! The command line, and the limits on what it may ask for.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use bytesize::{ByteSize, GIB, MIB};
use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};
use saferecl_compare::node::Node;
use saferecl_compare::system::proc_bytes;

use crate::catalog::{self, Entry};
use crate::job::{HARNESS, Structure, Workload};
use crate::machine;
use crate::output::Format;

/// Compares RCU flavors, hazard pointers and their peers on this machine.
#[derive(Debug, Parser)]
#[command(version, allow_negative_numbers = true)]
struct Flags {
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "all")]
    #[arg(value_parser = scheme, help = format!("What to compare: {}", catalog::words()))]
    schemes: Vec<String>,

    /// Reader threads; a list sweeps [default: 1, half the cores, all but one]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = count(0..=1024))]
    readers: Vec<u32>,

    /// Writer threads; a list sweeps
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "0,1")]
    #[arg(value_parser = count(0..=1024))]
    writers: Vec<u32>,

    /// What the threads share
    #[arg(long, value_name = "KIND", default_value = "cell")]
    structure: Structure,

    /// Entries in the list or map [default: 16 for a list, 4096 for a map]
    #[arg(long, value_name = "N", value_parser = count(1..=10_000_000))]
    size: Option<u32>,

    /// How long each run measures throughput
    #[arg(long, value_name = "TIME", default_value = "100ms")]
    #[arg(value_parser = time(Duration::from_millis(1)..=Duration::from_secs(600)))]
    duration: Duration,

    /// Runs of each scheme and thread count
    #[arg(long, value_name = "N", default_value = "3", value_parser = count(1..=100))]
    repeats: u32,

    /// Updates a second by each writer [default: as many as it can]
    #[arg(long, value_name = "N", value_parser = count(1..=1_000_000_000))]
    rate: Option<u32>,

    /// How long a reader stays in each read section
    #[arg(long, value_name = "TIME", default_value = "0s")]
    #[arg(value_parser = time(Duration::ZERO..=Duration::from_secs(1)))]
    section: Duration,

    /// Heap memory that each value owns besides itself
    #[arg(long, value_name = "BYTES", default_value = "0", value_parser = bytes(0..=64 * MIB))]
    payload: u64,

    /// Reads between a QSBR reader's quiescent states [default: 1024, fewer if reads are long]
    #[arg(long, value_name = "N", value_parser = count(1..=1_000_000_000))]
    quiescent_interval: Option<u32>,

    /// Add a reader that stays in one read section for the whole run
    #[arg(long)]
    stalled_reader: bool,

    /// End a run whose resident memory passes this [default: 1GiB, at most half the machine's]
    #[arg(long, value_name = "BYTES", value_parser = bytes(32 * MIB..=machine_memory()))]
    memory_cap: Option<u64>,

    /// How to print the results
    #[arg(long, default_value = "table")]
    format: Format,

    /// Also write a self-contained HTML page with charts
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    /// Also write one SVG chart of read and update throughput
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
}

/// A request that has passed every check.
#[derive(Debug)]
pub struct Options {
    schemes: Vec<String>,
    readers: Vec<u32>,
    writers: Vec<u32>,
    pub workload: Workload,
    pub repeats: u32,
    pub format: Format,
    pub report: Option<PathBuf>,
    pub chart: Option<PathBuf>,
}

impl Options {
    /// Parses the process's arguments, and exits after `--help`. An error is one line.
    pub fn from_args() -> Result<Self, String> {
        let flags = Flags::try_parse().map_err(one_line)?;
        let size = match (flags.structure, flags.size) {
            (Structure::Cell, Some(2..)) => {
                return Err("--size needs --structure list, map, hash-map or ordered-map".into());
            }
            (Structure::Cell, _) => 1,
            (Structure::List, size) => size.unwrap_or(16),
            (Structure::Map | Structure::HashMap | Structure::OrderedMap, size) => {
                size.unwrap_or(4096)
            }
        };
        let workload = Workload {
            structure: flags.structure,
            size,
            duration_ns: flags.duration.as_nanos() as u64,
            rate: flags.rate,
            section_ns: flags.section.as_nanos() as u64,
            payload_bytes: flags.payload,
            quiescent_interval: flags.quiescent_interval,
            stalled_reader: flags.stalled_reader,
            memory_cap_bytes: flags.memory_cap.unwrap_or(GIB.min(machine_memory() / 2)),
        };
        let cores = machine::cores();
        let readers = match flags.readers {
            readers if readers.is_empty() => vec![1, (cores / 2).max(1), (cores - 1).max(2)],
            readers => readers,
        };
        let Flags { schemes, writers, repeats, format, report, chart, .. } = flags;
        let (readers, writers) = (sorted(readers), sorted(writers));
        let options = Self { schemes, readers, writers, workload, repeats, format, report, chart };
        options.check().map(|()| options)
    }

    fn check(&self) -> Result<(), String> {
        let workload = &self.workload;
        if self.thread_counts().is_empty() {
            return Err("--readers and --writers are both 0; give one of them 1 to 1024".into());
        }
        let structure = workload.structure;
        let has_it = |entry: &&Entry| entry.run(structure).is_some();
        if let Some(word) = self.schemes.iter().find(|w| !catalog::select(w).any(|e| has_it(&e))) {
            let names = Vec::from_iter(catalog::select("all").filter(has_it).map(|e| e.name));
            return Err(format!("{word} has no {structure}; these do: {}", names.join(", ")));
        }
        if workload.section() > workload.duration() / 10 {
            let limit = workload.duration() / 10;
            return Err(format!("--section may be at most a tenth of --duration, here {limit:?}"));
        }
        // Each writer holds one more value, and each value has a cell and an allocator's header.
        let values = u64::from(workload.size + self.writers.last().unwrap_or(&0));
        let live = values * (workload.payload_bytes + size_of::<Node>() as u64 + 32);
        if live > workload.memory_cap_bytes / 2 {
            return Err(format!(
                "the live values need {}, over half the memory cap of {}; \
                 lower --size or --payload, or raise --memory-cap",
                ByteSize(live),
                ByteSize(workload.memory_cap_bytes)
            ));
        }
        if self.report.is_some() && self.report == self.chart {
            return Err("--report and --chart name the same file; give each its own".into());
        }
        Ok(())
    }

    /// Each pair of reader and writer counts to run.
    pub fn thread_counts(&self) -> Vec<(u32, u32)> {
        let with_writers = |&writers| self.readers.iter().map(move |&readers| (readers, writers));
        self.writers.iter().flat_map(with_writers).filter(|&pair| pair != (0, 0)).collect()
    }

    /// The chosen schemes that have the structure, once each in the order given, and then the harness.
    pub fn schemes(&self) -> Vec<&'static Entry> {
        let mut chosen = Vec::<&Entry>::new();
        let words = self.schemes.iter().map(String::as_str).chain([HARNESS]);
        for entry in words.flat_map(catalog::select) {
            let has_it = entry.run(self.workload.structure).is_some();
            if has_it && chosen.iter().all(|known| known.name != entry.name) {
                chosen.push(entry);
            }
        }
        chosen
    }
}

fn one_line(error: clap::Error) -> String {
    if !error.use_stderr() {
        error.exit();
    }
    let text = error.to_string();
    let lines: Vec<_> = text.lines().take_while(|line| !line.is_empty()).map(str::trim).collect();
    let mut line = lines.join(" ").trim_start_matches("error: ").to_owned();
    if error.kind() == ErrorKind::UnknownArgument {
        let command = Flags::command();
        let flags: Vec<_> = command.get_arguments().filter_map(clap::Arg::get_long).collect();
        line += &format!("; the flags are --{}, --help", flags.join(", --"));
    }
    line
}

fn sorted(mut counts: Vec<u32>) -> Vec<u32> {
    counts.sort_unstable();
    counts.dedup();
    counts
}

fn machine_memory() -> u64 {
    proc_bytes("/proc/meminfo", "MemTotal").unwrap_or(u64::MAX)
}

fn scheme(word: &str) -> Result<String, String> {
    let word = word.to_lowercase();
    let known = catalog::select(&word).next().is_some();
    known.then_some(word).ok_or_else(|| format!("expected one of {}", catalog::words()))
}

fn count(range: RangeInclusive<u32>) -> impl Fn(&str) -> Result<u32, String> + Clone {
    move |text| {
        let count = text.parse().ok().filter(|count| range.contains(count));
        count.ok_or_else(|| format!("expected a number from {} to {}", range.start(), range.end()))
    }
}

fn time(range: RangeInclusive<Duration>) -> impl Fn(&str) -> Result<Duration, String> + Clone {
    move |text| {
        let time = humantime::parse_duration(text).ok().filter(|time| range.contains(time));
        let (least, most) = (range.start(), range.end());
        time.ok_or_else(|| {
            format!("expected a time from {least:?} to {most:?}, in ns, us, ms or s")
        })
    }
}

fn bytes(range: RangeInclusive<u64>) -> impl Fn(&str) -> Result<u64, String> + Clone {
    move |text| {
        let bytes = text.parse().ok().map(|ByteSize(bytes)| bytes);
        let (least, most) = (ByteSize(*range.start()), ByteSize(*range.end()));
        bytes.filter(|bytes| range.contains(bytes)).ok_or_else(|| {
            format!("expected a size from {least} to {most}, in bytes, KiB, MiB or GiB")
        })
    }
}
