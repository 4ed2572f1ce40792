//! One flavor of liburcu with one registered reader, in loom's atomics.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use crate::object::Object;
use crate::rcu::ThreadError;
use crate::rcu::engine::Engine;
use crate::weaken::{AtomicIsize, AtomicUsize};

pub const NESTING: usize = PHASE - 1;
pub const PHASE: usize = 1 << 16;

#[derive(Default)]
pub struct World {
    pub global: Words,
    pub reader: Words,
    pub local: Local,
    pub current: AtomicUsize,
    pub objects: [Object; 3],
    fences: AtomicUsize,
}

/// A counter, with the futex if it is the global one, or else with QSBR's `waiting`.
#[derive(Default)]
pub struct Words {
    pub counter: AtomicUsize,
    pub flag: AtomicIsize,
}

loom::lazy_static! {
    static ref WORLD: World = World::default();
    static ref TOO_DEEP: AtomicUsize = AtomicUsize::new(NESTING);
}

/// Starts an execution. Without `fast`, the reader takes the slow path every time.
pub fn start(fast: bool) {
    world().global.counter.store(1, Relaxed);
    world().local.record.set(Some(Record::OWN));
    world().local.fast.set(if fast { Record::OWN } else { Record::TOO_DEEP });
}

pub fn world() -> &'static World {
    &WORLD
}

/// Makes loom try both orders of two fences. It switches threads only at atomics, so a fence would
/// otherwise cling to the store before it, and do the work of that store's `Release`.
pub fn before_fence() {
    world().fences.fetch_add(1, Relaxed);
}

#[derive(Default)]
pub struct Local {
    pub fast: Cell<Record>,
    pub record: Cell<Option<Record>>,
    pub has_handle: Cell<bool>,
    pub sections: Cell<usize>,
    pub handle_online: Cell<bool>,
    pub kept_online: Cell<bool>,
    pub raised: Cell<bool>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Record(*const u8);

impl Record {
    const OWN: Self = Self(std::ptr::dangling());
    pub const TOO_DEEP: Self = Self(std::ptr::null());

    pub unsafe fn new(address: *const u8) -> Self {
        Self(address)
    }

    pub fn address(self) -> *const u8 {
        self.0
    }

    pub fn counter(&self) -> &AtomicUsize {
        if *self == Self::OWN { &world().reader.counter } else { &TOO_DEEP }
    }

    pub unsafe fn is_registered(self) -> bool {
        self == Self::OWN
    }

    pub unsafe fn waiting(&self) -> &AtomicIsize {
        &world().reader.flag
    }
}

impl Words {
    pub fn counter(&self) -> &AtomicUsize {
        &self.counter
    }

    pub unsafe fn futex(&self) -> &AtomicIsize {
        &self.flag
    }
}

/// The system call is left out: a writer stays asleep exactly if its futex stays at -1.
pub fn wake_writer(futex: &AtomicIsize) {
    futex.store(0, Relaxed);
}

pub enum Protocol {
    Membarrier,
    Bulletproof,
    Fenced,
    Quiescent,
}

pub trait Linked: 'static {
    const PROTOCOL: Protocol;

    fn library() -> &'static Library {
        &Library
    }

    fn global_state() -> &'static Words {
        &world().global
    }

    fn with_local<R>(f: impl FnOnce(&Local) -> R) -> R {
        f(&world().local)
    }
}

pub struct Library;

impl Library {
    pub fn attach(&self, _: &Local) -> Record {
        Record::OWN
    }

    pub fn unregister(&self, _: &Local) -> Result<(), ThreadError> {
        Ok(())
    }

    pub fn is_reading(&self) -> bool {
        world().reader.counter.load(Relaxed) & NESTING != 0
    }

    pub fn note_entered(&self) {}

    pub fn note_leaving(&self) {}

    pub fn engine(&self) -> &'static Engine {
        unreachable!("readers do not use the engine")
    }

    pub unsafe fn call(&self, function: &str) {
        unreachable!("the inlined read side called `{function}`")
    }
}

macro_rules! call {
    ($library:expr, $member:ident()) => {
        $library.call(stringify!($member))
    };
}
pub(super) use call;
