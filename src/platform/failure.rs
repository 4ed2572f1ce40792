//! What the library does when user code panics or an invariant cannot be kept.

use std::fmt::Display;
use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::sync::PoisonError;
use std::{mem, process};

use super::sync::{Mutex, MutexGuard};

/// Writes one line to standard error. Unlike `eprintln!`, it never panics.
#[cold]
pub(crate) fn warn(message: impl Display) {
    // One write keeps the line whole. If standard error is closed there is nobody left to tell.
    let _ = io::stderr().write_all(format!("saferecl: {message}\n").as_bytes());
}

/// Ends the process, for states in which unwinding would be unsound.
#[cold]
pub(crate) fn fatal(message: impl Display) -> ! {
    warn(message);
    process::abort()
}

/// Runs user code that must not unwind into the caller. Returns whether it finished.
#[inline]
pub(crate) fn contain(user_code: impl FnOnce()) -> bool {
    let Err(payload) = panic::catch_unwind(AssertUnwindSafe(user_code)) else {
        return true;
    };
    // The payload's destructor is user code too, and could go on panicking for ever.
    if let Err(second) = panic::catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        mem::forget(second);
    }
    false
}

/// Locks a mutex whose data stays valid whatever panicked under it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
