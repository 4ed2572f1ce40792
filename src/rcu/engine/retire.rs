//! The writer's side: memory for new values, and queueing the old ones.

use std::alloc::Layout;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

use super::head::{Callback, RcuHead};
use super::lineage::{self, in_deleter};
use super::queue::Queue;
use super::task::{Block, Boxed, Task};
use super::{Engine, boxed};

impl Engine {
    /// Like `boxed::new`, but reuses the memory of a reclaimed value if there is some.
    #[inline]
    pub(crate) fn allocate<T>(&self, value: T) -> NonNull<T> {
        let memory = self.allocate_block(boxed::layout::<T>()).cast();
        // SAFETY: the memory is unused, and has the layout for a `T`.
        unsafe { memory.write(value) };
        memory
    }

    /// Uninitialized memory, as from the global allocator. Panics if `layout` has no size.
    #[inline]
    pub(crate) fn allocate_block(&self, layout: Layout) -> NonNull<u8> {
        // SAFETY: the queue is this thread's.
        let spare = self.queues.local().and_then(|queue| unsafe { queue.take_memory(layout) });
        spare.unwrap_or_else(|| boxed::allocate(layout))
    }

    #[inline]
    pub(crate) fn defer<C: FnOnce() + Send + 'static>(&self, closure: C) {
        if Task::fits::<C>() {
            self.retire(|| Task::closure(closure));
        } else {
            let closure = Box::new(closure);
            self.retire(|| Task::closure(closure));
        }
    }

    /// # Safety
    ///
    /// `value` came from `boxed` or `allocate`, and may be dropped after a grace period.
    #[inline]
    pub(crate) unsafe fn retire_boxed<T: Send + 'static>(&self, value: NonNull<T>) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { self.retire_block::<Boxed<T>>(value.cast()) }
    }

    /// # Safety
    ///
    /// The caller gives up `memory`, which the global allocator or `allocate_block` gave for
    /// `B::LAYOUT`, and `B::DROP` may be called with it on any thread after a grace period.
    #[inline]
    pub(crate) unsafe fn retire_block<B: Block>(&self, memory: NonNull<u8>) {
        // SAFETY: the caller's contract is the callee's.
        self.retire(move || unsafe { Task::block::<B>(memory) });
    }

    /// `task` only builds the task.
    #[inline]
    fn retire(&self, task: impl FnOnce() -> Task) {
        if in_deleter() { self.retire_from_deleter(task()) } else { self.enqueue(task) }
    }

    #[cold]
    #[inline(never)]
    fn retire_from_deleter(&self, task: Task) {
        lineage::pass_on(task, |task| self.enqueue(|| task));
        self.retired_by_deleters.fetch_add(1, Relaxed);
    }

    #[inline]
    fn enqueue(&self, task: impl FnOnce() -> Task) {
        // SAFETY: `with` makes this thread the queue's only producer.
        self.queues.with(move |queue| unsafe {
            let unreported = queue.push(task, &self.pool);
            let step = self.pace.step();
            if unreported >= step {
                self.report(queue, unreported, step);
            }
        });
    }

    /// # Safety
    ///
    /// The caller is the queue's only producer.
    #[cold]
    unsafe fn report(&self, queue: &Queue, unreported: u64, step: u64) {
        if unreported >= self.step_for_this_thread(step) {
            // SAFETY: the caller's contract is the callee's.
            self.pace.report(unsafe { queue.take_unreported() });
            self.checkpoint(unreported, step);
        }
    }

    /// # Safety
    ///
    /// `head` is not queued, and stays valid until `callback` is called with it, which must be
    /// sound after a grace period.
    pub(crate) unsafe fn retire_head(&self, head: *mut RcuHead, callback: Callback) {
        if in_deleter() {
            if lineage::is_followed() {
                // SAFETY: the caller's contract is the callee's.
                return self.retire_from_deleter(unsafe { Task::head(head, callback) });
            }
            self.retired_by_deleters.fetch_add(1, Relaxed);
        }
        // SAFETY: the caller's contract is the callee's.
        let pushed = unsafe { self.heads.push(head, callback) };
        let step = self.pace.step();
        // Every step is a power of two, so it divides a longer one.
        if step == 0 || pushed & (step - 1) == 0 {
            let added = self.step_for_this_thread(step).max(1);
            if pushed & (added - 1) == 0 {
                self.checkpoint(added, step);
            }
        }
    }
}
