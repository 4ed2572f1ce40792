//! The engine around the files under test: one queue, and grace periods that take no time.

use std::cell::Cell;
use std::io;
use std::mem::ManuallyDrop;
use std::rc::{Rc, Weak};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use loom::sync::Mutex;

use super::chunk::{Pool, Task};
use super::heads::Heads;
use super::pace::Pace;
use super::queue::Queue;
use super::sync::AtomicU64;
use crate::object::Object;
use crate::rcu::RcuHead;

pub struct Engine {
    this: Weak<Self>,
    pub(super) backend: Backend,
    /// Not dropped by a model that fails, since its destructor would panic too.
    queue: ManuallyDrop<Queue>,
    pub(super) heads: Heads,
    pub(super) pool: Pool,
    pub(super) pace: Pace,
    pub(super) progress: Progress,
    pub(super) reclaimer: Worker,
    pub(super) barriers_requested: AtomicU64,
    pub(super) barriers: Barriers,
}

#[repr(C)]
struct Intrusive(RcuHead, Rc<Object>);

impl Engine {
    pub(super) fn new() -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            this: this.clone(),
            backend: Backend,
            queue: ManuallyDrop::default(),
            heads: Heads::default(),
            pool: Pool::default(),
            pace: Pace::new(),
            progress: Progress::default(),
            reclaimer: Worker::default(),
            barriers_requested: AtomicU64::new(0),
            barriers: Barriers::default(),
        })
    }

    pub(super) fn share(&self) -> Rc<Self> {
        self.this.upgrade().unwrap()
    }

    /// Uses `object` and queues it. Only one thread at a time may call this.
    pub(super) fn push(&self, object: &Rc<Object>) -> u64 {
        object.touch();
        // SAFETY: the models have one producer.
        unsafe { self.queue.push(|| Task(Some(object.clone())), &self.pool) }
    }

    /// Uses `object` and queues it by a head.
    pub(super) fn push_head(&self, object: &Rc<Object>) -> u64 {
        unsafe extern "C-unwind" fn free(head: *mut RcuHead) {
            // SAFETY: the head starts such a box, and is called back once.
            unsafe { Box::from_raw(head.cast::<Intrusive>()) }.1.free();
        }
        object.touch();
        let head = Box::into_raw(Box::new(Intrusive(RcuHead::new(), object.clone())));
        // SAFETY: the head is new, and lives until its callback.
        unsafe { self.heads.push(head.cast(), free) }
    }

    pub(super) fn retire(&self, object: &Rc<Object>) {
        let unreported = self.push(object);
        let step = self.pace.step();
        if unreported >= step {
            // SAFETY: the models have one producer.
            self.pace.report(unsafe { self.queue.take_unreported() });
            self.checkpoint(unreported, step);
        }
    }

    pub(super) fn retire_head(&self, object: &Rc<Object>) {
        let pushed = self.push_head(object);
        let step = self.pace.step();
        if step == 0 || pushed.is_multiple_of(step) {
            self.checkpoint(step.max(1), step);
        }
    }

    /// Runs a round. Only one thread at a time may call this.
    pub(super) fn drain(&self) {
        let mut reclaimed = self.progress.reclaimed.load(Relaxed);
        // SAFETY: the models have one consumer, and no readers.
        unsafe {
            self.queue.claim();
            let heads = self.heads.claim();
            self.queue.run_claimed(&self.pool, |_| reclaimed += 1);
            heads.run(|_| reclaimed += 1);
        }
        self.progress.reclaimed.store(reclaimed, Release);
    }

    pub(super) fn reclaimed(&self) -> u64 {
        self.progress.reclaimed.load(Acquire)
    }

    pub(super) fn retired(&self) -> u64 {
        self.queue.pushed() + self.heads.pushed()
    }

    pub(super) fn abort_if_reading(&self, _culprit: &str) {}

    pub(super) fn finish_barrier(&self) {
        self.barriers.covered.set(self.reclaimed());
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: it is not used again.
            unsafe { ManuallyDrop::drop(&mut self.queue) }
        }
    }
}

pub struct Backend;

impl Backend {
    pub fn may_be_reading(&self) -> bool {
        false
    }
}

#[derive(Default)]
pub struct Progress {
    reclaimed: AtomicU64,
    pub deleting: AtomicBool,
}

#[derive(Default)]
pub struct Barriers {
    reached: Cell<u64>,
    /// How many objects were reclaimed when the last barrier completed.
    pub covered: Cell<u64>,
}

impl Barriers {
    pub fn reached(&self, number: u64) -> bool {
        self.reached.get() >= number
    }

    pub fn reach(&self, number: u64) {
        self.reached.set(number);
    }

    pub fn announce(&self) {}
}

/// A worker whose thread the model runs. It returns where the real one would sleep.
#[derive(Default)]
pub struct Worker {
    signalled: Mutex<bool>,
    body: Cell<Option<Box<dyn FnOnce()>>>,
    /// How often the thread has paused.
    pauses: Cell<u32>,
}

impl Worker {
    pub fn signal<B: FnOnce() + 'static>(&self, body: impl FnOnce() -> B) -> io::Result<()> {
        *self.signalled.lock().unwrap() = true;
        self.body.set(Some(Box::new(body())));
        Ok(())
    }

    /// The thread's body, if there was a signal since the last call.
    pub fn take_body(&self) -> Option<Box<dyn FnOnce()>> {
        self.body.take()
    }

    pub fn idle(&self) -> bool {
        std::mem::take(&mut *self.signalled.lock().unwrap())
    }

    pub fn pause(&self, _timeout: Duration) -> bool {
        // A reclaimer that keeps polling waits for the writer, which loom must then run.
        if self.pauses.replace(self.pauses.get() + 1) > 0 {
            loom::thread::yield_now();
        }
        self.idle()
    }
}

pub fn background(work: impl FnOnce()) {
    work();
}

pub fn in_deleter() -> bool {
    false
}
