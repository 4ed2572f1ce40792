//! The threads of one scenario.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{hint, panic, thread};

use fastrand::Rng;

use crate::ledger::{Ledger, Object, Sighting};

/// Threads that write, and as many again that wait.
const WRITERS: usize = 2;
/// The most ways to wait that a scenario may have.
const WAYS_TO_WAIT: u64 = 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Reader,
    /// Retires without blocking.
    Writer,
    /// Blocks for readers or for deleters.
    Waiter,
}

/// One run of one scenario.
pub struct Run {
    pub ledger: &'static Ledger,
    pub seed: u64,
    length: Duration,
    operations: AtomicU64,
}

impl Run {
    pub fn new(seed: u64, length: Duration) -> Self {
        Self { ledger: Ledger::new(), seed, length, operations: AtomicU64::new(0) }
    }

    pub fn operations(&self) -> u64 {
        self.operations.load(Relaxed)
    }

    /// Runs `shift` in every role, on more threads than there are cores, until the time is up or a
    /// fault is found. A shift lasts while [`Worker::step`] is true. Every other worker has short
    /// shifts, each on a new thread.
    pub fn employ(&self, shift: impl Fn(&mut Worker) + Sync) {
        let mut rng = Rng::with_seed(self.seed);
        let cores = thread::available_parallelism().map_or(2, usize::from).min(16);
        let readers = rng.usize(2..=2 * cores + 2);
        let (end, writers_done) = (Instant::now() + self.length, AtomicBool::new(false));
        let (shift, writers_done) = (&shift, &writers_done);
        thread::scope(|scope| {
            let mut ids = 0..;
            let mut hire = |role| {
                let (id, rng, ledger) = (ids.next().unwrap(), rng.fork(), self.ledger);
                let mut worker =
                    Worker { role, id, rng, ledger, steps: 0, shift_end: 0, end, writers_done };
                scope.spawn(move || {
                    worker.work(shift);
                    self.operations.fetch_add(worker.steps, Relaxed);
                })
            };
            let readers: Vec<_> = (0..readers).map(|_| hire(Role::Reader)).collect();
            let writers = [[Role::Writer; WRITERS], [Role::Waiter; WRITERS]].concat();
            let writers: Vec<_> = writers.into_iter().map(hire).collect();
            let mut results: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
            writers_done.store(true, Relaxed);
            results.extend(readers.into_iter().map(|reader| reader.join()));
            results.into_iter().for_each(|ended| ended.unwrap_or_else(|p| panic::resume_unwind(p)));
        });
    }
}

pub struct Worker<'a> {
    pub role: Role,
    /// Counts from zero across all roles.
    pub id: usize,
    pub rng: Rng,
    pub ledger: &'static Ledger,
    pub steps: u64,
    shift_end: u64,
    end: Instant,
    writers_done: &'a AtomicBool,
}

impl Worker<'_> {
    fn work(&mut self, shift: &(impl Fn(&mut Worker) + Sync)) {
        let longest = match (self.role, self.id % 2) {
            (Role::Waiter, 1) => 4,
            (_, 1) => 300,
            _ => 30_000,
        };
        while !self.is_done() {
            self.shift_end = self.steps + self.rng.u64(1..=longest);
            if self.id % 2 == 1 {
                // Unlike the end of a scope, `join` waits for thread-local destructors.
                thread::scope(|scope| scope.spawn(|| shift(self)).join()).unwrap();
            } else {
                shift(self);
            }
        }
    }

    /// However slow the machine, each role does a minimum, and readers outlast the rest.
    fn is_done(&self) -> bool {
        self.ledger.failures() > 0
            || match self.role {
                Role::Reader => self.steps >= 100 && self.writers_done.load(Relaxed),
                Role::Writer => self.steps >= 200 && Instant::now() >= self.end,
                Role::Waiter => {
                    self.steps >= WAYS_TO_WAIT / WRITERS as u64 && Instant::now() >= self.end
                }
            }
    }

    /// Whether the shift has another operation.
    pub fn step(&mut self) -> bool {
        let more = self.steps < self.shift_end && !self.is_done();
        self.steps += u64::from(more);
        more
    }

    /// Picks one of `ways` in rotation, so that between them the waiters try all in any run.
    pub fn turn(&self, ways: u64) -> u64 {
        assert!(ways <= WAYS_TO_WAIT);
        (self.steps * WRITERS as u64 + (self.id % WRITERS) as u64) % ways
    }

    pub fn one_in(&mut self, n: u32) -> bool {
        self.rng.u32(..n) == 0
    }

    pub fn make(&self, value: u64) -> Object {
        self.ledger.make(value)
    }

    /// Passes time while holding something: mostly none, now and then asleep.
    pub fn linger(&mut self) {
        match self.rng.u32(..1024) {
            0 => thread::sleep(Duration::from_micros(self.rng.u64(..2000))),
            1 => thread::yield_now(),
            2..128 => (0..self.rng.u32(..100)).for_each(|_| hint::spin_loop()),
            _ => {}
        }
    }

    /// Now and then leaves the processor while holding nothing, so that waiters get their turn.
    pub fn rest(&mut self) {
        if self.one_in(64) {
            thread::sleep(Duration::from_micros(20));
        }
    }

    /// Checks `object`, lingers, and checks it again.
    pub fn hold(&mut self, object: &Object) {
        let sighting = self.ledger.sight(object);
        self.linger();
        self.ledger.confirm(object, sighting);
    }
}

/// The objects that one read section has reached.
pub struct Watch<'a> {
    ledger: &'static Ledger,
    seen: Vec<(&'a Object, Sighting)>,
}

impl<'a> Watch<'a> {
    pub fn new(ledger: &'static Ledger) -> Self {
        Self { ledger, seen: Vec::new() }
    }

    /// Checks `object`, keeps it for [`confirm`](Self::confirm), and returns its value.
    pub fn see(&mut self, object: &'a Object) -> u64 {
        self.seen.push((object, self.ledger.sight(object)));
        object.value
    }

    pub fn confirm(&self) {
        self.seen.iter().for_each(|&(object, sighting)| self.ledger.confirm(object, sighting));
    }
}
