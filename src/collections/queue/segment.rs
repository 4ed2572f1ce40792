//! An array of slots, each of which is used once.
//!
//! A producer claims a slot by advancing `pushed`, writes its value, and marks the slot `FULL`. A
//! consumer claims a `FULL` slot by advancing `popped`. If the oldest slot's producer has stalled
//! and others wait behind it, a consumer marks the slot `SKIPPED`, and that producer starts again.
//! So no thread depends on another to finish.

use std::alloc::{self, Layout};
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use crate::collections::backoff::Backoff;
use crate::platform::sync::UnsafeCell;
use crate::platform::sync::atomic::{AtomicPtr, AtomicU8, AtomicUsize};

/// The slots of a queue's first segment. Each later one has twice as many, up to `SEGMENT_BYTES`.
const FIRST_SLOTS: usize = 16;
/// The most room that a segment's slots take, unless a single slot is larger. In a model, that of
/// two slots of a byte.
const SEGMENT_BYTES: usize = match (cfg!(saferecl_loom), cfg!(sanitized)) {
    (true, _) => 2 * size_of::<Slot<u8>>(),
    (_, true) => 256,
    _ => 16 << 10,
};

const EMPTY: u8 = 0;
const FULL: u8 = 1;
const SKIPPED: u8 = 2;

/// Invariant: `state` leaves `EMPTY` at most once. `value` belongs to the producer that claimed the
/// slot until it is `FULL`, and is then initialized and belongs to the consumer that claims it.
struct Slot<T> {
    state: AtomicU8,
    value: UnsafeCell<MaybeUninit<T>>,
}

impl<T> Slot<T> {
    /// # Safety
    ///
    /// The slot's value is the caller's.
    #[inline]
    unsafe fn put(&self, value: T) {
        // SAFETY: the caller's promise.
        self.value.with_mut(|place| unsafe { place.cast::<T>().write(value) });
    }

    /// # Safety
    ///
    /// The slot's value is the caller's, is initialized, and is taken once.
    #[inline]
    unsafe fn take(&self) -> T {
        // SAFETY: the caller's promise.
        self.value.with_mut(|place| unsafe { place.cast::<T>().read() })
    }
}

/// The memory of a segment. The slots are outside the header, padding included, so that a reference
/// to the header covers none of the plain memory that other threads write.
#[repr(C)]
struct Block<T> {
    header: Header<T>,
    slots: [Slot<T>; 0],
}

/// Invariant: it starts a [`Block`] of `capacity` slots, and `popped <= pushed <= capacity`. No slot
/// below `popped` is `EMPTY`. The counters only share out slots, so they order nothing.
#[repr(C)]
pub(super) struct Header<T> {
    pushed: CachePadded<AtomicUsize>,
    popped: CachePadded<AtomicUsize>,
    /// Set once, after every slot has been claimed by a producer.
    next: AtomicPtr<Header<T>>,
    /// How many slots all earlier segments had.
    start: u64,
    capacity: usize,
}

/// Why a segment gave no value.
pub(super) enum Miss<T> {
    /// The whole queue is empty.
    Empty,
    /// This segment is used up, and that one follows it.
    UsedUp(*mut Header<T>),
}

/// Invariant: the segment stays allocated for as long as this is used.
pub(super) struct Segment<T>(NonNull<Header<T>>);

impl<T> Segment<T> {
    const MOST_SLOTS: usize = match SEGMENT_BYTES / size_of::<Slot<T>>() {
        0 => 1,
        slots => slots,
    };
    /// No segment takes more bytes.
    pub(super) const LARGEST: usize =
        size_of::<Block<T>>() + Self::MOST_SLOTS * size_of::<Slot<T>>();

    /// Allocates the first segment of a queue.
    pub(super) fn first() -> Self {
        Self::allocate(0, FIRST_SLOTS)
    }

    fn allocate(start: u64, slots: usize) -> Self {
        let capacity = slots.min(Self::MOST_SLOTS);
        let layout = Self::layout_for(capacity);
        // SAFETY: a header is not zero-sized.
        let memory = NonNull::new(unsafe { alloc::alloc(layout) });
        let this = Self(memory.unwrap_or_else(|| alloc::handle_alloc_error(layout)).cast());
        // SAFETY: the memory is new, and fits a header and its slots. They are written field by
        // field, so that a large `T` takes no room on the stack.
        unsafe {
            let header = this.as_ptr();
            (&raw mut (*header).pushed).write(CachePadded::new(AtomicUsize::new(0)));
            (&raw mut (*header).popped).write(CachePadded::new(AtomicUsize::new(0)));
            (&raw mut (*header).next).write(AtomicPtr::new(ptr::null_mut()));
            (&raw mut (*header).start).write(start);
            (&raw mut (*header).capacity).write(capacity);
            for slot in (0..capacity).map(|index| this.slots().add(index)) {
                (&raw mut (*slot).state).write(AtomicU8::new(EMPTY));
            }
        }
        this
    }

    fn layout_for(capacity: usize) -> Layout {
        let size = size_of::<Block<T>>() + capacity * size_of::<Slot<T>>();
        Layout::from_size_align(size, align_of::<Block<T>>()).expect("the type is too large")
    }

    pub(super) fn layout(&self) -> Layout {
        Self::layout_for(self.header().capacity)
    }

    /// # Safety
    ///
    /// `header` is null, or a segment that stays allocated for as long as the result is used.
    #[inline]
    pub(super) unsafe fn from_ptr(header: *mut Header<T>) -> Option<Self> {
        NonNull::new(header).map(Self)
    }

    #[inline]
    pub(super) fn as_ptr(&self) -> *mut Header<T> {
        self.0.as_ptr()
    }

    /// Frees the segment, and drops no value.
    ///
    /// # Safety
    ///
    /// Nothing uses the segment again.
    pub(super) unsafe fn free(self) {
        // SAFETY: it was allocated with this layout, and the caller gives it up.
        unsafe { alloc::dealloc(self.as_ptr().cast(), self.layout()) }
    }

    #[inline]
    fn header(&self) -> &Header<T> {
        // SAFETY: by the type's invariant.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    fn slots(&self) -> *mut Slot<T> {
        // SAFETY: by the type's invariant. No reference narrows the pointer to the header.
        unsafe { (&raw mut (*self.as_ptr().cast::<Block<T>>()).slots).cast() }
    }

    #[inline]
    fn slot(&self, index: usize) -> Option<&Slot<T>> {
        // SAFETY: by the header's invariant there are that many slots.
        (index < self.header().capacity).then(|| unsafe { &*self.slots().add(index) })
    }

    pub(super) fn next(&self) -> *mut Header<T> {
        // Acquire: pairs with `append`.
        self.header().next.load(Acquire)
    }

    /// How many slots producers have claimed, in this segment and all before it.
    pub(super) fn pushed(&self) -> u64 {
        self.header().start + self.header().pushed.load(Relaxed) as u64
    }

    /// How many slots consumers have passed, in this segment and all before it.
    pub(super) fn popped(&self) -> u64 {
        self.header().start + self.header().popped.load(Relaxed) as u64
    }

    /// Gives the value back if no slot is left.
    #[inline]
    pub(super) fn push(&self, mut value: T) -> Result<(), T> {
        let pushed = &self.header().pushed;
        let mut backoff = Backoff::new();
        loop {
            let index = pushed.load(Relaxed);
            let Some(slot) = self.slot(index) else { return Err(value) };
            if pushed.compare_exchange(index, index + 1, Relaxed, Relaxed).is_err() {
                backoff.spin();
                continue;
            }
            // SAFETY: the exchange claimed the slot.
            unsafe { slot.put(value) };
            // Release: pairs with `pop`, and publishes the value.
            if slot.state.compare_exchange(EMPTY, FULL, Release, Relaxed).is_ok() {
                return Ok(());
            }
            // SAFETY: the slot never became `FULL`, so the value is still ours.
            value = unsafe { slot.take() };
        }
    }

    /// Links a new segment that already holds `value`, so that a producer whose slots are always
    /// skipped still finishes. Gives the value back if another segment was linked first.
    ///
    /// Call it only after `push` has failed.
    pub(super) fn append(&self, value: T) -> Result<(), T> {
        if !self.next().is_null() {
            return Err(value);
        }
        let header = self.header();
        let new = Self::allocate(header.start + header.capacity as u64, header.capacity * 2);
        let slot = new.slot(0).expect("a segment has a slot");
        // SAFETY: no other thread knows the new segment.
        unsafe { slot.put(value) };
        slot.state.store(FULL, Relaxed);
        new.header().pushed.store(1, Relaxed);
        // Release: pairs with `next`, and publishes the segment.
        if header.next.compare_exchange(ptr::null_mut(), new.as_ptr(), Release, Relaxed).is_ok() {
            return Ok(());
        }
        // SAFETY: the new segment was never shared, and holds the value.
        unsafe {
            let value = slot.take();
            new.free();
            Err(value)
        }
    }

    #[inline]
    pub(super) fn pop(&self) -> Result<T, Miss<T>> {
        let popped = &self.header().popped;
        let mut backoff = Backoff::new();
        loop {
            let index = popped.load(Relaxed);
            let Some(slot) = self.slot(index) else {
                let next = self.next();
                return Err(if next.is_null() { Miss::Empty } else { Miss::UsedUp(next) });
            };
            // Acquire: pairs with `push`.
            let state = slot.state.load(Acquire);
            if state == EMPTY {
                if !self.is_claimed_after(index) {
                    return Err(Miss::Empty);
                }
                // A model has no patience, so it skips a slot as soon as it may.
                if cfg!(saferecl_loom) || backoff.is_spent() {
                    // Whichever of the two marks wins, the next round finds the slot settled.
                    let _ = slot.state.compare_exchange(EMPTY, SKIPPED, Relaxed, Relaxed);
                } else {
                    backoff.spin();
                }
            } else if popped.compare_exchange(index, index + 1, Relaxed, Relaxed).is_err() {
                backoff.spin();
            } else if state == FULL {
                // SAFETY: the slot is `FULL`, and the exchange claimed it.
                return Ok(unsafe { slot.take() });
            }
        }
    }

    /// Whether a push to a later slot than `index` has begun. It may also have returned, and then
    /// the queue must not be called empty.
    #[inline]
    fn is_claimed_after(&self, index: usize) -> bool {
        if index + 1 == self.header().capacity {
            !self.header().next.load(Relaxed).is_null()
        } else {
            self.header().pushed.load(Relaxed) > index + 1
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_slots_are_apart<T>() {
        let segment = Segment::<T>::first();
        let (start, slots) = (segment.as_ptr().addr(), segment.slots());
        assert!(slots.addr() >= start + size_of_val(segment.header()) && slots.is_aligned());
        let end = slots.wrapping_add(segment.header().capacity).addr();
        assert_eq!(end, start + segment.layout().size());
        // SAFETY: it was never shared.
        unsafe { segment.free() };
    }

    #[test]
    fn slots_lie_between_the_header_and_the_end_of_the_allocation() {
        #[repr(align(1024))]
        struct Aligned;

        assert_slots_are_apart::<()>();
        assert_slots_are_apart::<u8>();
        assert_slots_are_apart::<[u64; 5000]>();
        assert_slots_are_apart::<Aligned>();
    }
}
