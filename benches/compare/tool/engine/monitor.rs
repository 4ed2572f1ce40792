//! Watches a run's garbage and memory from the main thread.

use std::mem;
use std::thread;
use std::time::{Duration, Instant};

use bytesize::ByteSize;
use saferecl_compare::node::Node;
use saferecl_compare::system::Resident;

use super::control::Control;
use crate::job::{Sample, Status};

const PERIOD: Duration = Duration::from_millis(1);
/// Points of garbage over time that are kept for each `--duration`.
const POINTS: u32 = 20;

pub(super) struct Monitor<'a> {
    control: &'a Control<'a>,
    resident: Resident,
    start: Instant,
    next_point: Instant,
    /// The most garbage since the last point.
    recent: u64,
    seen: Sample,
    counting: bool,
}

impl<'a> Monitor<'a> {
    pub fn new(control: &'a Control) -> Self {
        let resident = Resident::open().expect("the memory cap needs /proc");
        let (start, seen) = (Instant::now(), Sample::default());
        Self { control, resident, start, next_point: start, recent: 0, seen, counting: true }
    }

    pub fn watch_for(&mut self, duration: Duration) {
        self.watch_at_most(duration, || false);
    }

    pub fn watch_at_most(&mut self, limit: Duration, done: impl Fn() -> bool) {
        let end = Instant::now() + limit;
        self.watch_until(|| done() || Instant::now() >= end);
    }

    /// Ends the process, with that as its result, if it passes the memory cap first.
    pub fn watch_until(&mut self, done: impl Fn() -> bool) {
        while !done() {
            thread::sleep(PERIOD);
            self.look();
        }
    }

    /// Returns the garbage and memory seen so far. The cap stays in force.
    pub fn stop_counting(&mut self) -> Sample {
        self.counting = false;
        let unreclaimed_over_time = self.seen.unreclaimed_over_time.clone();
        Sample { unreclaimed_over_time, detail: String::new(), ..self.seen }
    }

    fn look(&mut self) {
        let workload = &self.control.job.workload;
        let (now, resident) = (Instant::now(), self.resident.bytes());
        let capped = resident > workload.memory_cap_bytes;
        self.seen.peak_resident_bytes = self.seen.peak_resident_bytes.max(resident);
        if self.counting {
            // Each update retires one node. Drops are read second, so that a delay between the two
            // readings cannot invent garbage.
            let [_, retired] = self.control.totals();
            self.recent = self.recent.max(retired.saturating_sub(Node::dropped()));
            self.seen.peak_unreclaimed = self.seen.peak_unreclaimed.max(self.recent);
            if now >= self.next_point || capped {
                let millis = (now - self.start).as_micros() as f64 / 1e3;
                self.seen.unreclaimed_over_time.push((millis, mem::take(&mut self.recent)));
                self.next_point = now + workload.duration() / POINTS;
            }
        }
        if capped {
            let (cap, after) = (ByteSize(workload.memory_cap_bytes), now - self.start);
            self.seen.status = Status::MemoryCap;
            self.seen.detail = format!("passed the memory cap of {cap} after {after:.0?}");
            self.seen.deliver();
        }
    }
}
