//! A domain, one shared pointer, and objects that notice being used after they are reclaimed.

use std::cell::RefCell;
use std::mem::offset_of;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::{array, ptr};

use saferecl::hazard::{HazardDomain, HazardHead, HazardObject, HazardPointer};
use saferecl::model::atomic::AtomicPtr;
use saferecl::model::check;
use saferecl::model::thread::{Spawned, spawn};

use crate::object::Object;
use crate::share;

pub const WATCHED: &[&str] = &["src/hazard/"];

pub type Pointer = HazardPointer<&'static HazardDomain>;

#[derive(Default)]
pub struct Node {
    pub object: Object,
    head: HazardHead,
}

// SAFETY: the offset is that of a `HazardHead`.
unsafe impl HazardObject for Node {
    const HEAD_OFFSET: usize = offset_of!(Self, head);

    unsafe fn reclaim(this: *mut Self) {
        // SAFETY: a node's memory outlives its domain.
        unsafe { (*this).object.free() }
    }
}

impl Node {
    fn as_ptr(&self) -> *mut Self {
        ptr::from_ref(self).cast_mut()
    }

    pub fn assert_reclaimed(&self) {
        assert!(self.object.is_freed(), "[model] an object was not reclaimed");
    }
}

#[derive(Clone, Copy)]
pub enum Retirement {
    Buffered,
    Intrusive,
}

pub struct World {
    pub domain: HazardDomain,
    /// Starts at the first node, which is the only live one.
    source: AtomicPtr<Node>,
    pub nodes: &'static [Node; 4],
    threads: RefCell<Vec<Spawned<()>>>,
}

impl World {
    /// Runs `body` and joins its threads, then checks that no retired object is lost.
    #[track_caller]
    pub fn check(preemptions: usize, body: impl Fn(&'static World) + Send + Sync + 'static) {
        check(preemptions, WATCHED, move || {
            let nodes = share(array::from_fn(|_| Node::default()));
            nodes[1..].iter().for_each(|node| node.object.free());
            let (domain, source) = (HazardDomain::new(), AtomicPtr::new(nodes[0].as_ptr()));
            let threads = RefCell::default();
            let world = Box::into_raw(Box::new(World { domain, source, nodes, threads }));
            // SAFETY: the world is freed only once every thread has been joined.
            let current = unsafe {
                body(&*world);
                (*world).threads.take().into_iter().for_each(Spawned::join);
                let current = (*world).source.load(Relaxed);
                drop(Box::from_raw(world));
                current
            };
            for node in nodes {
                assert_eq!(node.object.is_freed(), node.as_ptr() != current, "[model] a leak");
            }
        });
    }

    pub fn spawn(&self, body: impl FnOnce() + 'static) {
        self.threads.borrow_mut().push(spawn(body));
    }

    /// Made before threads start, it keeps the domain's lock out of a reader's path.
    pub fn pointer(&'static self) -> Pointer {
        HazardPointer::new_in(&self.domain)
    }

    pub fn load(&self) -> *mut Node {
        self.source.load(Acquire)
    }

    /// Protects and reads the current object.
    pub fn read(&self, pointer: &mut Pointer) {
        // SAFETY: a node's memory outlives the threads.
        unsafe { (*pointer.protect(&self.source)).object.touch() }
    }

    /// Brings a node to life and links it, and retires the one that it unlinked.
    pub fn store(&self, index: usize, how: Retirement) {
        self.nodes[index].object.revive();
        let old = self.source.swap(self.nodes[index].as_ptr(), AcqRel);
        // SAFETY: the node is unlinked, and its memory outlives the domain.
        unsafe {
            match how {
                Retirement::Buffered => self.domain.retire(old, |old| Node::reclaim(old)),
                Retirement::Intrusive => self.domain.retire_intrusive(old),
            }
        }
    }
}
