//! Lets `fork` wait for a moment at which no other thread is in the middle of our work.
//!
//! Such work, from a grace period to a locked table, is an [`Activity`]. An engine's own mutexes,
//! some of which threads sleep on, are instead taken by the forking thread and kept in a [`Held`].
#![cfg_attr(not(unix), allow(dead_code))]

use std::any::Any;
use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::failure::lock;
use super::sync::Mutex;

const CLOSED: usize = 1 << (usize::BITS - 1);
const POLL: Duration = Duration::from_micros(100);
/// How long the gate stays closed to newcomers while activities are still under way.
const PATIENCE: Duration = Duration::from_millis(20);

/// `CLOSED`, and the number of threads in an activity.
static GATE: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(0));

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
        if outermost && GATE.fetch_add(1, Acquire) & CLOSED != 0 {
            wait_until_open();
        }
        Self { outermost, on_this_thread: PhantomData }
    }
}

#[cold]
fn wait_until_open() {
    GATE.fetch_sub(1, Relaxed);
    // Acquire: as in `begin`.
    while GATE.fetch_update(Acquire, Relaxed, |gate| (gate < CLOSED).then_some(gate + 1)).is_err() {
        thread::sleep(POLL);
    }
}

impl Drop for Activity {
    #[inline]
    fn drop(&mut self) {
        if self.outermost {
            ACTIVE.set(false);
            // Release: pairs with `try_close`, so that the child sees the work complete.
            GATE.fetch_sub(1, Release);
        }
    }
}

pub(crate) fn is_active() -> bool {
    ACTIVE.get()
}

/// Closes the gate once no activity is left. Gives up and opens it if that takes long, since an
/// activity may be waiting for a thread that the gate holds back. For one thread at a time.
pub(crate) fn try_close() -> bool {
    GATE.fetch_or(CLOSED, Relaxed);
    let start = Instant::now();
    // Acquire: pairs with the end of each activity.
    while GATE.load(Acquire) != CLOSED {
        if start.elapsed() > PATIENCE {
            open();
            return false;
        }
        thread::sleep(POLL);
    }
    true
}

pub(crate) fn open() {
    GATE.fetch_and(!CLOSED, Relaxed);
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
