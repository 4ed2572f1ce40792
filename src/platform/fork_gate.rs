//! Lets `fork` wait for a moment at which no other thread is in the middle of our work.
//!
//! Such work, from a grace period to a locked table, is an [`Activity`]. An engine's own mutexes,
//! some of which threads sleep on, are instead taken by the forking thread and kept in a [`Held`].
#![cfg_attr(not(unix), allow(dead_code))]

use std::any::Any;
use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};
use std::{error, fmt, thread};

use crossbeam_utils::CachePadded;

use super::failure::lock;
use super::sync::Mutex;
use super::thread_info::ThreadInfo;
use crate::platform::sync::atomic::{AtomicU32, AtomicUsize};

/// New activities wait, for a while.
const CLOSING: usize = 1 << (usize::BITS - 2);
/// New activities wait until the fork is over.
const SEALED: usize = 1 << (usize::BITS - 1);
const POLL: Duration = Duration::from_micros(100);

/// Those two bits, and the number of threads in an activity.
static GATE: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(0));
/// How long a new activity waits at a closing gate. The forking thread may be waiting for it.
static PATIENCE_MILLIS: AtomicU32 = AtomicU32::new(0);

thread_local! {
    static ACTIVE: Cell<bool> = const { Cell::new(false) };
}

/// Keeps the fork handlers waiting while it lives. Activities nest, in stack order.
pub(crate) struct Activity {
    outermost: bool,
    on_this_thread: PhantomData<*const ()>,
}

impl Activity {
    #[inline]
    pub(crate) fn begin() -> Self {
        let outermost = !ACTIVE.replace(true);
        // Acquire: keeps the work after the count.
        if outermost && GATE.fetch_add(1, Acquire) >= CLOSING {
            wait_until_open();
        }
        Self { outermost, on_this_thread: PhantomData }
    }
}

#[cold]
fn wait_until_open() {
    GATE.fetch_sub(1, Relaxed);
    let start = Instant::now();
    let enter = |gate| {
        let impatient = start.elapsed().as_millis() > PATIENCE_MILLIS.load(Relaxed).into();
        (gate < if impatient { SEALED } else { CLOSING }).then_some(gate + 1)
    };
    // Acquire: as in `begin`.
    while GATE.fetch_update(Acquire, Relaxed, enter).is_err() {
        thread::sleep(POLL);
    }
}

impl Drop for Activity {
    #[inline]
    fn drop(&mut self) {
        if self.outermost {
            ACTIVE.set(false);
            // Release: pairs with `seal`, so that the child sees the work complete.
            GATE.fetch_sub(1, Release);
        }
    }
}

/// Keeps the fork handlers waiting while a thread of ours starts, during which `std` holds locks
/// that the child would need to start its own.
pub(crate) struct Starting(());

impl Starting {
    /// Never waits, since the caller may hold a mutex that the forking thread takes.
    pub(crate) fn begin() -> Self {
        GATE.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for Starting {
    fn drop(&mut self) {
        // Release: as at the end of an activity.
        GATE.fetch_sub(1, Release);
    }
}

pub(crate) fn is_active() -> bool {
    ACTIVE.get()
}

/// Holds new activities back, and returns whether the others end within `millis`. For one thread
/// at a time, which must `open` the gate again.
pub(crate) fn close(millis: u32) -> bool {
    PATIENCE_MILLIS.store(millis.saturating_mul(2), Relaxed);
    GATE.fetch_or(CLOSING, Relaxed);
    let start = Instant::now();
    while GATE.load(Relaxed) != CLOSING {
        if start.elapsed().as_millis() > millis.into() {
            return false;
        }
        thread::sleep(POLL);
    }
    true
}

/// Shuts out every activity, unless one has slipped in since `close`.
pub(crate) fn seal() -> bool {
    // Acquire: pairs with the end of each activity.
    GATE.compare_exchange(CLOSING, CLOSING | SEALED, Acquire, Relaxed).is_ok()
}

/// Whether no thread of ours is starting, which `seal` cannot prevent.
pub(crate) fn is_still() -> bool {
    // Acquire: as in `seal`.
    GATE.load(Acquire) == CLOSING | SEALED
}

pub(crate) fn open() {
    GATE.fetch_and(!(CLOSING | SEALED), Relaxed);
}

/// Also forgets the threads that were about to find the gate closed.
pub(crate) fn open_in_child() {
    GATE.store(0, Relaxed);
}

/// Mutexes that stay locked across a `fork`, so that the child inherits none mid-change.
#[derive(Default)]
pub(crate) struct Held(Vec<Box<dyn Any>>);

impl Held {
    /// # Safety
    ///
    /// `mutex` outlives `self`.
    pub(crate) unsafe fn lock<T: 'static>(&mut self, mutex: &Mutex<T>) {
        // SAFETY: the guard is dropped with `self`, which the caller says is soon enough.
        self.0.push(Box::new(lock(unsafe { &*std::ptr::from_ref(mutex) })));
    }

    pub(crate) fn lock_static<T>(&mut self, mutex: &'static Mutex<T>) {
        self.0.push(Box::new(lock(mutex)));
    }
}

/// Why a child would not work.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ForkError {
    /// This thread is running a deleter, a callback or a hook, or is already forking.
    InCallback,
    /// This thread is in a read section of the named flavor, or is an online QSBR reader.
    Reading(&'static str),
    /// Other threads are registered with the named flavor.
    OtherReaders(&'static str, Vec<ThreadInfo>),
}

impl fmt::Display for ForkError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("cannot fork ")?;
        match self {
            Self::InCallback => f.write_str("in a deleter, callback or hook: use another thread"),
            Self::Reading(flavor) => {
                write!(f, "inside a {flavor} read section: drop the guards, or go offline, first")
            }
            Self::OtherReaders(flavor, threads) => {
                write!(f, "while other threads are registered with {flavor}: use the bp flavor")?;
                f.write_str(", or end or unregister")?;
                threads.iter().try_for_each(|thread| write!(f, " {thread}"))
            }
        }
    }
}

impl error::Error for ForkError {}
