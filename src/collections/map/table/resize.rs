//! Growing and shrinking, a step at a time.
//!
//! A writer that finds the root too full or too empty hangs an array of twice or half the length on
//! it. From then on each writer makes one step before its own change: it locks some buckets, copies
//! their slots to the new array and marks them as moved. Whoever makes the last step promotes the
//! new array, and retires the old one. Nothing waits for a reader, and a writer that stalls in a
//! step holds up no more than the bucket that it has locked, since others repeat the step.

use std::cell::Cell;
use std::mem;
use std::ops::Range;
use std::ptr;

use super::View;
use super::array::{Array, Fresh, Spent};
use super::line::{Line, MOVED, SLOTS};
use super::locked::Locked;
use super::slot::{Entry, Hash, Slot};
use crate::collections::prefetch::prefetch;
use crate::platform::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

/// The entries that a bucket stands for in the capacity. The table grows at a fifth more.
pub(super) const ENTRIES_PER_BUCKET: usize = if cfg!(saferecl_loom) { 2 } else { 4 };
const FIRST_BUCKETS: usize = if cfg!(saferecl_loom) { 1 } else { 4 };
/// Shrinking below this many buckets would save less than it costs.
const NEVER_SHRUNK: usize = if cfg!(saferecl_loom) { 1 } else { 64 };
/// A table shrinks when its capacity is this many times its length.
const SPARSE: usize = if cfg!(saferecl_loom) { 2 } else { 8 };
/// The units in a step: a bucket of the shorter array, and the two that it matches in the longer.
const STEP: usize = if cfg!(saferecl_loom) { 1 } else { 256 };

const TOO_LARGE: &str = "capacity overflow: there is not enough memory for so many entries";

/// What a resize needs from the map.
pub(in super::super) trait Owner {
    /// Hashes the key of an entry. This is user code.
    ///
    /// # Safety
    ///
    /// The entry was in the table during the caller's section.
    unsafe fn hash(&self, entry: Entry) -> Hash;

    /// Drops `array` after a grace period.
    fn retire(&self, array: Spent);
}

thread_local! {
    /// Whether this thread is hashing keys for a step. If `Hash` writes to a map, that write must not
    /// hash the same keys again, without end.
    static REHASHING: Cell<bool> = const { Cell::new(false) };
}

impl<'a> View<'a> {
    /// The root, which this allocates if there is none.
    #[cold]
    pub(super) fn first_array(self) -> Array<'a> {
        self.offer_root(Fresh::allocate(FIRST_BUCKETS).expect(TOO_LARGE));
        self.root().expect("a root is only ever replaced")
    }

    /// Makes `fresh` the root, if there is none.
    fn offer_root(self, fresh: Fresh) {
        if self.root().is_some() {
            return;
        }
        let (array, root) = (fresh.array(), &self.table.root);
        // SAFETY: the array is not shared yet.
        (0..array.len()).for_each(|index| _ = unsafe { array.initialize(index) });
        // AcqRel: pairs with `root`, here and on other threads.
        if root.compare_exchange(ptr::null_mut(), array.as_raw(), AcqRel, Acquire).is_ok() {
            mem::forget(fresh);
            self.publish_size();
        }
    }

    /// Keeps the table from being smaller than `entries` need. It takes a resize to get there, unless
    /// this makes the first array.
    #[track_caller]
    pub(in super::super) fn set_floor(self, entries: usize) {
        if entries == 0 {
            return;
        }
        let buckets = entries.div_ceil(ENTRIES_PER_BUCKET).next_power_of_two().max(FIRST_BUCKETS);
        if buckets > self.table.size.load(Relaxed) {
            // An absurd size fails here, before it is a floor that the table would double towards.
            self.offer_root(Fresh::allocate(buckets).expect(TOO_LARGE));
        }
        self.table.floor.fetch_max(buckets, Relaxed);
    }

    /// Starts a resize if the length calls for one and none is under way.
    #[cold]
    pub(super) fn review(self) {
        let Some(root) = self.root().filter(|root| root.next().is_none()) else { return };
        let (len, floor) = (self.table.len(), self.table.floor.load(Relaxed));
        let capacity = root.len() * ENTRIES_PER_BUCKET;
        let buckets = if len > capacity + capacity / 5 || root.len() < floor {
            root.len() * 2
        } else if len < capacity / SPARSE && root.len() > floor.max(NEVER_SHRUNK) {
            root.len() / 2
        } else {
            return;
        };
        // Without memory the table is only slower, and a later review tries again.
        let Some(fresh) = Fresh::allocate(buckets) else { return };
        // AcqRel: pairs with `Array::next`.
        let (next, new) = (&root.header().next, fresh.array().as_raw());
        if next.compare_exchange(ptr::null_mut(), new, AcqRel, Acquire).is_ok() {
            mem::forget(fresh);
            self.publish_size();
        }
    }

    /// Brings `size` up to date, even if this thread has been overtaken by later resizes.
    fn publish_size(self) {
        let newest = || self.root().map_or(0, |root| root.next().unwrap_or(root).len());
        loop {
            let size = newest();
            // AcqRel: pairs with itself, so the last thread here sees the arrays of all before it.
            self.table.size.swap(size, AcqRel);
            if size == newest() {
                return;
            }
        }
    }

    /// Resizes until the table suits its length, however long that takes.
    pub(in super::super) fn settle(self, owner: &dyn Owner) {
        self.review();
        while self.step(owner) {}
    }

    /// Makes one step, if a resize is under way and this thread can. If hashing panics, it makes none.
    #[cold]
    pub(super) fn step(self, owner: &dyn Owner) -> bool {
        let Some(from) = self.root() else { return false };
        let Some(to) = from.next() else { return false };
        let (header, units) = (from.header(), from.len().min(to.len()));
        let steps = units.div_ceil(STEP);
        // Once every step is claimed, what is left belongs to writers that are slow or have panicked.
        let claimed = header.claimed.fetch_add(1, Relaxed);
        // Acquire: pairs with the exchange below, so that the promotion follows every step.
        let step = if claimed < steps { claimed } else { header.made.load(Acquire).min(steps - 1) };

        let resize = Resize { from, to };
        let range = step * STEP..units.min((step + 1) * STEP);
        if to.len() < from.len() {
            range.for_each(|unit| resize.merge(unit));
        } else {
            let Some(hashes) = resize.rehash(range.clone(), owner) else { return false };
            let mut hashes = hashes.iter();
            range.for_each(|unit| resize.split(unit, &mut hashes));
        }

        // AcqRel: pairs with itself, and with the load above.
        let made = header.made.compare_exchange(step, step + 1, AcqRel, Acquire);
        // AcqRel: pairs with `root`. Publishes every line of `to`.
        let root = &self.table.root;
        if made.map_or_else(|made| made, |_| step + 1) == steps
            && root.compare_exchange(from.as_raw(), to.as_raw(), AcqRel, Acquire).is_ok()
        {
            // SAFETY: `from` has been the root, only sections that are open now can reach it, and the
            // owner waits for those.
            owner.retire(unsafe { Spent::new(from) });
            self.review();
        }
        true
    }
}

/// Invariant: `from` has been the root, and `to` is its successor.
struct Resize<'a> {
    from: Array<'a>,
    to: Array<'a>,
}

impl<'a> Resize<'a> {
    fn old(&self, index: usize) -> &'a Line {
        // SAFETY: by the type's invariant.
        unsafe { self.from.bucket(index) }
    }

    /// Hashes, with no lock held, the keys in `units` whose slots have run out of hints.
    ///
    /// Writers give hints to every slot that they fill. So whatever they do meanwhile, the slots that
    /// `split` finds without hints are among these, and in this order.
    fn rehash(&self, units: Range<usize>, owner: &dyn Owner) -> Option<Vec<(Entry, Hash)>> {
        struct Rehashing;
        impl Drop for Rehashing {
            fn drop(&mut self) {
                REHASHING.set(false);
            }
        }

        let mut hashes = Vec::new();
        for bucket in units.map(|unit| self.old(unit)).filter(|old| old.word() & MOVED == 0) {
            bucket.for_each(|seat| {
                if seat.hints.split().is_none() {
                    prefetch(seat.entry.as_ptr());
                    hashes.push((seat.entry, Hash::new(0)));
                }
            });
        }
        if !hashes.is_empty() {
            let _rehashing = (!REHASHING.replace(true)).then(|| Rehashing)?;
            // SAFETY: each was in the table just now.
            hashes.iter_mut().for_each(|(entry, hash)| *hash = unsafe { owner.hash(*entry) });
        }
        Some(hashes)
    }

    fn split(&self, unit: usize, hashes: &mut std::slice::Iter<'_, (Entry, Hash)>) {
        let Some(old) = Locked::new(self.old(unit)) else { return };
        // SAFETY: nobody reaches these before `old` has moved.
        let mut halves =
            [unit, unit + self.from.len()].map(|index| unsafe { Filler::new(self.to, index) });
        old.first().for_each(|seat| {
            let (half, hints) = seat.hints.split().unwrap_or_else(|| {
                let hashed = hashes.find(|(entry, _)| *entry == seat.entry);
                hashed.expect("`rehash` met it").1.split(self.from.header().order)
            });
            halves[half].push(seat.tag, Slot::new(seat.entry, hints));
        });
        old.mark_moved();
    }

    fn merge(&self, unit: usize) {
        let Some(low) = Locked::new(self.old(unit)) else { return };
        let high = Locked::new(self.old(unit + self.to.len())).expect("the two move together");
        // SAFETY: nobody reaches it before one of the two has moved.
        let mut merged = unsafe { Filler::new(self.to, unit) };
        for (half, old) in [&low, &high].into_iter().enumerate() {
            old.first().for_each(|seat| {
                merged.push(seat.tag, Slot::new(seat.entry, seat.hints.merge(half)));
            });
        }
        // In this order, since a cursor asks the low bucket about both.
        low.mark_moved();
        high.mark_moved();
    }
}

/// Fills a bucket that no other thread can reach yet.
///
/// Invariant: `line` is the last of that bucket, and has entries in its first `len` slots only.
struct Filler<'a> {
    line: &'a Line,
    len: usize,
}

impl<'a> Filler<'a> {
    /// # Safety
    ///
    /// No other thread can reach the bucket until the filler is done.
    #[inline]
    unsafe fn new(array: Array<'a>, index: usize) -> Self {
        // SAFETY: by the caller's contract.
        Self { line: unsafe { array.initialize(index) }, len: 0 }
    }

    #[inline]
    fn push(&mut self, tag: u8, entry: Slot) {
        // SAFETY: by the type's invariant, and `split` and `merge` pass entries.
        unsafe {
            if self.len >= SLOTS {
                (self.line, self.len) = (self.line.extend(Box::new(Line::new())), 1);
            }
            self.line.fill(self.len, tag, entry);
        }
        self.len += 1;
    }
}
