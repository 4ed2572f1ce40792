//! Ways to steer threads that ThreadSanitizer does not take for ordering.

use std::cell::UnsafeCell;
use std::hint::black_box;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use crate::support::wait_until;

#[track_caller]
pub fn assert_clean(program: impl FnOnce()) {
    crate::watched(program).assert_success();
}

pub fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

/// Memory without synchronization of its own.
pub struct Plain(UnsafeCell<u64>);

// SAFETY: the accessors are unsafe, and ask for exclusion.
unsafe impl Sync for Plain {}

impl Plain {
    pub const fn new(value: u64) -> Self {
        Self(UnsafeCell::new(value))
    }

    /// # Safety
    ///
    /// No write races with it.
    #[inline(never)]
    pub unsafe fn read(&self) -> u64 {
        // SAFETY: the caller's promise.
        black_box(unsafe { *self.0.get() })
    }

    /// # Safety
    ///
    /// No access races with it.
    #[inline(never)]
    pub unsafe fn write(&self, value: u64) {
        // SAFETY: the caller's promise.
        unsafe { *self.0.get() = black_box(value) }
    }
}

/// Meeting points for the two threads of a [`duet`].
pub struct Steps<'a> {
    mine: &'a AtomicUsize,
    theirs: &'a AtomicUsize,
}

impl Steps<'_> {
    /// Waits until the other thread has called this as often.
    pub fn meet(&self) {
        let step = self.mine.fetch_add(1, Relaxed) + 1;
        wait_until("the other thread arrives", || self.theirs.load(Relaxed) >= step);
    }
}

/// Runs both at once. Neither thread exits before both are done, since an exit takes locks.
pub fn duet(first: impl FnOnce(&Steps<'_>) + Send + 'static, second: impl FnOnce(&Steps<'_>)) {
    let [a, b] = leak([0, 0].map(AtomicUsize::new));
    let thread = thread::spawn(move || {
        let steps = Steps { mine: a, theirs: b };
        first(&steps);
        steps.meet();
    });
    let steps = Steps { mine: b, theirs: a };
    second(&steps);
    steps.meet();
    thread.join().unwrap();
}

/// Calls `step(thread, round)` on four threads at once, each for `rounds`.
pub fn crowd(rounds: u64, step: impl Fn(u64, u64) + Send + Sync + 'static) {
    let step = leak(step);
    let run = |thread| {
        thread::spawn(move || {
            for round in 0..rounds {
                step(thread, round);
                if round % 16 == 0 {
                    thread::yield_now();
                }
            }
        })
    };
    for thread in [0, 1, 2, 3].map(run) {
        thread.join().unwrap();
    }
}

/// A value whose making, reading and dropping all touch the heap.
#[derive(Debug)]
pub struct Value(Box<[u64; 2]>);

impl Value {
    pub fn new(number: u64) -> Self {
        Self(Box::new([number, !number]))
    }

    pub fn get(&self) -> u64 {
        assert_eq!(self.0[0], !self.0[1]);
        self.0[0]
    }
}
