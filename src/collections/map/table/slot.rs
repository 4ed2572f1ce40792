//! How a hash is cut up, and what one slot holds.
//!
//! The low bits of a hash choose the bucket, and its top byte is the tag. Entries do not store their
//! hash. Instead a slot keeps up to two of the bits above the bucket's, as *hints* in the low bits of
//! its pointer, so that a doubling needs to read and hash only about one key in six.

use std::ptr::{self, NonNull};

/// A pointer to a key and its value, aligned to eight bytes.
pub(in super::super) type Entry = NonNull<u8>;

/// A hasher's result, stirred so that each of its bits counts, in the bucket and in the tag.
#[derive(Clone, Copy)]
pub(in super::super) struct Hash(u64);

impl Hash {
    #[inline]
    pub(in super::super) fn new(hash: u64) -> Self {
        if cfg!(saferecl_loom) {
            // A model chooses its buckets and tags.
            return Self(hash);
        }
        let product = u128::from(hash) * 0x9e37_79b9_7f4a_7c15;
        Self(product as u64 ^ (product >> 64) as u64)
    }

    #[inline]
    pub(super) fn bits(self) -> u64 {
        self.0
    }

    /// Never zero, which marks a vacant slot.
    #[inline]
    pub(super) fn tag(self) -> u8 {
        let tag = (self.0 >> 56) as u8;
        tag + u8::from(tag == 0)
    }

    /// For an array of `1 << order` buckets.
    #[inline]
    pub(super) fn hints(self, order: u32) -> Hints {
        Hints(0b100 | (self.0 >> order) as usize & 0b11)
    }
}

/// A one, and below it the bits of the hash that the next doublings will use, the next one lowest.
///
/// Invariant: in `1..8`.
#[derive(Clone, Copy)]
pub(super) struct Hints(usize);

impl Hints {
    const MASK: usize = 0b111;

    /// The hints in a halved array, of an entry that was in `half`.
    #[inline]
    pub(super) fn merge(self, half: usize) -> Self {
        let all = self.0 << 1 | half;
        Self(if all > Self::MASK { 0b100 | all & 0b11 } else { all })
    }
}

/// An entry with its hints, or else null or a link to the next line, whose low bits are zero.
#[derive(Clone, Copy)]
pub(super) struct Slot(pub(super) *mut u8);

impl Slot {
    pub(super) const VACANT: Self = Self(ptr::null_mut());

    #[inline]
    pub(super) fn new(entry: Entry, hints: Hints) -> Self {
        debug_assert_eq!(entry.addr().get() & Hints::MASK, 0);
        Self(entry.as_ptr().map_addr(|address| address | hints.0))
    }

    #[inline]
    pub(super) fn entry(self) -> Option<(Entry, Hints)> {
        let hints = self.0.addr() & Hints::MASK;
        let entry = self.0.map_addr(|address| address & !Hints::MASK);
        // SAFETY: only `new` sets these bits, and this undoes it.
        (hints != 0).then(|| (unsafe { Entry::new_unchecked(entry) }, Hints(hints)))
    }

    #[inline]
    pub(super) fn holds(self, entry: Entry) -> bool {
        self.0.addr() & !Hints::MASK == entry.addr().get()
    }

    /// The pointer, if it is neither null nor an entry.
    #[inline]
    pub(super) fn link(self) -> Option<NonNull<u8>> {
        // One branch for both, since no processor can predict whether a last slot is taken.
        let is_link = self.0.addr().rotate_right(3).wrapping_sub(1) < usize::MAX >> 3;
        // SAFETY: it is not null.
        is_link.then(|| unsafe { NonNull::new_unchecked(self.0) })
    }

    /// Whether it is an entry that has run out of hints.
    #[inline]
    pub(super) fn is_stale(self) -> bool {
        self.0.addr() & Hints::MASK == 1
    }

    /// The half of a doubled array to which it goes, and what it is there. For a vacant slot, or an
    /// entry that is not stale.
    #[inline]
    pub(super) fn split(self) -> (usize, Self) {
        let shift = |address| address & !Hints::MASK | (address & Hints::MASK) >> 1;
        (self.0.addr() & 1, Self(self.0.map_addr(shift)))
    }
}
