//! What the library does when user code panics or an invariant cannot be kept.

use std::fmt::Display;
use std::io::{self, Write};
use std::panic::{self, AssertUnwindSafe};
use std::sync::PoisonError;
use std::{mem, process};

use super::sync::{Mutex, MutexGuard};

/// Writes one line to standard error. Unlike `eprintln!`, it never panics, and does not take
/// `std`'s lock, whose holder may be the very thread that the line is about.
#[cold]
pub(crate) fn warn(message: impl Display) {
    // One write keeps the line whole. If standard error is closed there is nobody left to tell.
    let _ = write_unlocked(format!("saferecl: {message}\n").as_bytes());
}

#[cfg(unix)]
fn write_unlocked(line: &[u8]) -> io::Result<()> {
    use std::os::fd::FromRawFd;

    /// How long a pipe may stay full before the line is given up.
    const PATIENCE_MILLIS: libc::c_int = 1000;
    let mut stderr = libc::pollfd { fd: libc::STDERR_FILENO, events: libc::POLLOUT, revents: 0 };
    // SAFETY: the call gets one live entry.
    if unsafe { libc::poll(&mut stderr, 1, PATIENCE_MILLIS) } == 0 {
        return Err(io::ErrorKind::TimedOut.into());
    }
    // SAFETY: any code may write to standard error, and the file is never closed.
    mem::ManuallyDrop::new(unsafe { std::fs::File::from_raw_fd(stderr.fd) }).write_all(line)
}

#[cfg(windows)]
fn write_unlocked(line: &[u8]) -> io::Result<()> {
    use std::os::windows::io::{AsRawHandle, FromRawHandle};

    let handle = io::stderr().as_raw_handle();
    if handle.is_null() {
        return Ok(());
    }
    // SAFETY: any code may write to standard error, and the file is never closed.
    mem::ManuallyDrop::new(unsafe { std::fs::File::from_raw_handle(handle) }).write_all(line)
}

#[cfg(not(any(unix, windows)))]
fn write_unlocked(line: &[u8]) -> io::Result<()> {
    io::stderr().write_all(line)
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
#[cfg_attr(saferecl_loom, track_caller)]
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
