//! The `fork` handlers for C.

use crate::fork;
use crate::platform::failure::warn;

/// Prepares for a `fork` without `exec`, on Unix. It and the two handlers below call liburcu's for
/// every flavor that saferecl was built with, so the program must not call those too.
///
/// If the child could not work, it prints why and returns false: call no other handler then. That
/// is so in a read section, on an online QSBR thread, in a callback or deleter, and while Rust has
/// registered another thread with a flavor other than bp.
///
/// # Safety
///
/// After true, this thread must use neither saferecl nor liburcu until it has called
/// `saferecl_fork_after_in_parent` or, in the child, `saferecl_fork_after_in_child`.
#[must_use]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_fork_before() -> bool {
    // SAFETY: the caller's contract is the callee's.
    unsafe { fork::before() }.map_err(warn).is_ok()
}

/// Lets the parent's threads go on. Call it also if the fork failed.
///
/// # Safety
///
/// The caller is the thread on which `saferecl_fork_before` succeeded, in the same process.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_fork_after_in_parent() {
    // SAFETY: the caller's contract is the callee's.
    unsafe { fork::after_in_parent() }
}

/// Forgets the threads that the child does not have, and restarts those that it needs. Callbacks
/// and deleters that were waiting run in both processes.
///
/// # Safety
///
/// The caller is the only thread of a child forked after `saferecl_fork_before` succeeded. With a
/// flavor other than bp, no other thread of the program was then registered or inside liburcu. No
/// Rust guard taken before the fork, nor a reference from one, is used or dropped.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saferecl_fork_after_in_child() {
    // SAFETY: the caller's contract is the callee's.
    unsafe { fork::after_in_child() }
}
