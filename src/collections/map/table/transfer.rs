//! Moving the entries of some buckets to the next array. Only pointers move, so references stay valid.

use std::cell::Cell;
use std::ops::Range;

use super::Owner;
use super::array::Array;
use super::line::{LAST, Line, MOVED, Picks, SLOTS, Seat};
use super::locked::Locked;
use super::slot::Slot;
use crate::collections::prefetch::prefetch;
use crate::platform::sync::atomic::AtomicPtr;
use crate::platform::sync::atomic::Ordering::Relaxed;

/// How many keys are fetched together to be hashed.
const BATCH: usize = 64;

thread_local! {
    /// Whether this thread is hashing keys for a step. If `Hash` writes to a map, that write must not
    /// hash the same keys again, without end.
    static REHASHING: Cell<bool> = const { Cell::new(false) };
}

struct Rehashing;

impl Rehashing {
    fn begin() -> Option<Self> {
        if REHASHING.replace(true) { None } else { Some(Self) }
    }
}

impl Drop for Rehashing {
    fn drop(&mut self) {
        REHASHING.set(false);
    }
}

/// Invariant: `from` was the root during this section, and `to` is its successor.
pub(super) struct Transfer<'a> {
    from: Array<'a>,
    to: Array<'a>,
}

impl<'a> Transfer<'a> {
    /// # Safety
    ///
    /// The arguments meet the type's invariant.
    pub(super) unsafe fn new(from: Array<'a>, to: Array<'a>) -> Self {
        Self { from, to }
    }

    /// Returns whether all of `units` have moved, which they have unless this is inside `Hash`.
    pub(super) fn run(&self, mut units: Range<usize>, owner: &dyn Owner) -> bool {
        if self.to.len() < self.from.len() {
            units.for_each(|unit| self.merge(unit));
            return true;
        }
        // A second round is needed only if a writer moved an entry to a new line as it was hashed.
        loop {
            if self.refresh(units.clone(), owner).is_none() {
                return false;
            }
            match units.clone().find(|&unit| !self.split(unit)) {
                Some(unit) => units.start = unit,
                None => return true,
            }
        }
    }

    fn old(&self, index: usize) -> &'a Line {
        // SAFETY: by the type's invariant.
        unsafe { self.from.bucket(index) }
    }

    /// Gives hints to the stale entries of `units`. Writers add no stale ones.
    fn refresh(&self, units: Range<usize>, owner: &dyn Owner) -> Option<()> {
        let (mut stale, mut count) = ([(self.old(0), &self.old(0).slots[0]); BATCH], 0);
        for bucket in units.map(|unit| self.old(unit)).filter(|old| old.word() & MOVED == 0) {
            let mut next = Some(bucket);
            while let Some(line) = next {
                if count > BATCH - SLOTS {
                    self.rehash(&stale[..count], owner)?;
                    count = 0;
                }
                // Without a branch, which would go either way.
                for slot in &line.slots {
                    stale[count % BATCH] = (bucket, slot);
                    count += usize::from(Slot(slot.load(Relaxed)).is_stale());
                }
                next = line.next();
            }
        }
        if count == 0 { Some(()) } else { self.rehash(&stale[..count], owner) }
    }

    /// Each slot comes with its bucket, which had not moved at some time in this section.
    ///
    /// A stale entry is older than the root, so nothing here needs to publish it or to follow that.
    fn rehash(&self, slots: &[(&Line, &AtomicPtr<u8>)], owner: &dyn Owner) -> Option<()> {
        let _rehashing = Rehashing::begin()?;
        slots.iter().for_each(|(_, slot)| prefetch(slot.load(Relaxed)));
        for (bucket, slot) in slots {
            let seen = Slot(slot.load(Relaxed));
            let Some((entry, _)) = seen.entry().filter(|_| seen.is_stale()) else { continue };
            // SAFETY: it was in the table during this section.
            let hash = unsafe { owner.hash(entry) };
            let Some(_locked) = Locked::new(bucket) else { continue };
            if slot.load(Relaxed) == seen.0 {
                slot.store(self.from.slot(entry, hash).0, Relaxed);
            }
        }
        Some(())
    }

    /// Returns whether the unit has moved, which it cannot while it has a stale entry.
    #[inline]
    fn split(&self, unit: usize) -> bool {
        let Some(locked) = Locked::new(self.old(unit)) else { return true };
        let (old, word) = (locked.first(), locked.first().word());
        // SAFETY: nobody else reaches these before `old` has moved.
        let halves =
            [unit, unit + self.from.len()].map(|index| unsafe { self.to.initialize(index) });

        // All slots but the last keep their places, taken or not, which takes no branch.
        let (mut stale, mut high_tags) = (false, 0);
        for index in 0..LAST {
            let slot = old.slot(index);
            let (half, moved) = slot.split();
            halves[half].slots[index].store(moved.0, Relaxed);
            high_tags |= (half as u64 * 0xff) << (8 * index);
            stale |= slot.is_stale();
        }
        halves[0].set_word(word & !high_tags & !(u64::MAX << (8 * LAST)));
        halves[1].set_word(word & high_tags);

        let last = word & (0xff << (8 * LAST));
        // SAFETY: this thread holds the lock, and nobody else reaches `halves` yet.
        if stale || (last != 0 && !unsafe { split_rest(old, last, halves) }) {
            return false;
        }
        locked.mark_moved();
        true
    }

    fn merge(&self, unit: usize) {
        let Some(low) = Locked::new(self.old(unit)) else { return };
        let high = Locked::new(self.old(unit + self.to.len())).expect("the two move together");
        // SAFETY: nobody else reaches the new bucket before one of the two has moved.
        let merged = unsafe { self.to.initialize(unit) };
        // Until both have moved. An entry that left it sooner could be retired while lookups that
        // begin later still find it in `high`.
        let _locked = Locked::new(merged);
        for (half, old) in [&low, &high].into_iter().enumerate() {
            old.first().for_each(|seat| {
                // SAFETY: this thread holds the lock, and the slot is an entry.
                unsafe { merged.push(seat.tag, Slot::new(seat.entry, seat.hints.merge(half))) };
            });
        }
        // In this order, since a cursor asks the low bucket about both.
        low.mark_moved();
        high.mark_moved();
    }
}

/// Copies the entries from the last slot of `old` on, unless one is stale. `last` is that slot's part
/// of the word.
///
/// # Safety
///
/// The caller has locked `old`, and is alone with `halves`.
unsafe fn split_rest(old: &Line, last: u64, halves: [&Line; 2]) -> bool {
    let slot = |seat: Seat<'_>| Slot::new(seat.entry, seat.hints);
    if old.search(last, Picks::taken, |seat| slot(seat).is_stale().then_some(())).is_some() {
        return false;
    }
    old.search(last, Picks::taken, |seat| {
        let (half, moved) = slot(seat).split();
        // SAFETY: the caller is alone with the line. An entry that has hints keeps them.
        unsafe { halves[half].push(seat.tag, moved) };
        None::<()>
    });
    true
}
