//! Every engine, held still across a `fork` and set going again in the child.

use std::sync::Arc;

use super::{Engine, engines, watchdog};
use crate::platform::fork_gate::Held;

pub(crate) struct FrozenEngines {
    /// Invariant: borrows from `engines`, and so is dropped first.
    held: Held,
    engines: Vec<Arc<Engine>>,
}

impl FrozenEngines {
    /// The fork gate must be sealed, and be opened before this ends.
    pub(crate) fn new() -> Self {
        let mut frozen = Self { held: Held::default(), engines: engines::all() };
        // None of these mutexes is ever held while another is taken.
        watchdog::hold(&mut frozen.held);
        for engine in &frozen.engines {
            // SAFETY: by the type's invariant the engine outlives `held`.
            unsafe {
                frozen.held.lock(&engine.pool.0);
                frozen.held.lock(&engine.rounds.state);
                for worker in engine.workers() {
                    frozen.held.lock(&worker.state);
                }
                frozen.held.lock(&engine.grace.ended.wakers);
                frozen.held.lock(&engine.barriers.ended.wakers);
                frozen.held.lock(&engine.watch.settings);
            }
        }
        frozen
    }

    pub(crate) fn release(self) -> Vec<Arc<Engine>> {
        self.engines
    }

    /// # Safety
    ///
    /// As for `fork::after_in_child`.
    pub(crate) unsafe fn reset_in_child(self) -> Vec<Arc<Engine>> {
        drop(self.held);
        watchdog::forget_thread();
        for engine in &self.engines {
            engine.workers().into_iter().for_each(|worker| worker.forget_thread());
            engine.crew.forget_threads();
            engine.watch.disarm();
            engine.pace.set_asleep();
            engine.throttle.forget_threads();
            // SAFETY: no other thread exists, and no section from before the fork is relied on.
            unsafe {
                engine.heads.forget_unfinished_pushes();
                engine.backend.forget_readers();
            }
        }
        self.engines
    }
}

impl Engine {
    pub(crate) fn resume_in_child(&self) {
        if self.has_backlog() {
            // A failure has been reported, and the next retirement tries again.
            let _ = self.signal_reclaimer();
        }
    }
}
