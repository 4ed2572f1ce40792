//! The thread that runs rounds.

use std::io;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use super::Engine;
use super::chunk::CHUNK;
use crate::fence;

/// How long retirements gather before a round, unless a batch fills first.
const PERIOD: Duration = Duration::from_millis(10);

impl Engine {
    /// Has the reclaimer run a round soon.
    pub(super) fn signal_reclaimer(&self) -> io::Result<()> {
        // Before the signal: afterwards, the reclaimer could already be asleep again.
        self.pace.set_awake();
        let signalled = self.reclaimer.signal(|| {
            let engine = self.share();
            move || engine.run_reclaimer()
        });
        signalled.inspect_err(|_| self.pace.set_asleep())
    }

    fn run_reclaimer(&self) {
        while self.reclaimer.idle() {
            loop {
                self.pace.set_awake();
                let retired = self.retired();
                self.serve_chains();
                let signalled = self.reclaimer.pause(PERIOD);
                if !signalled && self.retired() == retired && self.try_to_sleep() {
                    break;
                }
            }
            self.pool.free_memory();
        }
    }

    /// Runs a round, and for a while goes straight on with the few objects that its deleters have
    /// retired. A chain would otherwise lose one link in each period.
    fn serve_chains(&self) {
        let start = Instant::now();
        loop {
            let before = self.retired_by_deleters.load(Relaxed);
            self.serve();
            let successors = self.retired_by_deleters.load(Relaxed) - before;
            if !(1..CHUNK).contains(&successors) || start.elapsed() >= PERIOD / 10 {
                return;
            }
        }
    }

    /// Asks writers for a signal, and returns whether there is nothing left to do.
    fn try_to_sleep(&self) -> bool {
        self.pace.set_asleep();
        // Pairs with the light fence in `Pace::step`: a writer that has missed the request has
        // published its retirement.
        fence::heavy(SeqCst);
        !self.has_backlog()
    }
}
