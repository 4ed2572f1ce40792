//! What `src/collections/queue/sys.rs` provides, made of loom's primitives and tiny segments.
//!
//! Hazard pointers have models of their own. Here they only check the queue's side of the contract:
//! a segment is retired once, when neither end points to it.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{self, Acquire};

use loom::sync::atomic as model;

use crate::weaken::here;

pub const FIRST_SLOTS: usize = 2;
pub const SEGMENT_BYTES: usize = 2 * size_of::<(AtomicU8, UnsafeCell<u8>)>();

macro_rules! const_fn {
    ($($item:tt)*) => { $($item)* };
}
pub(crate) use const_fn;

pub struct UnsafeCell<T>(loom::cell::UnsafeCell<T>);

impl<T> UnsafeCell<MaybeUninit<T>> {
    pub unsafe fn init(place: *mut Self) {
        // SAFETY: the caller's promise.
        unsafe { place.write(Self(loom::cell::UnsafeCell::new(MaybeUninit::uninit()))) }
    }
}

impl<T> UnsafeCell<T> {
    pub fn with_mut<R>(&self, f: impl FnOnce(*mut T) -> R) -> R {
        self.0.with_mut(f)
    }
}

/// Has no patience, so a consumer skips a slot as soon as it may.
pub struct Backoff;

impl Backoff {
    pub fn new() -> Self {
        Self
    }

    pub fn spin(&mut self) {}

    pub fn is_spent(&self) -> bool {
        true
    }
}

macro_rules! atomic {
    ($name:ident $(<$t:ident>)?, $value:ty) => {
        /// Loom's atomic, with orderings that can be weakened.
        pub struct $name$(<$t>)?(model::$name$(<$t>)?);

        impl$(<$t>)? $name$(<$t>)? {
            pub fn new(value: $value) -> Self {
                Self(model::$name::new(value))
            }

            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                self.0.load(here(order))
            }

            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                self.0.store(value, here(order));
            }

            #[track_caller]
            pub fn compare_exchange(
                &self,
                old: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                let outcome = self.0.compare_exchange(old, new, here(success), failure);
                if outcome.is_ok() {
                    note_exchange(std::ptr::from_ref(self).addr(), new as usize);
                }
                outcome
            }
        }
    };
}
atomic!(AtomicU8, u8);
atomic!(AtomicUsize, usize);
atomic!(AtomicPtr<T>, *mut T);

// Loom runs all the threads of a model on one real thread.
thread_local! {
    /// The addresses that the queue itself covers.
    static QUEUE: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
    /// The latest value of each of its ends.
    static ENDS: RefCell<BTreeMap<usize, usize>> = const { RefCell::new(BTreeMap::new()) };
    static RETIRED: RefCell<BTreeMap<*mut u8, Deleter>> = const { RefCell::new(BTreeMap::new()) };
}

type Deleter = Box<dyn FnOnce(*mut u8)>;

fn note_exchange(place: usize, value: usize) {
    let (start, end) = QUEUE.get();
    if (start..end).contains(&place) {
        ENDS.with_borrow_mut(|ends| ends.insert(place, value));
    }
}

/// Starts an execution on `queue`, and frees what the one before retired.
pub fn watch<T>(queue: &T) {
    let start = std::ptr::from_ref(queue).addr();
    QUEUE.set((start, start + size_of::<T>()));
    ENDS.take();
    RETIRED.take().into_iter().for_each(|(block, free)| free(block));
}

pub enum Role {
    Producer,
    Consumer,
}

pub struct Class;

impl Class {
    pub const fn of(_bytes: usize) -> Self {
        Self
    }

    pub fn hazard_pointer(self) -> Self {
        self
    }

    pub fn protect<T>(&mut self, source: &AtomicPtr<T>) -> *mut T {
        source.load(Acquire)
    }

    pub fn protect_briefly<T>(mut self, _: Role, source: &AtomicPtr<T>) -> Option<*mut T> {
        Some(self.protect(source))
    }

    pub unsafe fn retire(self, block: *mut u8, free: impl FnOnce(*mut u8) + 'static) {
        let linked = ENDS.with_borrow(|ends| ends.values().any(|&end| end == block.addr()));
        assert!(!linked, "[model] a segment was retired while an end pointed to it");
        let earlier = RETIRED.with_borrow_mut(|retired| retired.insert(block, Box::new(free)));
        assert!(earlier.is_none(), "[model] a segment was retired twice");
    }
}
