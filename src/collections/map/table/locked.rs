//! A bucket's lock, and the edits made under it. No user code runs meanwhile, and no reader waits.
//!
//! Most edits concern only the first line of a bucket that nobody else is editing. For those, the
//! `quickly` functions do all in a few instructions, and else do nothing and return `false`.

use std::mem::ManuallyDrop;
use std::ptr;
use std::time::Duration;

use super::line::{LAST, LOCKED, Line, MOVED, Picks, Seat, Spare};
use super::slot::{Entry, Slot};
use crate::platform::sync::atomic::Ordering::{Acquire, Relaxed};
use crate::platform::sync::{hint, thread};

/// Changes the word of a bucket from `word`, which has no flags, to `new`, and locks it.
#[inline]
fn try_lock(first: &Line, word: u64, new: u64) -> bool {
    // Acquire: pairs with the `set_word` that ended the last edit.
    first.word.compare_exchange(word, new | LOCKED, Acquire, Relaxed).is_ok()
}

/// Adds an entry to the bucket at `first`, if no other there has its tag.
///
/// # Safety
///
/// `slot` is an entry.
#[inline(always)]
pub(super) unsafe fn add_quickly(first: &Line, tag: u8, slot: Slot) -> bool {
    let word = first.word();
    // With no flag and an untagged last slot, the word says all that there is to know.
    if word >> (8 * LAST) != 0 || Picks::tagged(word, tag).next().is_some() {
        return false;
    }
    let Some(index) = Picks::tagged(word, 0).next() else { return false };
    let tagged = word | u64::from(tag) << (8 * index);
    let locked = try_lock(first, word, tagged);
    if locked {
        // SAFETY: this thread holds the lock, and by the caller's contract.
        unsafe { first.set_slot(index, slot) };
        first.set_word(tagged);
    }
    locked
}

/// Puts `slot` in the place of `old`, if that is the first with `tag` in the bucket at `first`.
///
/// # Safety
///
/// `slot` is vacant, or an entry with `tag`.
#[inline(always)]
pub(super) unsafe fn swap_quickly(first: &Line, tag: u8, old: Entry, slot: Slot) -> bool {
    let word = first.word() & !(LOCKED | MOVED);
    let Some(index) = Picks::tagged(word, tag).next() else { return false };
    if !try_lock(first, word, word) {
        return false;
    }
    if !first.slot(index).holds(old) {
        first.set_word(word);
        return false;
    }
    // SAFETY: this thread holds the lock, and by the caller's contract.
    unsafe { first.set_slot(index, slot) };
    first.set_word(if slot.0.is_null() { untagged(word, index) } else { word });
    true
}

/// Invariant: this is the only writer of the chain that starts at `first`.
pub(super) struct Locked<'a> {
    first: &'a Line,
}

impl<'a> Locked<'a> {
    /// Locks the bucket that starts at `first`, unless it has moved.
    #[inline]
    pub(super) fn new(first: &'a Line) -> Option<Self> {
        let mut tries = 0u32;
        loop {
            let word = first.word();
            if word & MOVED != 0 {
                return None;
            }
            if word & LOCKED == 0 && try_lock(first, word, word) {
                return Some(Self { first });
            }
            pause(tries);
            tries = tries.saturating_add(1);
        }
    }

    pub(super) fn first(&self) -> &'a Line {
        self.first
    }

    /// The first entry that `pick` picks and `accept` accepts.
    #[inline]
    pub(super) fn find(
        &self,
        pick: impl Fn(u64) -> Picks,
        mut accept: impl FnMut(&Seat<'a>) -> bool,
    ) -> Option<Seat<'a>> {
        self.first.search(self.first.word(), pick, |seat| accept(&seat).then_some(seat))
    }

    /// Empties `seat`. If that leaves a linked line without entries, this unlinks and returns it.
    ///
    /// # Safety
    ///
    /// `seat` was found under this lock. The caller keeps the line for the readers that are on it.
    pub(super) unsafe fn remove(&self, Seat { line, index, .. }: Seat<'a>) -> Option<Spare> {
        // SAFETY: by the type's invariant and the caller's contract.
        unsafe { vacate(line, index) };
        let has_entries = || Picks::taken(line.word()).any(|n| line.slot(n).entry().is_some());
        if ptr::eq(line, self.first) || has_entries() {
            return None;
        }
        let mut before = self.first;
        while let Some(next) = before.next().filter(|&next| !ptr::eq(next, line)) {
            before = next;
        }
        let unlinked = before.link()?;
        // SAFETY: as above. `line` keeps its own link, for the readers that are on it.
        unsafe {
            match line.next() {
                Some(_) => before.set_slot(LAST, line.slot(LAST)),
                None => vacate(before, LAST),
            }
            Some(Spare::new(unlinked))
        }
    }

    /// Unlocks the bucket for good, once the next array has its entries.
    #[inline]
    pub(super) fn mark_moved(self) {
        ManuallyDrop::new(self).first.edit_word(|word| word ^ (LOCKED | MOVED));
    }
}

impl Drop for Locked<'_> {
    #[inline]
    fn drop(&mut self) {
        self.first.edit_word(|word| word & !LOCKED);
    }
}

#[inline]
fn untagged(word: u64, index: usize) -> u64 {
    word & !(0xff << (8 * index))
}

/// # Safety
///
/// The caller is the only writer of the chain, and takes over what the slot held.
unsafe fn vacate(line: &Line, index: usize) {
    // SAFETY: by the caller's contract.
    unsafe { line.set_slot(index, Slot::VACANT) };
    line.edit_word(|word| untagged(word, index));
}

/// A lock is held for a few stores, so a long wait means that its holder has lost its processor.
#[cold]
fn pause(tries: u32) {
    match tries {
        0..100 => hint::spin_loop(),
        100..120 => thread::yield_now(),
        // Yielding does nothing for a holder of lower priority.
        _ => thread::sleep(Duration::from_micros(50)),
    }
}
