//! What the figures depend on besides the workload.

use std::time::Instant;
use std::{env, fs, thread};

use saferecl::rcu::{Memb, RcuDomain, liburcu};
use saferecl_compare::system::proc_field;
use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Machine {
    pub cpu: String,
    pub cores: u32,
    pub kernel: String,
    pub liburcu_version: String,
    pub liburcu_linkage: String,
    pub liburcu_membarrier: bool,
    pub fence_backend: String,
    /// What reading the clock adds to each latency.
    pub clock_ns: u64,
}

impl Machine {
    pub fn detect() -> Self {
        let kernel = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_default();
        let mut clock: Vec<_> = (0..1001).map(|_| Instant::now().elapsed()).collect();
        clock.sort_unstable();
        Self {
            cpu: proc_field("/proc/cpuinfo", "model name").unwrap_or(env::consts::ARCH.into()),
            cores: cores(),
            kernel: format!("Linux {}", kernel.trim()),
            liburcu_version: liburcu::version().to_string(),
            liburcu_linkage: format!("{:?}", liburcu::linkage()).to_lowercase(),
            liburcu_membarrier: RcuDomain::<Memb>::global().uses_membarrier(),
            fence_backend: saferecl::fence::backend().to_string(),
            clock_ns: clock[clock.len() / 2].as_nanos() as u64,
        }
    }
}

/// The cores that this process may use.
pub fn cores() -> u32 {
    thread::available_parallelism().map_or(1, |cores| cores.get() as u32)
}
