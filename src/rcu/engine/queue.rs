//! One thread's retirements: it appends with plain stores, and any thread can drain them.

use std::alloc::Layout;
use std::cell::Cell;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::chunk::{CHUNK, Chunk, Pool, SpentChunk};
use super::task::{Parcel, Task};
use crate::platform::sync::atomic::{AtomicPtr, AtomicU64};

/// How many stores ahead kept memory is fetched from the caches of its former readers.
const LOOKAHEAD: u64 = 3;

/// A list of chunks with one producer and one consumer at a time. Positions count tasks from the
/// queue's creation.
///
/// Invariants: `head <= claimed <= tail`. Slots in `head..tail` are pending and the consumer's.
/// Slots in `tail..end` are spent, the producer's, and in `tail_chunk`. `head_chunk` holds the
/// position before `head`. Both chunks are null at first.
pub(super) struct Queue {
    tail: AtomicU64,
    tail_chunk: Cell<*mut Chunk>,
    end: Cell<u64>,
    /// How much of `tail` the producer has added to the domain's count.
    reported: Cell<u64>,
    first: AtomicPtr<Chunk>,
    head: Cell<u64>,
    head_chunk: Cell<*mut Chunk>,
    claimed: Cell<u64>,
}

// SAFETY: tasks may run on any thread.
unsafe impl Send for Queue {}
// SAFETY: each `Cell` belongs to one side, whose methods are unsafe and ask for exclusion.
unsafe impl Sync for Queue {}

// Rust 1.85 has no default for a pointer.
impl Default for Queue {
    fn default() -> Self {
        Self {
            tail: AtomicU64::new(0),
            tail_chunk: Cell::new(ptr::null_mut()),
            end: Cell::new(0),
            reported: Cell::new(0),
            first: AtomicPtr::new(ptr::null_mut()),
            head: Cell::new(0),
            head_chunk: Cell::new(ptr::null_mut()),
            claimed: Cell::new(0),
        }
    }
}

impl Queue {
    /// How many tasks were ever appended.
    #[inline]
    pub(super) fn pushed(&self) -> u64 {
        self.tail.load(Relaxed)
    }

    /// Appends `task()`, and returns how many tasks are unreported. Building the task in place
    /// avoids a copy that would stall on the stores which made it.
    ///
    /// # Safety
    ///
    /// The caller is the only producer, and `task` does not use the queue.
    #[inline]
    pub(super) unsafe fn push(&self, task: impl FnOnce() -> Task, pool: &Pool) -> u64 {
        // SAFETY: by the type's invariant the slot is spent and the producer's.
        unsafe {
            // Both calls may reach a global allocator that retires, so nothing is assumed after.
            let (tail, slot) = loop {
                match self.next_slot() {
                    Some((tail, slot)) if !(*slot).has_memory() => break (tail, slot),
                    Some((_, slot)) => slot.replace(Task::EMPTY).free_memory(),
                    None => self.extend(pool),
                }
            };
            slot.write(task());
            // Release: pairs with `claim`. Publishes the task, its chunk's link, and the unlinking
            // of the retired object.
            self.tail.store(tail + 1, Release);
            tail + 1 - self.reported.get()
        }
    }

    /// The tail and its slot, unless that needs another chunk. For the producer.
    #[inline]
    fn next_slot(&self) -> Option<(u64, *mut Task)> {
        let tail = self.pushed();
        // SAFETY: by the type's invariant `tail_chunk` holds a tail that is short of `end`.
        (tail != self.end.get()).then(|| (tail, unsafe { (*self.tail_chunk.get()).slot(tail) }))
    }

    #[cold]
    fn extend(&self, pool: &Pool) {
        let chunk = pool.take();
        if self.next_slot().is_none() {
            let chunk = chunk.into_raw();
            // SAFETY: the consumer frees a chunk only once `tail` is past it.
            let last = unsafe { self.tail_chunk.replace(chunk).as_ref() };
            last.map_or(&self.first, |last| &last.next).store(chunk, Relaxed);
            self.end.set(self.end.get() + CHUNK);
        }
    }

    /// Memory that the next slot's spent task has kept, if it has this layout.
    ///
    /// # Safety
    ///
    /// The caller is the only producer.
    #[inline]
    pub(super) unsafe fn take_memory(&self, layout: Layout) -> Option<NonNull<u8>> {
        let (tail, slot) = self.next_slot()?;
        // SAFETY: by the type's invariant both slots are spent and the producer's.
        unsafe {
            if tail + LOOKAHEAD < self.end.get() {
                (*slot.add(LOOKAHEAD as usize)).prefetch_memory(layout.size());
            }
            (*slot).take_memory(layout)
        }
    }

    /// # Safety
    ///
    /// The caller is the only producer.
    pub(super) unsafe fn take_unreported(&self) -> u64 {
        self.pushed() - self.reported.replace(self.pushed())
    }

    /// Picks the tasks that the next grace period will cover, and returns their number.
    ///
    /// # Safety
    ///
    /// The caller is the only consumer.
    pub(super) unsafe fn claim(&self) -> u64 {
        // Acquire: pairs with `push`.
        self.claimed.set(self.tail.load(Acquire));
        self.claimed.get() - self.head.get()
    }

    /// Runs the claimed tasks in order, and tells `ran` of each whether it finished.
    ///
    /// # Safety
    ///
    /// The caller is the only consumer, and a grace period has passed since `claim`.
    pub(super) unsafe fn run_claimed(&self, pool: &Pool, mut ran: impl FnMut(bool)) {
        // SAFETY: the caller's promise. A parcel has run before its chunk is passed on.
        unsafe {
            self.take_claimed(
                |parcel| parcel.run(&mut ran),
                |chunk| pool.give(SpentChunk::from_raw(chunk)),
            );
        }
    }

    /// Passes the claimed tasks to `take`, and after a chunk's last, the chunk to `release`.
    ///
    /// # Safety
    ///
    /// The caller is the only consumer, and runs every parcel before it consumes again.
    pub(super) unsafe fn take_claimed(
        &self,
        mut take: impl FnMut(Parcel),
        mut release: impl FnMut(NonNull<Chunk>),
    ) {
        let claimed = self.claimed.get();
        let mut position = self.head.replace(claimed);
        while position < claimed {
            if position % CHUNK == 0 {
                // `tail` is past `position`, so the producer has linked the next chunk.
                let left = NonNull::new(self.head_chunk.get());
                // SAFETY: a chunk lives until it is released.
                let link = left.map_or(&self.first, |left| unsafe { &left.as_ref().next });
                self.head_chunk.set(link.load(Relaxed));
                left.map(&mut release);
            }
            let chunk_end = position - position % CHUNK + CHUNK;
            // Memory is kept only in a chunk that this call releases.
            let keep_memory = chunk_end < claimed;
            let len = (chunk_end.min(claimed) - position) as usize;
            // SAFETY: `head_chunk` holds these positions, which by the type's invariant are pending
            // and the consumer's.
            take(unsafe { Parcel::new((*self.head_chunk.get()).slot(position), len, keep_memory) });
            position = chunk_end;
        }
    }
}

impl Drop for Queue {
    fn drop(&mut self) {
        assert_eq!(self.head.get(), self.pushed(), "the engine drains a queue before dropping it");
        // SAFETY: nothing is pending, so one spent chunk is left at most.
        drop(NonNull::new(self.head_chunk.get()).map(|last| unsafe { SpentChunk::from_raw(last) }));
    }
}
