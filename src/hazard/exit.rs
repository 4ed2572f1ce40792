//! Giving back what a thread keeps at hand, when it exits.

use std::cell::Cell;

use super::{boxed, cache};

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Unarmed,
    Armed,
    Done,
}

thread_local! {
    static STAGE: Cell<Stage> = const { Cell::new(Stage::Unarmed) };
}

/// Whether this thread may keep slots and blocks, because its exit is going to give them back.
pub(super) fn may_keep() -> bool {
    if STAGE.get() == Stage::Unarmed {
        STAGE.set(Stage::Armed);
        arm();
    }
    STAGE.get() == Stage::Armed
}

fn give_back() {
    STAGE.set(Stage::Done);
    cache::empty();
    boxed::stop_keeping();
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
