//! A domain, one shared pointer, and objects that notice being used after they are reclaimed.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use loom::cell::UnsafeCell;
use loom::thread::JoinHandle;

use super::raw::{Core, Link, Slot};
use super::sys::AtomicPtr;
use crate::asymmetric::{self, Light, spawn};

pub struct Object {
    /// Loom reports any access that is not ordered with a write.
    live: UnsafeCell<bool>,
    link: Link,
}

impl Object {
    fn set_live(&self, live: bool) {
        // SAFETY: loom checks the access.
        let was = self.live.with_mut(|cell| unsafe { cell.replace(live) });
        assert_ne!(was, live, "[model] an object was made or reclaimed twice");
    }

    pub fn is_live(&self) -> bool {
        // SAFETY: loom checks the access.
        self.live.with(|live| unsafe { *live })
    }

    pub fn read(&self) {
        assert!(self.is_live(), "[model] a reader used a reclaimed object");
    }

    pub fn reclaim(&self) {
        self.set_live(false);
    }

    pub fn assert_reclaimed(&self) {
        assert!(!self.is_live(), "[model] an object was not reclaimed");
    }

    pub fn as_ptr(&self) -> *mut Self {
        ptr::from_ref(self).cast_mut()
    }
}

#[derive(Clone, Copy)]
pub enum Retirement {
    Buffered,
    Intrusive,
}

pub struct World {
    pub core: Core,
    /// Starts at the first object.
    pub source: AtomicPtr<Object>,
    pub objects: &'static [Object; 4],
    threads: Cell<Vec<JoinHandle<()>>>,
}

impl World {
    /// Runs `body` and joins its threads, then checks that no retired object is lost.
    pub fn check(preemptions: usize, body: impl Fn(&'static World) + Send + Sync + 'static) {
        asymmetric::model(preemptions, move || {
            let objects = Box::into_raw(Box::new(std::array::from_fn(|i| Object {
                live: UnsafeCell::new(i == 0),
                link: Link::new(),
            })));
            // SAFETY: both boxes are freed only once every thread has been joined. A failing
            // model leaks them, since loom cannot be used while it unwinds.
            unsafe {
                let world = Box::into_raw(Box::new(World {
                    core: Core::new(None),
                    source: AtomicPtr::new((*objects)[0].as_ptr()),
                    objects: &*objects,
                    threads: Cell::default(),
                }));
                body(&*world);
                (*world).join();
                let current = (*world).source.load(Relaxed);
                drop(Box::from_raw(world));
                for object in Box::from_raw(objects).iter() {
                    assert_eq!(object.is_live(), object.as_ptr() == current, "[model] a leak");
                }
            }
        });
    }

    pub fn spawn(&self, body: impl FnOnce() + 'static) {
        let thread = spawn(body);
        let mut threads = self.threads.take();
        threads.push(thread);
        self.threads.set(threads);
    }

    pub fn join(&self) {
        self.threads.take().into_iter().for_each(|thread| thread.join().unwrap());
    }

    /// An idle slot. Claimed before threads start, it keeps the lock out of a reader's path.
    pub fn slot(&self) -> &Slot {
        // SAFETY: the address is zero.
        unsafe { self.core.pool.claim(0) }.unwrap()
    }

    /// Protects and reads the current object, as the holder of `slot`.
    pub fn read(&self, slot: &Slot) {
        // SAFETY: the models give each slot one holder, and objects outlive their threads.
        unsafe { (*slot.protect(&self.source, Light, <*mut Object>::addr)).read() }
    }

    /// Ends the caller's hold on `slot`.
    pub fn free(&self, slot: &Slot) {
        // SAFETY: the models give each slot one holder.
        unsafe { slot.free() }
    }

    /// Brings an object to life and links it. Returns the one that it unlinked.
    pub fn swap(&self, index: usize) -> &'static Object {
        self.objects[index].set_live(true);
        // SAFETY: the source always points to one of the objects.
        unsafe { &*self.source.swap(self.objects[index].as_ptr(), AcqRel) }
    }

    pub fn retire(&self, object: &Object, how: Retirement) {
        // SAFETY: the object is unlinked, and outlives the domain.
        unsafe {
            match how {
                Retirement::Buffered => self.core.retire(object.as_ptr(), |o| (*o).reclaim()),
                Retirement::Intrusive => self.core.retire_linked(
                    object.as_ptr().cast(),
                    ptr::from_ref(&object.link).cast_mut(),
                    |object, _| (*object.cast::<Object>()).reclaim(),
                ),
            }
        }
    }

    pub fn store(&self, index: usize, how: Retirement) {
        self.retire(self.swap(index), how);
    }
}
