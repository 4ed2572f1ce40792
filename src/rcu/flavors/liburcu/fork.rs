//! liburcu's fork handlers, in the order that keeps them from waiting for each other.

use super::libraries;
use super::library::Protocol;
use crate::platform::fork_gate::ForkError;
use crate::rcu::engine::Backend;

/// A flavor's handlers.
pub(super) struct Handlers {
    pub(super) before: unsafe extern "C" fn(),
    pub(super) in_parent: unsafe extern "C" fn(),
    pub(super) in_child: unsafe extern "C" fn(),
}

/// The handlers for the registry of readers, which only bp has.
const READERS: &[Handlers] = &[
    #[cfg(urcu_bp)]
    Handlers {
        before: urcu_sys::urcu_bp_before_fork,
        in_parent: urcu_sys::urcu_bp_after_fork_parent,
        in_child: urcu_sys::urcu_bp_after_fork_child,
    },
];

/// liburcu with its `call_rcu` workers paused.
///
/// Invariant: holds the handlers whose `before` has run, in that order.
#[must_use]
pub(crate) struct Paused(Vec<&'static Handlers>);

impl Paused {
    pub(crate) fn in_callback() -> bool {
        libraries().any(|library| library.in_foreign_callback())
    }

    /// For a thread that has passed `check_this_thread`.
    pub(crate) fn new() -> Self {
        let mut paused = Self(Vec::new());
        for library in libraries() {
            let mut pause = || paused.begin(&library.fork_handlers);
            // The workers first finish their callbacks, which wait for readers. A program that has
            // no reader is spared the watchdog's thread.
            if library.registry.len() == 0 {
                pause();
            } else {
                library.engine().watched_for_callbacks(pause);
            }
        }
        paused
    }

    /// Locks bp's registry. This comes last, since workers and activities need it to finish.
    pub(crate) fn lock_readers(&mut self) {
        READERS.iter().for_each(|handlers| self.begin(handlers));
    }

    fn begin(&mut self, handlers: &'static Handlers) {
        // SAFETY: this thread is no worker, and holds up no grace period.
        unsafe { (handlers.before)() };
        self.0.push(handlers);
    }

    /// Whether the child can do without the threads that it loses.
    pub(crate) fn check_other_threads() -> Result<(), ForkError> {
        for library in libraries().filter(|library| library.protocol != Protocol::Bulletproof) {
            let others = library.registry.others_registered_by_rust();
            if !others.is_empty() {
                let others = others.into_iter().map(|thread| thread.with_os_name()).collect();
                return Err(ForkError::OtherReaders(library.profile.name, others));
            }
        }
        Ok(())
    }

    pub(crate) fn resume(self) {
        // SAFETY: each handler follows its `before`, in the same process.
        self.0.iter().rev().for_each(|handlers| unsafe { (handlers.in_parent)() });
    }

    /// # Safety
    ///
    /// As for `fork::after_in_child`.
    pub(in crate::rcu) unsafe fn resume_in_child(self) {
        libraries().for_each(|library| library.registry.forget_other_threads());
        // SAFETY: each handler follows its `before`, in the child.
        self.0.iter().rev().for_each(|handlers| unsafe { (handlers.in_child)() });
    }
}
