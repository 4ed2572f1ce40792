//! The length, in one counter until writers collide on it, and then in several.
//!
//! The counts order nothing, so they are `std`'s atomics in a model too.

use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicIsize, AtomicPtr, AtomicUsize};
use std::{array, ptr};

use super::slot::Hash;

const STRIPES: usize = 32;
/// A table of fewer buckets would be smaller than its stripes, and its writers collide anyway.
const FEWEST_STRIPED_BUCKETS: usize = 2 * STRIPES;

thread_local! {
    /// Which stripe this thread counts in. It changes with each collision.
    static CHOICE: Cell<usize> = const { Cell::new(0) };
}

#[derive(Default)]
#[repr(align(64))]
struct Stripe {
    /// Entries added less entries removed. It wraps.
    net: AtomicIsize,
    /// `net` when a writer last compared the length with the capacity.
    reviewed: AtomicIsize,
    /// Roughly, since threads that share the stripe may overwrite each other's counts.
    removals: AtomicUsize,
}

/// The stripes are on the heap, away from what readers load.
#[derive(Default)]
pub(super) struct Tally {
    one: LazyBox<Stripe>,
    many: LazyBox<[Stripe; STRIPES]>,
}

impl Tally {
    /// Adds `entries`, which is 1 or -1, to the length of a table with `buckets`. Returns whether the
    /// length has changed enough for a review, which reads every stripe and so is kept rare.
    #[inline]
    pub(super) fn count(&self, entries: isize, buckets: usize) -> bool {
        let stripe = match self.many.get() {
            Some(many) => &many[CHOICE.get() % STRIPES],
            None => self.one.get().unwrap_or_else(|| self.one.initialize(Stripe::default)),
        };
        if entries < 0 {
            stripe.removals.store(stripe.removals.load(Relaxed).wrapping_add(1), Relaxed);
        }
        let seen = stripe.net.load(Relaxed);
        if stripe.net.fetch_add(entries, Relaxed) != seen {
            self.spread(buckets);
        }
        let net = seen.wrapping_add(entries);
        let drift = net.wrapping_sub(stripe.reviewed.load(Relaxed)).unsigned_abs();
        let due = drift > (buckets / 16).clamp(if cfg!(saferecl_loom) { 0 } else { 3 }, 255);
        if due {
            stripe.reviewed.store(net, Relaxed);
        }
        due
    }

    #[cold]
    fn spread(&self, buckets: usize) {
        if self.many.get().is_some() {
            CHOICE.with(|choice| {
                let salted = choice.get() ^ ptr::from_ref(choice).addr();
                choice.set(Hash::new(salted as u64).bits() as usize);
            });
        } else if buckets >= FEWEST_STRIPED_BUCKETS {
            self.many.initialize(|| array::from_fn(|_| Stripe::default()));
        }
    }

    fn stripes(&self) -> impl Iterator<Item = &Stripe> {
        self.one.get().into_iter().chain(self.many.get().into_iter().flatten())
    }

    pub(super) fn len(&self) -> usize {
        let shares = self.stripes().map(|stripe| stripe.net.load(Relaxed));
        // A removal can be counted before the addition that it undoes.
        shares.fold(0, isize::wrapping_add).max(0) as usize
    }

    /// A number that changes when an entry is removed, and only then.
    pub(super) fn removals(&self) -> usize {
        self.stripes().map(|stripe| stripe.removals.load(Relaxed)).fold(0, usize::wrapping_add)
    }
}

/// Unlike a `OnceLock`, it takes one word and never waits.
///
/// Invariant: null, or a box that it owns and never replaces.
#[derive(Default)]
struct LazyBox<T>(AtomicPtr<T>, PhantomData<T>);

impl<T> LazyBox<T> {
    #[inline]
    fn get(&self) -> Option<&T> {
        // Acquire: pairs with `initialize`.
        // SAFETY: by the type's invariant.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    #[cold]
    fn initialize(&self, make: impl FnOnce() -> T) -> &T {
        let new = Box::into_raw(Box::new(make()));
        // AcqRel: publishes the value to `get`, and to a thread that loses here.
        if self.0.compare_exchange(ptr::null_mut(), new, AcqRel, Acquire).is_err() {
            // SAFETY: it was never shared.
            drop(unsafe { Box::from_raw(new) });
        }
        self.get().expect("it has been set")
    }
}

impl<T> Drop for LazyBox<T> {
    fn drop(&mut self) {
        let value = *self.0.get_mut();
        if !value.is_null() {
            // SAFETY: by the type's invariant.
            drop(unsafe { Box::from_raw(value) });
        }
    }
}
