//! A bucket's lock, and the edits made under it. No user code runs meanwhile, and no reader waits.

use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};
use std::thread;
use std::time::Duration;

use super::line::{LAST, LOCKED, Line, MOVED, Picks, Seat};
use super::slot::Slot;
use crate::platform::sync::atomic::Ordering::Acquire;

/// Invariant: this is the only writer of the chain that starts at `first`.
pub(super) struct Locked<'a> {
    first: &'a Line,
}

impl<'a> Locked<'a> {
    /// Locks the bucket that starts at `first`, unless it has moved.
    #[inline]
    pub(super) fn new(first: &'a Line) -> Option<Self> {
        let word = first.word() & !(LOCKED | MOVED);
        // Acquire: pairs with the last writer's `drop`.
        match first.word.compare_exchange_weak(word, word | LOCKED, Acquire, Acquire) {
            Ok(_) => Some(Self { first }),
            Err(_) => Self::wait(first),
        }
    }

    #[cold]
    fn wait(first: &'a Line) -> Option<Self> {
        let mut tries = 0u32;
        loop {
            let word = first.word();
            if word & MOVED != 0 {
                return None;
            }
            if word & LOCKED != 0 {
                pause(tries);
                tries = tries.saturating_add(1);
            // Acquire: as in `new`.
            } else if first.word.compare_exchange(word, word | LOCKED, Acquire, Acquire).is_ok() {
                return Some(Self { first });
            }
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

    /// Puts an entry in the first vacant slot. `allocate` boxes a line if there is none.
    ///
    /// # Safety
    ///
    /// `slot` is an entry.
    #[inline]
    pub(super) unsafe fn add(&self, tag: u8, slot: Slot, allocate: impl FnOnce(Line) -> Box<Line>) {
        let mut line = self.first;
        // SAFETY: by the type's invariant and the caller's contract. A line with neither a vacant
        // slot nor a link is full of entries.
        unsafe {
            loop {
                if let Some(index) = Picks::tagged(line.word(), 0).next() {
                    return line.fill(index, tag, slot);
                }
                let Some(next) = line.next() else { break };
                line = next;
            }
            line.extend(allocate(Line::new())).fill(1, tag, slot);
        }
    }

    /// # Safety
    ///
    /// `seat` was found under this lock, and `slot` is an entry with the same tag.
    #[inline]
    pub(super) unsafe fn replace(&self, seat: Seat<'a>, slot: Slot) {
        // SAFETY: by the type's invariant and the caller's contract.
        unsafe { seat.line.set_slot(seat.index, slot) }
    }

    /// Empties `seat`. If that leaves a linked line without entries, this unlinks and returns it.
    ///
    /// # Safety
    ///
    /// `seat` was found under this lock. The caller keeps the line for the readers that are on it.
    #[inline]
    pub(super) unsafe fn remove(&self, seat: Seat<'a>) -> Option<NonNull<Line>> {
        // SAFETY: by the type's invariant and the caller's contract.
        unsafe {
            vacate(seat.line, seat.index);
            if ptr::eq(seat.line, self.first) { None } else { self.unlink_if_empty(seat.line) }
        }
    }

    /// # Safety
    ///
    /// `line` is a linked line of this bucket, which the caller keeps as for `remove`.
    #[cold]
    unsafe fn unlink_if_empty(&self, line: &Line) -> Option<NonNull<Line>> {
        if Picks::taken(line.word()).any(|index| line.slot(index).entry().is_some()) {
            return None;
        }
        let mut before = self.first;
        while let Some(next) = before.next().filter(|&next| !ptr::eq(next, line)) {
            before = next;
        }
        let unlinked = before.link();
        // SAFETY: by the type's invariant. `line` keeps its own link, for the readers that are on it.
        unsafe {
            match line.next() {
                Some(_) => before.set_slot(LAST, line.slot(LAST)),
                None => vacate(before, LAST),
            }
        }
        unlinked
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

/// # Safety
///
/// The caller is the only writer of the chain, and takes over what the slot held.
#[inline]
unsafe fn vacate(line: &Line, index: usize) {
    // SAFETY: by the caller's contract.
    unsafe { line.set_slot(index, Slot::VACANT) };
    line.edit_word(|word| word & !(0xff << (8 * index)));
}

/// A lock is held for a few stores, so a long wait means that its holder has lost its processor.
fn pause(tries: u32) {
    match tries {
        0..100 => std::hint::spin_loop(),
        100..120 => thread::yield_now(),
        // Yielding does nothing for a holder of lower priority.
        _ => thread::sleep(Duration::from_micros(50)),
    }
}
