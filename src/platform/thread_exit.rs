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
}

impl ExitHook {
    pub(crate) const fn new(run: fn()) -> Self {
        Self { run, armed: Cell::new(false), has_run: Cell::new(false) }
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
            pthread::push(hook);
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
    use std::io;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::{AcqRel, Acquire};

    use super::{ExitHook, LocalKey};
    use crate::platform::failure::fatal;

    /// It is not in the thread-local, which some targets free from an older key of `std`'s.
    ///
    /// Invariant: the key's value and `next` are null, or own an entry from `malloc`.
    struct Entry {
        hook: &'static LocalKey<ExitHook>,
        next: *mut c_void,
    }

    pub(super) fn push(hook: &'static LocalKey<ExitHook>) {
        let key = key();
        // SAFETY: the key is never deleted, and the block fits an entry.
        unsafe {
            let entry = libc::malloc(size_of::<Entry>());
            check(if entry.is_null() { libc::ENOMEM } else { 0 });
            entry.cast::<Entry>().write(Entry { hook, next: libc::pthread_getspecific(key) });
            check(libc::pthread_setspecific(key, entry));
        }
    }

    /// Not by a `OnceLock`, which a child of `fork` could find half done.
    fn key() -> libc::pthread_key_t {
        const NONE: usize = usize::MAX;
        /// Acquire and release: a thread that sees the key sees the C library's record of it.
        static KEY: AtomicUsize = AtomicUsize::new(NONE);

        if KEY.load(Acquire) == NONE {
            let mut key = 0;
            // SAFETY: `key` is writable, and its values are what `fire_all` expects.
            check(unsafe { libc::pthread_key_create(&mut key, Some(fire_all)) });
            if KEY.compare_exchange(NONE, key as usize, AcqRel, Acquire).is_err() {
                // SAFETY: nothing has used this one.
                unsafe { libc::pthread_key_delete(key) };
            }
        }
        KEY.load(Acquire) as libc::pthread_key_t
    }

    /// The C library has emptied the key, so a hook that is armed again starts the next pass's list.
    unsafe extern "C" fn fire_all(mut latest: *mut c_void) {
        while !latest.is_null() {
            // SAFETY: by `Entry`'s invariant it is ours, and this is its last use.
            let Entry { hook, next } = unsafe {
                let entry = latest.cast::<Entry>().read();
                libc::free(latest);
                entry
            };
            let _ = hook.try_with(ExitHook::fire);
            latest = next;
        }
    }

    fn check(status: c_int) {
        if status != 0 {
            let error = io::Error::from_raw_os_error(status);
            fatal(format_args!("cannot hook thread exit with a pthread key: {error}"));
        }
    }
}
