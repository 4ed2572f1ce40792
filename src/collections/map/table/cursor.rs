//! Iteration: each lasting key once, and no key twice.
//!
//! A cursor stays with the array that was the root when it was made. Buckets that move later stay
//! readable, and show the keys as they were at some time during the iteration. If a move was under
//! way already, each *unit* is read on one side of it: in the next array if it has moved by then,
//! and else in the root. A unit is the buckets whose indices are equal modulo the shorter length.
//!
//! The units come in an order that changes with each removal. In a fixed order, a cache that evicts
//! what comes first would empty the front of the table and crowd its back.

use super::array::Array;
use super::line::{Line, MOVED, Picks};
use super::locked::Locked;
use super::slot::{Entry, Hash};
use crate::collections::prefetch::prefetch;
use crate::platform::fork_gate::Activity;

/// How many units ahead buckets are fetched.
const LOOKAHEAD: usize = 4;
/// How often writers may spoil the reading of a bucket before it is locked.
const UNLOCKED_READS: usize = if cfg!(saferecl_loom) { 1 } else { 8 };

/// Invariant: `walk` is as its type says, and `pending` was read from its bucket.
#[derive(Clone)]
pub(in super::super) struct Cursor<'a> {
    walk: Option<Walk<'a>>,
    pending: Vec<Entry>,
}

/// Invariant: `root` has been the root, and bucket `index` of `source` is initialized once
/// `advance` has returned `true`.
#[derive(Clone)]
struct Walk<'a> {
    root: Array<'a>,
    /// What `root` was moving to at the start.
    next: Option<Array<'a>>,
    units: usize,
    units_left: usize,
    /// Modulo `units`. `stride` is odd, so it comes to each unit once.
    unit: usize,
    stride: usize,
    source: Array<'a>,
    index: usize,
}

impl<'a> Walk<'a> {
    fn advance(&mut self) -> bool {
        if self.index + self.units < self.source.len() {
            self.index += self.units;
            return true;
        }
        if self.units_left == 0 {
            return false;
        }
        self.units_left -= 1;
        self.unit = self.unit.wrapping_add(self.stride);
        self.index = self.unit & (self.units - 1);
        // SAFETY: by the type's invariant.
        let has_moved = |_: &Array<'_>| unsafe { self.root.bucket(self.index) }.word() & MOVED != 0;
        self.source = self.next.filter(has_moved).unwrap_or(self.root);
        prefetch(self.source.address(self.unit.wrapping_add(self.stride.wrapping_mul(LOOKAHEAD))));
        true
    }

    fn bucket(&self) -> &'a Line {
        // SAFETY: by the type's invariant, since this is called only after `advance`.
        unsafe { self.source.bucket(self.index) }
    }
}

impl<'a> Cursor<'a> {
    /// # Safety
    ///
    /// `root` has just been loaded as the root.
    pub(super) unsafe fn new(root: Option<Array<'a>>, removals: usize) -> Self {
        let walk = root.map(|root| {
            let next = root.next();
            let units = root.len().min(next.map_or(usize::MAX, Array::len));
            let start = Hash::new(removals as u64).bits();
            Walk {
                root,
                next,
                units,
                units_left: units,
                unit: start as usize,
                stride: Hash::new(start).bits() as usize | 1,
                source: root,
                index: root.len(),
            }
        });
        Self { walk, pending: Vec::new() }
    }

    /// The array and the bucket from which the latest entry came, if one has come.
    pub(super) fn place(&self) -> Option<(Array<'a>, &'a Line)> {
        let walk = self.walk.as_ref().filter(|walk| walk.units_left < walk.units)?;
        Some((walk.source, walk.bucket()))
    }

    /// Reads the next bucket that has entries.
    fn refill(&mut self) -> Option<Entry> {
        let walk = self.walk.as_mut()?;
        while self.pending.is_empty() && walk.advance() {
            read(walk.bucket(), &mut self.pending);
        }
        self.pending.pop()
    }
}

/// The last entries of a bucket come first, so that eviction shortens its chain.
impl Iterator for Cursor<'_> {
    type Item = Entry;

    #[inline]
    fn next(&mut self) -> Option<Entry> {
        self.pending.pop().or_else(|| self.refill())
    }
}

/// Puts the entries of `bucket` in `entries`, which is empty.
///
/// One pass could meet a key twice, if it is removed behind the pass and added ahead. Its first entry
/// is then gone from a second pass, so two must agree. A bucket that keeps changing is locked instead.
fn read(bucket: &Line, entries: &mut Vec<Entry>) {
    for _ in 0..UNLOCKED_READS {
        pass(bucket, entries);
        let mut unconfirmed = entries.as_slice();
        bucket.search(bucket.word(), Picks::taken, |seat| {
            unconfirmed = unconfirmed.strip_prefix(&[seat.entry]).unwrap_or(unconfirmed);
            unconfirmed.is_empty().then_some(())
        });
        if unconfirmed.is_empty() {
            return;
        }
        entries.clear();
    }
    // A reader must leave no lock to a child of `fork`.
    let _activity = Activity::begin();
    // If it has moved, it never changes again.
    let _locked = Locked::new(bucket);
    pass(bucket, entries);
}

#[inline]
fn pass(bucket: &Line, entries: &mut Vec<Entry>) {
    bucket.for_each(|seat| {
        prefetch(seat.entry.as_ptr());
        entries.push(seat.entry);
    });
}
