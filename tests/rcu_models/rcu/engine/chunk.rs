//! Chunks of two tasks, whose slots loom watches.

use std::alloc::Layout;
use std::cell::UnsafeCell;
use std::ptr::NonNull;
use std::rc::Rc;

use loom::sync::Mutex;

use super::sync::AtomicPtr;
use crate::object::Object;

pub const CHUNK: u64 = 2;

/// Frees an object.
#[derive(Default)]
pub struct Task(pub Option<Rc<Object>>);

impl Task {
    pub const EMPTY: Self = Self(None);

    pub unsafe fn run(&mut self, _keep_memory: bool) -> bool {
        self.0.take().expect("[model] a task ran twice, or was never written").free();
        true
    }

    pub fn has_memory(&self) -> bool {
        false
    }

    pub fn prefetch_memory(&self) {}

    pub unsafe fn take_memory(&mut self, _: Layout) -> Option<NonNull<u8>> {
        None
    }

    pub unsafe fn free_memory(&mut self) {}
}

#[derive(Default)]
pub struct Chunk {
    tasks: [(UnsafeCell<Task>, loom::cell::UnsafeCell<()>); CHUNK as usize],
    pub next: AtomicPtr<Chunk>,
}

impl Chunk {
    /// Counts as a write to the slot.
    pub fn slot(&self, position: u64) -> *mut Task {
        let (task, watched) = &self.tasks[(position % CHUNK) as usize];
        watched.with_mut(|_| task.get())
    }
}

#[derive(Default)]
pub struct SpentChunk(Box<Chunk>);

impl SpentChunk {
    pub unsafe fn from_raw(chunk: NonNull<Chunk>) -> Self {
        // SAFETY: the queue passes what `into_raw` gave it.
        Self(unsafe { Box::from_raw(chunk.as_ptr()) })
    }

    pub fn into_raw(self) -> *mut Chunk {
        Box::into_raw(self.0)
    }
}

#[derive(Default)]
pub struct Pool(Mutex<Vec<SpentChunk>>);

impl Pool {
    pub fn take(&self) -> SpentChunk {
        self.0.lock().unwrap().pop().unwrap_or_default()
    }

    pub fn give(&self, chunk: SpentChunk) {
        self.0.lock().unwrap().push(chunk);
    }

    pub fn free_memory(&self) {}
}
