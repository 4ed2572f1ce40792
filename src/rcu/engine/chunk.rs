//! The blocks that queues are made of, and their pool.

use std::cell::UnsafeCell;
use std::ptr::NonNull;

use super::task::Task;
use crate::platform::failure::lock;
use crate::platform::sync::Mutex;
use crate::platform::sync::atomic::AtomicPtr;

/// Tasks in a chunk. Few under a sanitizer or loom, so that short tests cross chunks.
pub(super) const CHUNK: u64 = match (cfg!(saferecl_loom), cfg!(sanitized)) {
    (true, _) => 2,
    (_, true) => 4,
    _ => 256,
};

/// Enough for the default high-water mark.
const MOST_POOLED: usize = 65_536 / CHUNK as usize;

pub(super) struct Chunk {
    tasks: [UnsafeCell<Task>; CHUNK as usize],
    /// Meaningful only once the queue's tail is past this chunk.
    pub(super) next: AtomicPtr<Chunk>,
}

impl Chunk {
    /// The slot for a queue position.
    #[inline]
    pub(super) fn slot(&self, position: u64) -> *mut Task {
        let slot = self.tasks.as_ptr().wrapping_add((position % CHUNK) as usize);
        crate::platform::sync::note_write(slot);
        UnsafeCell::raw_get(slot)
    }
}

/// A chunk outside any queue.
///
/// Invariant: all its tasks are spent.
pub(super) struct SpentChunk(Box<Chunk>);

// SAFETY: spent tasks own nothing but plain memory.
unsafe impl Send for SpentChunk {}

impl SpentChunk {
    /// # Safety
    ///
    /// The caller owns `chunk`, which came from `into_raw`, and all its tasks are spent.
    pub(super) unsafe fn from_raw(chunk: NonNull<Chunk>) -> Self {
        // SAFETY: by the caller's contract this is a leaked box.
        Self(unsafe { Box::from_raw(chunk.as_ptr()) })
    }

    pub(super) fn into_raw(self) -> *mut Chunk {
        let this = std::mem::ManuallyDrop::new(self);
        // SAFETY: `this` is never dropped, so the box moves out once.
        Box::into_raw(unsafe { std::ptr::read(&this.0) })
    }

    fn free_memory(&mut self) {
        // SAFETY: by the type's invariant they are spent.
        self.0.tasks.iter_mut().for_each(|task| unsafe { task.get_mut().free_memory() });
    }
}

impl Drop for SpentChunk {
    fn drop(&mut self) {
        self.free_memory();
    }
}

/// Carries chunks, and the memory that their tasks keep, from the reclaimer back to writers.
#[derive(Default)]
pub(super) struct Pool(pub(super) Mutex<Vec<SpentChunk>>);

impl Pool {
    pub(super) fn take(&self) -> SpentChunk {
        let pooled = lock(&self.0).pop();
        pooled.unwrap_or_else(|| {
            let tasks = [const { UnsafeCell::new(Task::EMPTY) }; CHUNK as usize];
            SpentChunk(Box::new(Chunk { tasks, next: AtomicPtr::default() }))
        })
    }

    pub(super) fn give(&self, chunk: SpentChunk) {
        let mut pooled = lock(&self.0);
        if pooled.len() < MOST_POOLED {
            pooled.push(chunk);
        }
    }

    /// Frees the values' memory. The chunks stay, so that the next burst need not allocate them.
    pub(super) fn free_memory(&self) {
        lock(&self.0).iter_mut().for_each(SpentChunk::free_memory);
    }
}
