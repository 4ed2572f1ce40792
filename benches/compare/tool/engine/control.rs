//! What the threads of a run share.

use std::sync::Barrier;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU64};

use crossbeam_utils::CachePadded;

use crate::job::Job;

/// The parts of a run, in order.
#[derive(Clone, Copy)]
pub(super) enum Phase {
    WarmUp,
    Throughput,
    /// Every update is timed. That would slow a fast writer, hence a phase of its own.
    Latency,
    /// The writers have stopped, and one thread times grace periods.
    GracePeriods,
    Done,
}

/// How the threads of a run are steered and counted. Only statistics depend on these atomics, so
/// they are all relaxed.
pub(super) struct Control<'a> {
    pub job: &'a Job,
    phase: CachePadded<AtomicU8>,
    pub ready: Barrier,
    /// Operations so far, for each thread.
    pub reads: Vec<CachePadded<AtomicU64>>,
    pub updates: Vec<CachePadded<AtomicU64>>,
}

impl<'a> Control<'a> {
    pub fn new(job: &'a Job) -> Self {
        let counters = |threads| (0..threads).map(|_| CachePadded::default()).collect();
        let stalled = u32::from(job.workload.stalled_reader);
        Self {
            job,
            phase: CachePadded::new(AtomicU8::new(Phase::WarmUp as u8)),
            ready: Barrier::new((job.readers + job.writers + stalled + 1) as usize),
            reads: counters(job.readers),
            updates: counters(job.writers),
        }
    }

    #[inline]
    pub fn reached(&self, phase: Phase) -> bool {
        self.phase.load(Relaxed) >= phase as u8
    }

    pub fn enter(&self, phase: Phase) {
        self.phase.store(phase as u8, Relaxed);
    }

    /// Reads and updates so far.
    pub fn totals(&self) -> [u64; 2] {
        [&self.reads, &self.updates].map(|counts| counts.iter().map(|n| n.load(Relaxed)).sum())
    }

    /// Whether updates may be too few for the latency phase alone to catch the slow ones.
    pub fn times_every_update(&self) -> bool {
        self.job.workload.rate.is_some() || self.job.workload.stalled_reader
    }
}
