//! Growing and shrinking, a step at a time.
//!
//! A writer that finds the root too full or too empty hangs an array of twice or half the length on
//! it. From then on each writer makes one step before its own change: it locks some buckets, copies
//! their slots to the new array and marks them as moved. Whoever makes the last step promotes the
//! new array, and retires the old one. Nothing waits for a reader. Others repeat the step of a writer
//! that stalls, and wait for it only while it has a bucket locked, which it never has in `Hash`.

use std::{mem, ptr};

use super::array::{Array, Fresh, Spent};
use super::transfer::Transfer;
use super::{Garbage, Owner, View};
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
    pub(super) fn set_floor(self, entries: usize) {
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

    /// Grows to hold `entries`, and never shrinks below that.
    #[track_caller]
    pub(in super::super) fn reserve(self, entries: usize, owner: &dyn Owner) {
        self.set_floor(entries);
        assert!(self.settle(owner) || self.table.capacity() >= entries, "{TOO_LARGE}");
    }

    /// Starts a resize if the length calls for one and none is under way. Returns `false` if there is
    /// no memory for it. The table is then only slower, and a later review tries again.
    #[cold]
    pub(super) fn review(self) -> bool {
        let Some(root) = self.root().filter(|root| root.next().is_none()) else { return true };
        let (len, floor) = (self.table.len(), self.table.floor.load(Relaxed));
        let capacity = root.len() * ENTRIES_PER_BUCKET;
        let buckets = if len > capacity + capacity / 5 || root.len() < floor {
            root.len() * 2
        } else if len < capacity / SPARSE && root.len() > floor.max(NEVER_SHRUNK) {
            root.len() / 2
        } else {
            return true;
        };
        let Some(fresh) = Fresh::allocate(buckets) else { return false };
        // AcqRel: pairs with `Array::next`.
        let (next, new) = (&root.header().next, fresh.array().as_raw());
        if next.compare_exchange(ptr::null_mut(), new, AcqRel, Acquire).is_ok() {
            mem::forget(fresh);
            self.publish_size();
        }
        true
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

    /// Resizes until the table suits its length, however long that takes. Returns `false` if it
    /// stops for lack of memory.
    pub(in super::super) fn settle(self, owner: &dyn Owner) -> bool {
        // It reviews each root itself, since the writer that promoted one may not have yet.
        while let Some(root) = self.root() {
            let had_memory = self.review();
            if !self.step(root, owner) {
                return had_memory;
            }
        }
        true
    }

    /// Makes one step from `from`, which came from `root`, if it has a successor and this thread can.
    /// If hashing panics, it makes none.
    #[cold]
    pub(super) fn step(self, from: Array<'a>, owner: &dyn Owner) -> bool {
        let Some(to) = from.next() else { return false };
        let (header, units) = (from.header(), from.len().min(to.len()));
        let steps = units.div_ceil(STEP);
        // Once every step is claimed, what is left belongs to writers that are slow or have panicked.
        let claimed = header.claimed.fetch_add(1, Relaxed);
        let step = if claimed < steps { claimed } else { header.made.load(Relaxed).min(steps - 1) };

        // SAFETY: it was the root during this section, and `to` is its successor.
        if !unsafe { Transfer::new(from, to) }.run(step * STEP..units.min((step + 1) * STEP), owner)
        {
            return false;
        }

        // AcqRel: pairs with itself, so that the promotion follows every step.
        let made = header.made.compare_exchange(step, step + 1, AcqRel, Acquire);
        // AcqRel: pairs with `root`. Publishes every line of `to`.
        let root = &self.table.root;
        if made.map_or_else(|made| made, |_| step + 1) == steps
            && root.compare_exchange(from.as_raw(), to.as_raw(), AcqRel, Acquire).is_ok()
        {
            // SAFETY: `from` has been the root, only sections that are open now can reach it, and the
            // owner waits for those.
            owner.retire(Garbage::Array(unsafe { Spent::new(from) }));
            self.review();
        }
        true
    }
}
