//! Handlers for `fork` without `exec`. [`std::process::Command`] needs none of this.
//!
//! A child has only the thread that forked. The handlers make sure that no other thread is midway
//! through this crate's work or liburcu's, and give the child background threads of its own. They
//! call liburcu's handlers for every flavor in the build, so the program must not call those too.
//!
//! ```
//! use saferecl::fork;
//!
//! // SAFETY: each process calls its handler right after the fork, and no guard is alive.
//! unsafe {
//!     fork::before()?;
//!     match libc::fork() {
//!         0 => {
//!             fork::after_in_child();
//!             libc::_exit(0);
//!         }
//!         _ => fork::after_in_parent(),
//!     }
//! }
//! # Ok::<(), fork::ForkError>(())
//! ```
//!
//! # Limits
//!
//! - A child that was forked without the handlers must not use this crate. It has no reclaimer,
//!   says so on standard error when it needs one, and may find a lock taken for ever.
//! - liburcu cannot forget a registered thread, except with bp. With the other flavors, every other
//!   thread must have exited or [unregistered](crate::rcu::RcuDomain::unregister_thread). Threads
//!   that Rust registered make [`before`] fail. Those that C registered cannot be checked. `Srcu`
//!   and the [native](crate::rcu::Memb::IS_LIBURCU) `Memb` forget the other threads' sections.
//! - What is waiting to be reclaimed is reclaimed in both processes. Call
//!   [`reclaim_all`](crate::reclaim_all) first if a deleter has effects outside the process.
//! - In the child, the hazard pointers of the other threads go on protecting what they did.
//! - As with any lock, a collection that another thread was changing is unusable in the child.

use std::cell::Cell;
use std::thread;
use std::time::{Duration, Instant};

use crate::platform::failure::{fatal, lock, warn};
pub use crate::platform::fork_gate::ForkError;
use crate::platform::sync::{Mutex, MutexGuard};
use crate::platform::{fork_gate, per_thread};
use crate::rcu::fork::{Frozen, Paused, Thawed, check_this_thread, create_global_domains};

/// What a thread holds from [`before`] to the handler after the fork.
struct Forking {
    rcu: Frozen,
    turn: MutexGuard<'static, ()>,
    /// From attempts that were given up.
    _earlier: Vec<Thawed>,
}

thread_local! {
    /// A raw box, so that it has no destructor and works while a thread exits.
    static FORKING: Cell<Option<*mut Forking>> = const { Cell::new(None) };
}

/// Waits until no grace period or deleter is under way, and keeps it so until the fork is over.
///
/// Like `synchronize`, it waits for readers, so this thread should hold no `Srcu` guard.
///
/// # Errors
///
/// If the child could not work. Nothing has changed then, and no other handler is to be called.
///
/// # Safety
///
/// After `Ok`, this thread must use neither this crate nor liburcu until it has called
/// [`after_in_parent`] or, in the child, [`after_in_child`].
#[doc(alias = "call_rcu_before_fork", alias = "rcu_bp_before_fork", alias = "pthread_atfork")]
pub unsafe fn before() -> Result<(), ForkError> {
    static TURN: Mutex<()> = Mutex::new(());

    if fork_gate::is_active() || FORKING.get().is_some() {
        return Err(ForkError::InCallback);
    }
    check_this_thread()?;
    // Declared first, so that it outlasts the turn.
    let mut thawed = Vec::new();
    let turn = lock(&TURN);
    create_global_domains();
    // liburcu's work and ours can each need what stops the other, so a failed attempt lets both
    // go on, and the next waits longer.
    let (mut millis, start, mut patience) = (20, Instant::now(), Duration::from_secs(5));
    let rcu = loop {
        // A reader that rules the fork out may also be what keeps these attempts from succeeding.
        Paused::check_other_threads()?;
        let mut liburcu = Paused::new();
        let is_sealed = fork_gate::close(millis) && {
            liburcu.lock_readers();
            fork_gate::seal() && Paused::check_other_threads().is_ok()
        };
        if is_sealed {
            // A thread can be started until the engines' mutexes are held.
            let rcu = Frozen::new(liburcu);
            if fork_gate::is_still() {
                break rcu;
            }
            fork_gate::open();
            thawed.push(rcu.thaw());
        } else {
            fork_gate::open();
            liburcu.resume();
        }
        // No watchdog looks at a hazard deleter, or at the readers that only C has.
        if start.elapsed() >= patience {
            warn(format_args!(
                "`fork::before` has waited {patience:?} for a grace period, a deleter or a callback \
                 on another thread: it cannot return until that ends"
            ));
            patience *= 2;
        }
        millis = millis.saturating_mul(2).min(1000);
        thread::sleep(Duration::from_millis(1));
    };
    FORKING.set(Some(Box::into_raw(Box::new(Forking { rcu, turn, _earlier: thawed }))));
    Ok(())
}

fn take_state() -> Forking {
    let state = FORKING.take().unwrap_or_else(|| fatal("`fork::before` must succeed first"));
    // SAFETY: `before` leaked the box, and it is taken once.
    *unsafe { Box::from_raw(state) }
}

/// Lets the parent's threads go on. Call it also if the fork failed.
///
/// # Safety
///
/// The caller is the thread on which [`before`] succeeded, in the same process.
#[doc(alias = "call_rcu_after_fork_parent", alias = "rcu_bp_after_fork_parent")]
pub unsafe fn after_in_parent() {
    let Forking { rcu, turn, _earlier } = take_state();
    fork_gate::open();
    let _thawed = rcu.thaw();
    drop(turn);
}

/// Forgets the threads that the child does not have, and restarts those that it needs.
///
/// # Safety
///
/// The caller is the only thread of a child forked after [`before`] succeeded. No thread that C
/// registered with memb, qsbr, mb or signal existed then, other than this one and liburcu's
/// workers, and no thread was in a call that C made to liburcu. No RCU guard taken before the
/// fork, nor a reference from one, is used or dropped.
#[doc(alias = "call_rcu_after_fork_child", alias = "rcu_bp_after_fork_child")]
pub unsafe fn after_in_child() {
    let Forking { rcu, turn, _earlier } = take_state();
    // The lost threads keep their per-thread slots, which they may have left half changed.
    fork_gate::open_in_child();
    per_thread::rename_this_thread();
    // SAFETY: the caller's contract is the callee's.
    let _thawed = unsafe { rcu.thaw_in_child() };
    crate::hazard::resume_in_child();
    drop(turn);
}
