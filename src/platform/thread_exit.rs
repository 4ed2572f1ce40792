//! Running code when a thread exits.
//!
//! On Linux the hooks run from a pthread key's destructor. That is after Rust's thread-local ones,
//! except with musl or in a static program, where those hang on a key too and the older key goes
//! first. A hook that is armed again runs in the next pass, so in either order those destructors
//! can use the crate, as can C's. Elsewhere thread-locals may be gone by the time of a key's
//! destructor, so each hook is a thread-local destructor of its own.

use std::cell::Cell;

use super::sync::thread::LocalKey;

/// What to run when a thread exits. It lives in a `thread_local!`, declared beside the state that
/// it gives back. That state has no destructor, which keeps it one load away.
pub(crate) struct ExitHook {
    run: fn(),
    armed: Cell<bool>,
    has_run: Cell<bool>,
    /// Invariant: while `armed`, null or the hook of this thread that was armed before.
    #[cfg(target_os = "linux")]
    next: Cell<*const Self>,
}

impl ExitHook {
    pub(crate) const fn new(run: fn()) -> Self {
        Self {
            run,
            armed: Cell::new(false),
            has_run: Cell::new(false),
            #[cfg(target_os = "linux")]
            next: Cell::new(std::ptr::null()),
        }
    }

    fn fire(&self) {
        if self.armed.replace(false) {
            self.has_run.set(true);
            (self.run)();
        }
    }
}

/// Has `hook` run once when this thread exits, and returns whether it will.
///
/// On Linux that always succeeds: a thread that is already exiting gets the call in the C library's
/// next pass over its keys, of which there are four.
#[cfg_attr(saferecl_loom, allow(unreachable_code))]
pub(crate) fn arm(hook: &'static LocalKey<ExitHook>) -> bool {
    let arm = |own: &ExitHook| {
        if !own.armed.replace(true) {
            #[cfg(saferecl_loom)]
            return super::sync::thread::at_exit(|| hook.with(ExitHook::fire));
            super::resident::stay_loaded();
            #[cfg(target_os = "linux")]
            pthread::push(own);
        }
    };
    hook.try_with(arm).is_ok()
}

/// Whether this thread may keep things, because `hook` is going to give them back. Once that has
/// run, the answer is no.
pub(crate) fn may_keep(hook: &'static LocalKey<ExitHook>) -> bool {
    !has_run(hook) && arm(hook)
}

/// Whether `hook` has begun to run on this thread.
fn has_run(hook: &'static LocalKey<ExitHook>) -> bool {
    hook.try_with(|hook| hook.has_run.get()).unwrap_or(true)
}

#[cfg(not(target_os = "linux"))]
impl Drop for ExitHook {
    fn drop(&mut self) {
        self.fire();
    }
}

/// One key, never deleted, whose value is the list of a thread's armed hooks.
#[cfg(target_os = "linux")]
mod pthread {
    use std::ffi::{c_int, c_void};
    use std::{io, ptr};

    use super::ExitHook;
    use crate::platform::failure::fatal;
    use crate::platform::sync::OnceLock;

    /// `hook` is a thread-local of this thread, and on no list.
    pub(super) fn push(hook: &ExitHook) {
        static KEY: OnceLock<libc::pthread_key_t> = OnceLock::new();
        let key = *KEY.get_or_init(|| {
            let mut key = 0;
            // SAFETY: `key` is writable, and its values are what `fire_all` expects.
            check(unsafe { libc::pthread_key_create(&mut key, Some(fire_all)) });
            key
        });
        // SAFETY: the key is never deleted.
        unsafe {
            hook.next.set(libc::pthread_getspecific(key).cast());
            check(libc::pthread_setspecific(key, ptr::from_ref(hook).cast()));
        }
    }

    /// The C library has emptied the key, so a hook that is armed again starts the next pass's list.
    unsafe extern "C" fn fire_all(latest: *mut c_void) {
        let mut next = latest.cast::<ExitHook>().cast_const();
        // SAFETY: by `ExitHook`'s invariant these are thread-locals of this thread. They have no
        // destructor, so they outlast the keys'.
        while let Some(hook) = unsafe { next.as_ref() } {
            next = hook.next.get();
            hook.fire();
        }
    }

    fn check(status: c_int) {
        if status != 0 {
            let error = io::Error::from_raw_os_error(status);
            fatal(format_args!("cannot hook thread exit with a pthread key: {error}"));
        }
    }
}
