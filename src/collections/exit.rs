//! Giving back what a thread keeps for queues and stacks, when it exits.

use std::cell::Cell;

use super::{reclaim, stack};

thread_local! {
    /// What `may_keep` answers, once it has been asked.
    static MAY_KEEP: Cell<Option<bool>> = const { Cell::new(None) };
}

/// Whether this thread may keep hazard pointers and nodes, because its exit will give them back.
pub(super) fn may_keep() -> bool {
    if MAY_KEEP.get().is_none() {
        MAY_KEEP.set(Some(true));
        arm();
    }
    MAY_KEEP.get() == Some(true)
}

fn give_back() {
    MAY_KEEP.set(Some(false));
    reclaim::stop_keeping();
    stack::spares::stop_keeping();
}

#[cfg(unix)]
fn arm() {
    use crate::util::exit_hook::ExitHook;

    extern "C" fn on_exit(_: *mut std::ffi::c_void) {
        give_back();
    }
    static HOOK: ExitHook = ExitHook::new(on_exit);
    // SAFETY: the hook ignores its argument.
    unsafe { HOOK.arm(std::ptr::dangling()) };
}

#[cfg(not(unix))]
fn arm() {
    struct OnExit;

    impl Drop for OnExit {
        fn drop(&mut self) {
            give_back();
        }
    }
    thread_local!(static HOOK: OnExit = const { OnExit });
    if HOOK.try_with(|_| ()).is_err() {
        give_back();
    }
}
