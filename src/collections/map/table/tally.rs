//! The length, in one counter for as long as one thread writes, and then in several.
//!
//! A counter belongs to the first thread that uses it, and to later threads with the same index.
//! They count with plain stores. The counts order nothing.

use std::marker::PhantomData;
use std::{array, ptr};

use crate::platform::per_thread::{self, Lease};
use crate::platform::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use crate::platform::sync::atomic::{AtomicIsize, AtomicPtr, AtomicUsize};

const STRIPES: usize = 32;
/// With fewer buckets the stripes would be much of the map's memory, and writers collide anyway.
const FEWEST_STRIPED_BUCKETS: usize = 4 * STRIPES;

#[derive(Default)]
struct Counter {
    /// Entries added less entries removed. It wraps.
    net: AtomicIsize,
    /// No review is due while `net` is in `low..=low + width`.
    low: AtomicIsize,
    width: AtomicUsize,
}

impl Counter {
    /// Whether the count has drifted far enough for a review, now that it is `net`.
    #[inline]
    fn is_due(&self, net: isize, buckets: usize) -> bool {
        let due = net.wrapping_sub(self.low.load(Relaxed)) as usize > self.width.load(Relaxed);
        if due {
            let reach = if cfg!(saferecl_loom) { 0 } else { (buckets / 16).clamp(3, 255) };
            self.low.store(net.wrapping_sub_unsigned(reach), Relaxed);
            self.width.store(2 * reach, Relaxed);
        }
        due
    }
}

#[derive(Default)]
#[repr(align(64))]
struct Stripe {
    /// One more than the index of the thread that writes `own`, or zero. It is set once.
    owner: AtomicUsize,
    own: Counter,
    /// For the other threads.
    shared: Counter,
    /// Roughly, since threads that share the stripe may overwrite each other's counts.
    removals: AtomicUsize,
}

impl Stripe {
    #[inline]
    fn note_removal(&self, entries: isize) {
        if entries < 0 {
            self.removals.store(self.removals.load(Relaxed).wrapping_add(1), Relaxed);
        }
    }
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
        let own = per_thread::own_index().and_then(|thread| {
            self.stripe(thread).filter(|stripe| stripe.owner.load(Relaxed) == thread + 1)
        });
        let Some(stripe) = own else { return self.count_as_guest(entries, buckets) };
        stripe.note_removal(entries);
        let net = stripe.own.net.load(Relaxed).wrapping_add(entries);
        stripe.own.net.store(net, Relaxed);
        stripe.own.is_due(net, buckets)
    }

    #[inline]
    fn stripe(&self, thread: usize) -> Option<&Stripe> {
        self.many.get().map(|many| &many[thread % STRIPES]).or_else(|| self.one.get())
    }

    /// Also tries to get this thread a counter for the next time.
    #[inline(never)]
    fn count_as_guest(&self, entries: isize, buckets: usize) -> bool {
        let is_large = buckets >= FEWEST_STRIPED_BUCKETS;
        // An index takes memory, which a small map is not worth.
        let _lease = (is_large && per_thread::own_index().is_none()).then(Lease::take);
        let thread = per_thread::own_index();
        let stripe = self.stripe(thread.unwrap_or(0));
        let stripe = stripe.unwrap_or_else(|| self.one.initialize(Stripe::default));
        match (stripe.owner.load(Relaxed), thread) {
            (0, Some(thread)) => _ = stripe.owner.compare_exchange(0, thread + 1, Relaxed, Relaxed),
            _ if is_large && self.many.get().is_none() => {
                self.many.initialize(|| array::from_fn(|_| Stripe::default()));
            }
            _ => {}
        }
        stripe.note_removal(entries);
        let net = stripe.shared.net.fetch_add(entries, Relaxed).wrapping_add(entries);
        stripe.shared.is_due(net, buckets)
    }

    fn stripes(&self) -> impl Iterator<Item = &Stripe> {
        self.one.get().into_iter().chain(self.many.get().into_iter().flatten())
    }

    pub(super) fn len(&self) -> usize {
        let counters = self.stripes().flat_map(|stripe| [&stripe.own, &stripe.shared]);
        // A removal can be counted before the addition that it undoes.
        counters.fold(0, |sum: isize, counter| sum.wrapping_add(counter.net.load(Relaxed))).max(0)
            as usize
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
