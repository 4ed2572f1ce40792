//! Where a thread puts its retirements without taking a lock.

use std::array;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::retired::{Batch, Retired};
use crate::platform::sync::UnsafeCell;
use crate::platform::sync::atomic::AtomicUsize;

/// Retirements that a thread gathers before it takes the domain's lock. A power of two.
const BUFFER_CAPACITY: usize = if cfg!(saferecl_loom) { 2 } else { 64 };

/// A circular queue. Its thread pushes, and whoever holds the domain's lock pops.
///
/// Invariant: the entries from `head` to `tail` are initialized. There are fewer than
/// `BUFFER_CAPACITY` whenever a push begins, because the pusher empties a full buffer.
pub(super) struct Buffer {
    tail: AtomicUsize,
    head: AtomicUsize,
    /// The length at which the buffer counts as full. At most `BUFFER_CAPACITY`.
    limit: AtomicUsize,
    entries: [UnsafeCell<MaybeUninit<Retired>>; BUFFER_CAPACITY],
}

// SAFETY: `head` and `tail` hand each entry to one side at a time, and entries are `Send`.
unsafe impl Sync for Buffer {}

impl Default for Buffer {
    fn default() -> Self {
        Self {
            tail: AtomicUsize::new(0),
            head: AtomicUsize::new(0),
            limit: AtomicUsize::new(1),
            entries: array::from_fn(|_| UnsafeCell::new(MaybeUninit::uninit())),
        }
    }
}

impl Buffer {
    /// Adds `retired` and returns whether the buffer is now full.
    ///
    /// # Safety
    ///
    /// The buffer is the calling thread's, which empties it when told that it is full.
    #[inline]
    pub(super) unsafe fn push(&self, retired: Retired) -> bool {
        let tail = self.tail.load(Relaxed);
        // SAFETY: by the invariant this entry is outside the queue, so it is the pusher's.
        self.entries[tail % BUFFER_CAPACITY].with_mut(|entry| unsafe { (*entry).write(retired) });
        let tail = tail.wrapping_add(1);
        // Release: pairs with `move_to`, publishing the entry and the object's unlinking.
        self.tail.store(tail, Release);
        // Acquire: pairs with `move_to`, whose reads must precede our reuse of the entries.
        tail.wrapping_sub(self.head.load(Acquire)) >= self.limit.load(Relaxed)
    }

    /// Empties the buffer into `batch` and returns how many objects that was.
    ///
    /// # Safety
    ///
    /// The caller holds the domain's lock.
    pub(super) unsafe fn move_to(&self, batch: &mut Batch) -> usize {
        let head = self.head.load(Relaxed);
        // Acquire: pairs with `push`.
        let tail = self.tail.load(Acquire);
        let len = tail.wrapping_sub(head);
        if len != 0 {
            // Two straight runs copy much faster than one that wraps.
            let (wrapped, first) = self.entries.split_at(head % BUFFER_CAPACITY);
            let first = &first[..len.min(first.len())];
            for run in [first, &wrapped[..len - first.len()]] {
                // SAFETY: by the invariant it is initialized, and the lock makes us the one popper.
                let read = |entry: *const MaybeUninit<_>| unsafe { (*entry).assume_init() };
                batch.entries.extend(run.iter().map(|entry| entry.with(read)));
            }
            // Release: pairs with `push`.
            self.head.store(tail, Release);
            // Its thread still comes by as often, which is when it checks the time.
            self.set_limit(self.limit.load(Relaxed) as isize - len as isize);
        }
        len
    }

    /// Exact only for the holder of the domain's lock.
    pub(super) fn len(&self) -> usize {
        self.tail.load(Relaxed).wrapping_sub(self.head.load(Relaxed))
    }

    pub(super) fn set_limit(&self, limit: isize) {
        self.limit.store(limit.clamp(1, BUFFER_CAPACITY as isize) as usize, Relaxed);
    }
}
