//! What an engine knows of a flavor.

use crate::platform::thread_info::ThreadId;

/// A flavor's constants, as values.
#[derive(Clone, Copy)]
pub(crate) struct Profile {
    pub(crate) name: &'static str,
    pub(crate) needs_registration: bool,
    pub(crate) needs_quiescent_states: bool,
}

/// What an engine needs from a flavor.
pub(crate) trait Backend: Send + Sync {
    fn profile(&self) -> Profile;

    fn uses_membarrier(&self) -> bool;

    /// Why this thread cannot wait for a grace period, and what to do about it.
    fn obstacle(&self) -> Option<&'static str>;

    /// Why a wait without a timeout would never end, although there is no obstacle.
    fn waits_for_itself(&self) -> Option<&'static str> {
        None
    }

    /// Whether this thread may be what a grace period waits for.
    fn may_be_reading(&self) -> bool {
        self.obstacle().is_some()
    }

    /// A thread is in debt if it had to be slowed inside a section. The flavor must then call
    /// [`Engine::pay_debt`](super::Engine::pay_debt) between that thread's sections.
    fn set_in_debt(&self, in_debt: bool);

    fn is_in_debt(&self) -> bool;

    /// Waits for every section that is open now. Called only where there is no obstacle.
    fn synchronize(&self);

    /// Whether callbacks can bypass the engine.
    fn has_foreign_callbacks(&self) -> bool {
        false
    }

    /// Waits for those callbacks. Called only where there is no obstacle.
    fn foreign_barrier(&self) {}

    /// Whether this thread runs such callbacks.
    fn in_foreign_callback(&self) -> bool {
        false
    }

    /// The threads known to hold up the current grace period.
    fn holders(&self) -> Vec<ThreadId>;

    fn registered_threads(&self) -> usize;

    /// Called on a thread that is about to pass its per-thread slots on.
    fn forget_this_thread(&self) {}

    /// Ends every section, in a child of `fork`.
    ///
    /// # Safety
    ///
    /// No other thread exists, and no open section is relied on or closed later.
    #[cfg_attr(not(unix), allow(dead_code))]
    unsafe fn forget_readers(&self) {}
}
