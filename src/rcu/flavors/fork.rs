//! Every flavor and every engine, brought to rest for a `fork`.

use std::sync::Arc;

use super::Sealed;
use super::dynamic::Dynamic;
#[cfg(urcu)]
pub(crate) use super::liburcu::fork::Paused;
use crate::platform::fork_gate::ForkError;
use crate::rcu::engine::{Engine, FrozenEngines};

/// Without liburcu there is nothing to pause.
#[cfg(not(urcu))]
pub(crate) struct Paused;

#[cfg(not(urcu))]
impl Paused {
    fn in_callback() -> bool {
        false
    }

    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn check_other_threads() -> Result<(), ForkError> {
        Ok(())
    }

    pub(crate) fn lock_readers(&mut self) {}

    pub(crate) fn resume(self) {}

    unsafe fn resume_in_child(self) {}
}

pub(crate) fn check_this_thread() -> Result<(), ForkError> {
    if Paused::in_callback() {
        return Err(ForkError::InCallback);
    }
    super::reading().map_or(Ok(()), |flavor| Err(ForkError::Reading(flavor)))
}

/// A global domain that another thread was creating would never be finished in the child.
pub(crate) fn create_global_domains() {
    for name in Dynamic::names() {
        Dynamic::named(name).expect("a known name").engine();
    }
    Dynamic::global();
}

/// Every domain at rest. The fork gate must be sealed to make one, and open to end it.
pub(crate) struct Frozen {
    engines: FrozenEngines,
    liburcu: Paused,
}

impl Frozen {
    pub(crate) fn new(liburcu: Paused) -> Self {
        Self { engines: FrozenEngines::new(), liburcu }
    }

    pub(crate) fn thaw(self) -> Thawed {
        let _engines = self.engines.release();
        self.liburcu.resume();
        Thawed { _engines }
    }

    /// # Safety
    ///
    /// As for `fork::after_in_child`.
    pub(crate) unsafe fn thaw_in_child(self) -> Thawed {
        // SAFETY: the caller's contract is that of each callee. Engines are reset before any
        // thread starts, and restarted once liburcu works again.
        unsafe {
            let engines = self.engines.reset_in_child();
            self.liburcu.resume_in_child();
            engines.iter().for_each(|engine| engine.resume_in_child());
            Thawed { _engines: engines }
        }
    }
}

/// It may have become an engine's last owner, so dropping it runs hooks' destructors.
#[must_use = "drop it once user code may call anything"]
pub(crate) struct Thawed {
    _engines: Vec<Arc<Engine>>,
}
