//! A cache line of tags and slots, and the search of a chain of them.
//!
//! A bucket is a line. When that is full, its last slot becomes a link to another, and so on.
//! Readers search while a writer edits, and rely on two rules:
//!
//! - A slot is tagged before it is filled, and emptied before it is untagged. So the slots say what
//!   the bucket holds, and the tags only say where to look.
//! - An entry moves only from a last slot to the line that this slot then links to, and a search
//!   reads the link last. So it meets every entry that stays in the bucket, in a lasting order.

use std::alloc::Layout;
use std::array;
use std::ptr::NonNull;

use super::slot::{Entry, Hints, Slot};
use crate::collections::map::pool::Class;
use crate::platform::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::sync::atomic::{AtomicPtr, AtomicU64};

/// Few in a model, so that three keys make a chain.
pub(super) const SLOTS: usize = if cfg!(saferecl_loom) { 2 } else { 7 };
pub(super) const LAST: usize = SLOTS - 1;

/// In the first line of a bucket: a writer is editing the bucket.
pub(super) const LOCKED: u64 = 1 << 62;
/// In the first line of a bucket: it never changes again, and the next array has its entries.
pub(super) const MOVED: u64 = 1 << 63;

/// The lowest and the highest bit of each tag.
const LOW: u64 = 0x0101_0101_0101_0101 >> (64 - 8 * SLOTS);
const HIGH: u64 = LOW << 7;

/// Invariant: only the last slot holds a link, and it is tagged meanwhile. The link is to a
/// [`Spare`], which lives for as long as anything that borrows this one.
#[repr(C, align(8))]
pub(super) struct Line {
    /// A byte for each slot, which is zero or the tag of its entry, and the flags.
    pub(super) word: AtomicU64,
    pub(super) slots: [AtomicPtr<u8>; SLOTS],
}

/// Some slots of a line, as the highest bits of their tags.
///
/// Invariant: within `HIGH`.
pub(super) struct Picks(u64);

impl Picks {
    /// Those with `tag`. After the first there may be others too.
    #[inline]
    pub(super) fn tagged(word: u64, tag: u8) -> Self {
        let differences = word ^ (LOW * u64::from(tag));
        Self(differences.wrapping_sub(LOW) & !differences & HIGH)
    }

    /// Those with any tag.
    #[inline]
    pub(super) fn taken(word: u64) -> Self {
        const REST: u64 = HIGH - LOW;
        Self((((word & REST) + REST) | word) & HIGH)
    }
}

impl Iterator for Picks {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        if self.0 == 0 {
            return None;
        }
        let index = self.0.trailing_zeros() as usize / 8;
        self.0 &= self.0 - 1;
        // SAFETY: by the type's invariant.
        unsafe { std::hint::assert_unchecked(index < SLOTS) };
        Some(index)
    }
}

/// An entry, and where a search met it.
#[derive(Clone, Copy)]
pub(super) struct Seat<'a> {
    pub(super) entry: Entry,
    pub(super) hints: Hints,
    pub(super) tag: u8,
    pub(super) line: &'a Line,
    pub(super) index: usize,
}

impl Line {
    #[inline]
    pub(super) fn new() -> Self {
        Self { word: AtomicU64::new(0), slots: array::from_fn(|_| AtomicPtr::new(Slot::VACANT.0)) }
    }

    #[inline]
    pub(super) fn word(&self) -> u64 {
        // Acquire: pairs with the stores of tags and flags. To miss an entry is to follow its
        // removal, and to see `MOVED` is to see the next array's lines.
        self.word.load(Acquire)
    }

    #[inline]
    pub(super) fn slot(&self, index: usize) -> Slot {
        // Acquire: pairs with `set_slot`.
        Slot(self.slots[index].load(Acquire))
    }

    #[inline]
    pub(super) fn link(&self) -> Option<NonNull<Self>> {
        self.slot(LAST).link().map(NonNull::cast)
    }

    #[inline]
    pub(super) fn next(&self) -> Option<&Self> {
        // SAFETY: by the type's invariant.
        self.link().map(|next| unsafe { next.as_ref() })
    }

    /// Visits the entries that `pick` picks from each line's word, until `visit` has an answer.
    /// `word` is this line's.
    #[inline]
    pub(super) fn search<'a, R>(
        &'a self,
        mut word: u64,
        pick: impl Fn(u64) -> Picks,
        mut visit: impl FnMut(Seat<'a>) -> Option<R>,
    ) -> Option<R> {
        let mut line = self;
        loop {
            for index in pick(word) {
                let Some((entry, hints)) = line.slot(index).entry() else { continue };
                let tag = (word >> (8 * index)) as u8;
                if let Some(answer) = visit(Seat { entry, hints, tag, line, index }) {
                    return Some(answer);
                }
            }
            line = line.next()?;
            word = line.word();
        }
    }

    /// Visits every entry of the chain.
    #[inline]
    pub(super) fn for_each<'a>(&'a self, mut visit: impl FnMut(Seat<'a>)) {
        self.search(self.word(), Picks::taken, |seat| {
            visit(seat);
            None::<()>
        });
    }

    /// # Safety
    ///
    /// The caller is the only writer of the chain, and keeps the type's invariant.
    #[inline]
    pub(super) unsafe fn set_slot(&self, index: usize, slot: Slot) {
        // Release: pairs with `slot`. Publishes what the slot points to, and its tag.
        self.slots[index].store(slot.0, Release);
    }

    /// For the only writer of the chain, as is `edit_word`.
    #[inline]
    pub(super) fn set_word(&self, word: u64) {
        // Release: pairs with `word`, and with the next writer's lock.
        self.word.store(word, Release);
    }

    #[inline]
    pub(super) fn edit_word(&self, edit: impl FnOnce(u64) -> u64) {
        self.set_word(edit(self.word.load(Relaxed)));
    }

    /// Tags and fills a vacant slot.
    ///
    /// # Safety
    ///
    /// The caller is the only writer of the chain, and `slot` is an entry.
    #[inline]
    pub(super) unsafe fn fill(&self, index: usize, tag: u8, slot: Slot) {
        self.edit_word(|word| word | u64::from(tag) << (8 * index));
        // SAFETY: by the caller's contract.
        unsafe { self.set_slot(index, slot) };
    }

    /// Puts an entry in the first vacant slot of the chain.
    ///
    /// # Safety
    ///
    /// As for [`fill`](Self::fill).
    pub(super) unsafe fn push(&self, tag: u8, slot: Slot) {
        let mut line = self;
        // SAFETY: by the caller's contract. A line with neither a vacant slot nor a link is full of
        // entries. Its last slot keeps its tag, and owns the new line.
        unsafe {
            loop {
                if let Some(index) = Picks::tagged(line.word(), 0).next() {
                    return line.fill(index, tag, slot);
                }
                let Some(next) = line.next() else { break };
                line = next;
            }
            let next = Spare::allocate();
            next.as_ref().fill(0, (line.word() >> (8 * LAST)) as u8, line.slot(LAST));
            next.as_ref().fill(1, tag, slot);
            line.set_slot(LAST, Slot(next.as_ptr().cast()));
        }
    }

    /// Frees the lines that this one links to.
    ///
    /// # Safety
    ///
    /// The caller owns the chain, and does not use it again.
    #[inline]
    pub(super) unsafe fn free_chain(&self) {
        let mut next = self.link();
        while let Some(line) = next {
            // SAFETY: by the type's invariant and the caller's contract.
            let _line = unsafe {
                next = line.as_ref().link();
                Spare::new(line)
            };
        }
    }
}

/// A line that was linked.
///
/// Invariant: owns its memory, which came from `allocate`, but nothing that it points to.
pub(in super::super) struct Spare(NonNull<Line>);

// SAFETY: it owns only plain memory.
unsafe impl Send for Spare {}

impl Spare {
    /// In a model each line is a block of its own, so that a use after its end shows.
    const CLASS: Option<Class> =
        if cfg!(saferecl_loom) { None } else { Class::of(Layout::new::<Line>()) };

    fn allocate() -> NonNull<Line> {
        let Some(class) = Self::CLASS else { return Box::leak(Box::new(Line::new())).into() };
        let line = class.allocate().cast();
        // SAFETY: the slot is unused, and suits a line.
        unsafe { line.write(Line::new()) };
        line
    }

    /// # Safety
    ///
    /// `line` was linked, and is unused by the time that the result is dropped.
    pub(super) unsafe fn new(line: NonNull<Line>) -> Self {
        Self(line)
    }
}

impl Drop for Spare {
    fn drop(&mut self) {
        // SAFETY: by the type's invariant.
        unsafe {
            match Self::CLASS {
                Some(class) => class.free(self.0.cast()),
                None => drop(Box::from_raw(self.0.as_ptr())),
            }
        }
    }
}
