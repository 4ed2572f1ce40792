//! A sequence lock on top of the bytewise copies.
#![cfg_attr(saferecl_loom, allow(clippy::absurd_extreme_comparisons, reason = "no patience"))]

#[cfg(test)]
mod tests;

use std::fmt;
use std::mem::MaybeUninit;
use std::panic::RefUnwindSafe;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use bytemuck::NoUninit;

use crate::bytewise::SharedBytes;
use crate::platform::sync::atomic::{AtomicU64, AtomicUsize};
use crate::platform::sync::{hint, thread};
use crate::synchronized::lock::{Held, Lock};

/// How many times a reader tries again before it asks writers to let it through. A model would
/// seldom get that far.
const PATIENCE: u32 = if cfg!(saferecl_loom) { 0 } else { 6 };

/// A small value that many threads read often and any thread may replace.
///
/// A reader copies the value and then checks that no write got in the way. It takes no lock and
/// writes nothing, so readers do not slow each other down. Writers take turns. There is no
/// allocation and nothing to reclaim, but each read copies the whole value: beyond a few hundred
/// bytes, prefer an RCU or hazard-pointer cell.
///
/// `T` must be [`NoUninit`]: `Copy`, and free of padding and pointers. That covers numbers, `bool`,
/// `char`, arrays of them, and your own structs and enums through `#[derive(bytemuck::NoUninit)]`.
/// A torn copy is discarded before it is ever a `T`.
///
/// # Waiting
///
/// A reader waits only while a writer copies a value in, never for an [`update`](Self::update)
/// closure. One that keeps losing to writers holds them back until it has its copy, so they cannot
/// starve it. Every long wait sleeps.
///
/// # Examples
///
/// ```
/// use saferecl::SeqLock;
///
/// #[derive(Clone, Copy, bytemuck::NoUninit)]
/// #[repr(C)]
/// struct Quote {
///     bid: u64,
///     ask: u64,
/// }
///
/// static QUOTE: SeqLock<Quote> = SeqLock::new(Quote { bid: 99, ask: 101 });
///
/// std::thread::scope(|scope| {
///     scope.spawn(|| QUOTE.store(Quote { bid: 199, ask: 201 }));
///     let quote = QUOTE.load();
///     assert_eq!(quote.ask - quote.bid, 2);
/// });
/// ```
#[doc(alias = "seqlock_t")]
// In this order, what a reader touches is contiguous, and the value is as aligned as the lock.
#[repr(C)]
pub struct SeqLock<T> {
    /// Invariant: written only under `writer`, and a valid `T` whenever `sequence` is even.
    value: SharedBytes<T>,
    /// Invariant: only grows, and only under `writer`. It is odd while `value` is being written.
    sequence: AtomicU64,
    /// How many readers have run out of patience. Only progress depends on it, so all is Relaxed.
    starving: AtomicUsize,
    writer: Lock,
}

// A panic in `update` leaves the value as it was.
impl<T> RefUnwindSafe for SeqLock<T> {}

impl<T: NoUninit> SeqLock<T> {
    /// Wraps `value`.
    pub const fn new(value: T) -> Self {
        Self {
            value: SharedBytes::new(value),
            sequence: AtomicU64::new(0),
            starving: AtomicUsize::new(0),
            writer: Lock::new(),
        }
    }

    /// Returns a copy of the value, trying again if a write gets in the way.
    ///
    /// Whatever happened before the write of that value happens before this returns.
    #[inline]
    pub fn load(&self) -> T {
        let mut copy = MaybeUninit::uninit();
        if self.read(&mut copy) {
            // SAFETY: `read` vouches for the copy.
            unsafe { copy.assume_init() }
        } else {
            self.load_contended()
        }
    }

    /// Returns a copy of the value, or `None` if a write got in the way.
    ///
    /// On targets with 64-bit atomics it never waits, so unlike [`load`](Self::load) it suits a
    /// signal handler, which may have interrupted the writer.
    ///
    /// ```
    /// assert_eq!(saferecl::SeqLock::new(7).try_load(), Some(7));
    /// ```
    #[inline]
    pub fn try_load(&self) -> Option<T> {
        let mut copy = MaybeUninit::uninit();
        // SAFETY: `read` vouches for the copy.
        if self.read(&mut copy) { Some(unsafe { copy.assume_init() }) } else { None }
    }

    /// Replaces the value, after waiting for any other writer.
    ///
    /// # Panics
    ///
    /// If called from this lock's own [`update`](Self::update) closure, or if the lock has already
    /// been written 2<sup>63</sup> − 1 times.
    #[inline]
    #[track_caller]
    pub fn store(&self, value: T) {
        self.write(&self.lock(), &value);
    }

    /// Replaces the value with what `f` makes of it, and returns the previous value.
    ///
    /// `f` runs once, and other writers wait for it, so no update is lost. Readers, `f` included,
    /// go on seeing the previous value meanwhile. If `f` panics, that value stays.
    ///
    /// # Panics
    ///
    /// As for [`store`](Self::store).
    ///
    /// # Examples
    ///
    /// ```
    /// let range = saferecl::SeqLock::new([0, 10]);
    /// assert_eq!(range.update(|[_, end]| [end, end + 10]), [0, 10]);
    /// assert_eq!(range.load(), [10, 20]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn update(&self, f: impl FnOnce(T) -> T) -> T {
        let held = self.lock();
        let mut copy = MaybeUninit::uninit();
        // Relaxed: the lock orders the last write before this.
        self.value.load(&mut copy, Relaxed);
        // SAFETY: we hold `writer`, so by the invariants the value is valid and unchanging.
        let previous = unsafe { copy.assume_init() };
        self.write(&held, &f(previous));
        previous
    }

    /// Borrows the value, which no other thread can be using.
    pub const fn get_mut(&mut self) -> &mut T {
        // SAFETY: the borrow is exclusive, so no write is under way and the value is valid.
        unsafe { &mut *self.value.as_ptr() }
    }

    /// Unwraps the value.
    pub fn into_inner(mut self) -> T {
        *self.get_mut()
    }

    /// Copies the value once. Returns whether `copy` is a valid `T`.
    #[inline(always)]
    fn read(&self, copy: &mut MaybeUninit<T>) -> bool {
        // Acquire: pairs with the last store in `write`, so that no byte is older than `before`.
        let before = self.sequence.load(Acquire);
        // Acquire: pairs with the copy in `write`. Whoever reads a newer byte also sees, below, at
        // least the odd number that went ahead of it.
        self.value.load(copy, Acquire);
        // The sequence only grows, so this also fails if `before` was odd.
        self.sequence.load(Relaxed) == before & !1
    }

    #[cold]
    #[inline(never)]
    fn load_contended(&self) -> T {
        let mut copy = MaybeUninit::uninit();
        let mut round = 0;
        loop {
            if round == PATIENCE {
                self.starving.fetch_add(1, Relaxed);
            }
            pause(round);
            // A copy that is bound to fail would only take cache lines from the writer.
            if self.sequence.load(Relaxed) & 1 == 0 && self.read(&mut copy) {
                break;
            }
            round = round.saturating_add(1);
        }
        if round >= PATIENCE {
            self.starving.fetch_sub(1, Relaxed);
        }
        // SAFETY: `read` vouches for the copy.
        unsafe { copy.assume_init() }
    }

    #[inline]
    #[track_caller]
    fn lock(&self) -> Held<'_> {
        let Some(held) = self.writer.lock() else {
            panic!(
                "writing to a SeqLock from inside its own `update` closure would deadlock: \
                 return the new value from the closure"
            )
        };
        held
    }

    /// Nothing can panic or wait while the sequence is odd.
    #[inline]
    fn write(&self, _writer: &Held<'_>, value: &T) {
        if self.starving.load(Relaxed) != 0 {
            self.let_readers_through();
        }
        // Relaxed: the lock orders the last write before this.
        let before = self.sequence.load(Relaxed);
        // After a wrap, a reader that slept through it could accept a torn copy.
        let after = before.checked_add(2).expect("a SeqLock's sequence number overflowed");
        // Relaxed: the copy's Release carries this to the readers that need it.
        self.sequence.store(before + 1, Relaxed);
        // Release: pairs with the copy in `read`.
        self.value.store(value, Release);
        // Release: pairs with the first load in `read`.
        self.sequence.store(after, Release);
    }

    /// This ends: with no write under way, every reader succeeds and none starts to starve.
    #[cold]
    fn let_readers_through(&self) {
        let mut round = 0;
        while self.starving.load(Relaxed) != 0 {
            pause(round);
            round = round.saturating_add(1);
        }
    }
}

/// Waits for another thread to finish a copy. Nobody signals that, which keeps the copies cheap,
/// so a long wait sleeps: the other thread has lost its processor and may need this one.
fn pause(round: u32) {
    match round {
        0..8 if !cfg!(saferecl_loom) => (0..1u32 << round).for_each(|_| hint::spin_loop()),
        0..16 => thread::yield_now(),
        _ => thread::sleep(Duration::from_micros(16 << (round - 16).min(6))),
    }
}

impl<T: NoUninit + Default> Default for SeqLock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: NoUninit> From<T> for SeqLock<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: NoUninit + fmt::Debug> fmt::Debug for SeqLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SeqLock").field(&self.load()).finish()
    }
}
