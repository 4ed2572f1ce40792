//! Every engine, held still across a `fork` and set going again in the child.
#![cfg_attr(not(unix), allow(dead_code))]

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use super::{Engine, watchdog};
use crate::platform::failure::lock;
use crate::platform::fork_gate::{Activity, Held};
use crate::platform::sync::Mutex;

/// By address.
static ENGINES: Mutex<BTreeMap<usize, Weak<Engine>>> = Mutex::new(BTreeMap::new());

pub(super) fn list(engine: &Arc<Engine>) {
    let _activity = Activity::begin();
    lock(&ENGINES).insert(Arc::as_ptr(engine).addr(), Arc::downgrade(engine));
}

pub(super) fn unlist(engine: &Engine) {
    let _activity = Activity::begin();
    lock(&ENGINES).remove(&engine.this.as_ptr().addr());
}

pub(crate) struct FrozenEngines {
    /// Invariant: borrows from `engines`, and so is dropped first.
    held: Held,
    engines: Vec<Arc<Engine>>,
}

impl FrozenEngines {
    /// The fork gate must be sealed, and be opened before this is dropped.
    pub(crate) fn new() -> Self {
        let engines = lock(&ENGINES).values().filter_map(Weak::upgrade).collect();
        let mut frozen = Self { held: Held::default(), engines };
        // None of these mutexes is ever held while another is taken.
        watchdog::hold(&mut frozen.held);
        for engine in &frozen.engines {
            // SAFETY: by the type's invariant the engine outlives `held`.
            unsafe {
                frozen.held.lock(&engine.pool.0);
                frozen.held.lock(&engine.rounds.state);
                frozen.held.lock(&engine.reclaimer.state);
                frozen.held.lock(&engine.grace.driver.state);
                frozen.held.lock(&engine.grace.ended.wakers);
                frozen.held.lock(&engine.barriers.wakers);
                frozen.held.lock(&engine.watch.settings);
            }
        }
        frozen
    }

    /// # Safety
    ///
    /// As for `fork::after_in_child`.
    pub(crate) unsafe fn reset_in_child(self) -> Vec<Arc<Engine>> {
        drop(self.held);
        watchdog::forget_thread();
        for engine in &self.engines {
            engine.reclaimer.forget_thread();
            engine.grace.driver.forget_thread();
            engine.watch.disarm();
            engine.pace.forget_threads();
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
        if self.reclaimed() != self.retired() {
            // A failure has been reported, and the next retirement tries again.
            let _ = self.signal_reclaimer();
        }
    }
}
