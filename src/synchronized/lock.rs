//! A lock that knows its holder, so that locking it again is refused and does not hang.
//!
//! The holder's token is the lock word itself, which makes that knowledge free.

use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::platform::sync::atomic::AtomicUsize;
use crate::platform::sync::{Condvar, Mutex};

/// How many times a waiter looks at a lock before it sleeps. Together they take about as long as
/// a sleep and a wake-up.
const SPIN_ROUNDS: u32 = if cfg!(saferecl_loom) { 1 } else { 64 };

const FREE: usize = 0;
/// Set beside the holder's token when its unlock must wake somebody.
const SLEEPERS: usize = 1;

/// Invariant: `state` is `FREE` exactly when no `Held` exists. While a thread sleeps on `wakeup`,
/// either `SLEEPERS` is set or a thread is on its way to set it or to wake one that will.
pub(crate) struct Lock {
    state: AtomicUsize,
    /// Held from a sleeper's last look at `state` until it sleeps, so that no wake-up is missed.
    gate: Mutex<()>,
    wakeup: Condvar,
}

/// Unlocks when dropped.
#[must_use]
pub(crate) struct Held<'a>(&'a Lock);

impl Lock {
    pub(crate) const fn new() -> Self {
        Self { state: AtomicUsize::new(FREE), gate: Mutex::new(()), wakeup: Condvar::new() }
    }

    #[inline]
    pub(crate) fn try_lock(&self) -> Option<Held<'_>> {
        self.take(thread_token()).then(|| Held(self))
    }

    /// Waits for the lock. Returns `None` if this thread is the one that holds it.
    #[inline]
    pub(crate) fn lock(&self) -> Option<Held<'_>> {
        (self.take(thread_token()) || self.wait_and_take()).then(|| Held(self))
    }

    pub(crate) fn is_held_by_this_thread(&self) -> bool {
        // Relaxed: only this thread puts its token there or removes it.
        self.state.load(Relaxed) & !SLEEPERS == thread_token()
    }

    #[inline]
    fn take(&self, state: usize) -> bool {
        // Acquire: pairs with the swap in `Held::drop`.
        self.state.compare_exchange(FREE, state, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn wait_and_take(&self) -> bool {
        if self.is_held_by_this_thread() {
            return false;
        }
        let mut claim = thread_token();
        loop {
            for round in 0..SPIN_ROUNDS {
                spin(round);
                if self.state.load(Relaxed) == FREE && self.take(claim) {
                    return true;
                }
            }
            self.sleep_if_held();
            // The unlock that woke us cleared the flag, and others may still be asleep.
            claim |= SLEEPERS;
            if self.take(claim) {
                return true;
            }
        }
    }

    fn sleep_if_held(&self) {
        let gate = self.gate.lock().unwrap_or_else(PoisonError::into_inner);
        // Relaxed: `gate` orders this before the wake-up. Finding the lock free must not end the
        // duty to pass a wake-up on, so the caller goes round again until it holds the lock.
        let flag = |state| (state != FREE).then_some(state | SLEEPERS);
        if self.state.fetch_update(Relaxed, Relaxed, flag).is_ok() {
            drop(self.wakeup.wait(gate));
        }
    }

    #[cold]
    fn wake_one(&self) {
        drop(self.gate.lock());
        self.wakeup.notify_one();
    }
}

impl Drop for Held<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release: pairs with the exchange in `take`.
        if self.0.state.swap(FREE, Release) & SLEEPERS != 0 {
            self.0.wake_one();
        }
    }
}

/// Leaves the lock's cache line to its holder for a moment. The pause grows slowly: doubling it
/// would leave the lock idle after critical sections of middling length.
fn spin(round: u32) {
    for _ in 0..2 + round / 16 {
        std::hint::spin_loop();
    }
}

/// An even, non-zero number that no other live thread has.
#[inline]
fn thread_token() -> usize {
    thread_local! {
        // Having no destructor, it is still there while other thread-locals run theirs.
        static ANCHOR: u32 = const { 0 };
    }
    ANCHOR.with(|anchor| std::ptr::from_ref(anchor).addr())
}
