//! One run of one scheme, and the child process that isolates it.

use std::io::{self, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{self, Command, Stdio};
use std::time::Duration;
use std::{env, fmt, panic};

use clap::ValueEnum;
use saferecl_compare::lookups::Shape;
use serde::{Deserialize, Serialize};

/// The row that is added to every comparison.
pub const HARNESS: &str = "harness";
/// Carries a [`Job`] to the child.
const VARIABLE: &str = "SAFERECL_COMPARE_JOB";

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Structure {
    /// One cell of each scheme
    Cell,
    /// A chain of such cells
    List,
    /// A table of short chains of them, which is no library's map
    Map,
    /// RcuHashMap and its peers
    HashMap,
    /// RcuBTreeMap and its peers
    OrderedMap,
}

impl fmt::Display for Structure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.to_possible_value().expect("none is hidden").get_name())
    }
}

/// What is the same in every run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Workload {
    pub structure: Structure,
    pub size: u32,
    pub duration_ns: u64,
    pub rate: Option<u32>,
    pub section_ns: u64,
    pub payload_bytes: u64,
    pub quiescent_interval: Option<u32>,
    pub stalled_reader: bool,
    pub memory_cap_bytes: u64,
}

impl Workload {
    pub fn duration(&self) -> Duration {
        Duration::from_nanos(self.duration_ns)
    }

    pub fn section(&self) -> Duration {
        Duration::from_nanos(self.section_ns)
    }

    pub fn shape(&self) -> Shape {
        match self.structure {
            Structure::Cell | Structure::List => Shape::list(self.size),
            Structure::Map | Structure::HashMap | Structure::OrderedMap => Shape::map(self.size),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Job {
    pub scheme: String,
    pub readers: u32,
    pub writers: u32,
    pub workload: Workload,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Status {
    #[default]
    Ok,
    MemoryCap,
    Failed,
}

/// What one run measured.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Sample {
    pub status: Status,
    /// Why the status is not `Ok`.
    pub detail: String,
    pub reads_per_second: Option<f64>,
    pub updates_per_second: Option<f64>,
    /// The median, 99th percentile and maximum.
    pub update_ns: Option<[u64; 3]>,
    pub grace_period_ns: Option<[u64; 3]>,
    pub peak_unreclaimed: u64,
    pub peak_resident_bytes: u64,
    /// Milliseconds since the start, and the most unreclaimed objects since the point before.
    pub unreclaimed_over_time: Vec<(f64, u64)>,
}

impl Job {
    /// Runs the job in a child process. A child that crashes or hangs gives a failed sample.
    pub fn run(&self) -> io::Result<Sample> {
        let mut command = Command::new(env::current_exe()?);
        command.env(VARIABLE, serde_json::to_string(self)?).stdin(Stdio::null());
        let parent = process::id() as libc::pid_t;
        // SAFETY: both calls are async-signal-safe, and the closure allocates nothing.
        unsafe {
            command.pre_exec(move || {
                // However the parent ends, now or just before, the child goes too.
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
                if libc::getppid() == parent { Ok(()) } else { Err(io::ErrorKind::Other.into()) }
            });
        }
        let output = command.output()?;
        if output.status.success() {
            return Ok(serde_json::from_slice(&output.stdout)?);
        }
        let stderr = String::from_utf8_lossy(&output.stderr);
        let detail = match (output.status.signal(), stderr.trim().lines().last()) {
            (Some(libc::SIGALRM), _) => format!("still running after {:.0?}", self.time_limit()),
            (None, Some(line)) => line.to_owned(),
            (_, Some(line)) => format!("{line} ({})", output.status),
            (_, None) => format!("ended by {}", output.status),
        };
        Ok(Sample { status: Status::Failed, detail, ..Sample::default() })
    }

    /// The job that this process was started to run, if it is a child.
    pub fn requested() -> Option<Self> {
        serde_json::from_str(&env::var(VARIABLE).ok()?).ok()
    }

    /// Has `measure` run the job in this process, and reports to the parent.
    pub fn serve(&self, measure: fn(&Self) -> Sample) -> ! {
        // SAFETY: alarm has no preconditions. Its signal ends the process.
        unsafe { libc::alarm(self.time_limit().as_secs() as u32) };
        // A panic on any thread fails the run, even on a reclaimer that would survive it.
        panic::set_hook(Box::new(|info| {
            let mut stderr = io::stderr().lock();
            let _ = writeln!(stderr, "{}", info.payload_as_str().unwrap_or("a thread panicked"));
            exit(1);
        }));
        measure(self).deliver()
    }

    fn time_limit(&self) -> Duration {
        let per_thread = Duration::from_millis(100) + 2 * self.workload.section();
        Duration::from_secs(60)
            + 10 * self.workload.duration()
            + (self.readers + self.writers) * per_thread
    }
}

impl Sample {
    /// Sends the sample to the parent and ends this process.
    pub fn deliver(&self) -> ! {
        println!("{}", serde_json::to_string(self).expect("a sample is plain data"));
        exit(0)
    }
}

/// Skips exit handlers, since liburcu's waits for the readers that are still running.
fn exit(code: i32) -> ! {
    // SAFETY: _exit has no preconditions.
    unsafe { libc::_exit(code) }
}
