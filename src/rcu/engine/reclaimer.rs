//! The thread that runs rounds.

use std::io;
use std::sync::atomic::Ordering::{Acquire, SeqCst};
use std::time::Duration;

use super::Engine;
use crate::fence;
use crate::platform::background;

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
                self.serve();
                let signalled = self.reclaimer.pause(PERIOD);
                if !signalled && self.retired() == retired && self.try_to_sleep() {
                    break;
                }
            }
            self.pool.free_memory();
        }
    }

    /// Runs a round, and completes the barriers that were asked for before it.
    fn serve(&self) {
        // Acquire: pairs with `request`, so that the round sees what was retired before it.
        let requested = self.barriers_requested.load(Acquire);
        self.abort_if_reading("a deleter or a waker");
        background::work(|| self.drain());
        if !self.barriers.reached(requested) {
            self.finish_barrier();
            self.barriers.reach(requested);
            background::work(|| self.barriers.announce());
        }
    }

    /// Asks writers for a signal, and returns whether there is nothing left to do.
    fn try_to_sleep(&self) -> bool {
        self.pace.set_asleep();
        // Pairs with the light fence in `Pace::step`: a writer that has missed the request has
        // published its retirement.
        fence::heavy(SeqCst);
        self.reclaimed() == self.retired()
    }
}
