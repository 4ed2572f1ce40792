//! Loom's primitives, in the shape that the real code expects of its `sync` module.
//!
//! Loom's constructors are not `const`, so each primitive is made on first use. A model therefore
//! touches every atomic before it starts a thread.

use std::cell::{Cell, LazyCell, RefCell};
use std::collections::BTreeSet;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::Deref;
use std::panic::Location;
use std::sync::atomic::Ordering::{self, Relaxed};

use bytemuck::NoUninit;
use loom::sync::atomic;

pub(super) use super::lock::{Held, Lock};

/// A place in the real code that asks for more than `Relaxed`.
pub type Site = &'static Location<'static>;

// Loom runs all of a model's threads on the thread of its test.
thread_local! {
    /// The sites that have run.
    pub static SITES: RefCell<BTreeSet<Site>> = const { RefCell::new(BTreeSet::new()) };
    /// The site that gets `Relaxed` whatever it asks for.
    pub static WEAKENED: Cell<Option<Site>> = const { Cell::new(None) };
}

#[track_caller]
fn granted(order: Ordering) -> Ordering {
    let site = Location::caller();
    if order != Relaxed {
        SITES.with_borrow_mut(|sites| sites.insert(site));
    }
    if WEAKENED.get() == Some(site) { Relaxed } else { order }
}

pub const SPIN_ROUNDS: u32 = 1;
/// Readers starve at their first failure, or the model would seldom get there.
pub const PATIENCE: u32 = 0;

pub fn spin(_round: u32) {}

pub fn pause(_round: u32) {
    loom::thread::yield_now();
}

pub fn thread_token() -> usize {
    loom::thread_local!(static ANCHOR: Box<u32> = Box::new(0));
    ANCHOR.with(|anchor| std::ptr::from_ref(&**anchor).addr())
}

pub struct Lazy<T>(LazyCell<T>);

impl<T: Default> Lazy<T> {
    const fn default() -> Self {
        Self(LazyCell::new(T::default))
    }
}

impl<T> Deref for Lazy<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

pub type Mutex<T> = Lazy<loom::sync::Mutex<T>>;
pub type Condvar = Lazy<loom::sync::Condvar>;
pub type AtomicU64 = Lazy<atomic::AtomicU64>;
pub type AtomicUsize = Lazy<atomic::AtomicUsize>;

impl Mutex<()> {
    pub const fn new((): ()) -> Self {
        Self::default()
    }
}

impl Condvar {
    pub const fn new() -> Self {
        Self::default()
    }
}

impl AtomicU64 {
    pub const fn new(value: u64) -> Self {
        assert!(value == 0);
        Self::default()
    }

    #[track_caller]
    pub fn load(&self, order: Ordering) -> u64 {
        self.0.load(granted(order))
    }

    #[track_caller]
    pub fn store(&self, value: u64, order: Ordering) {
        self.0.store(value, granted(order));
    }
}

impl AtomicUsize {
    pub const fn new(value: usize) -> Self {
        assert!(value == 0);
        Self::default()
    }

    #[track_caller]
    pub fn swap(&self, value: usize, order: Ordering) -> usize {
        self.0.swap(value, granted(order))
    }

    #[track_caller]
    pub fn compare_exchange(
        &self,
        old: usize,
        new: usize,
        success: Ordering,
        failure: Ordering,
    ) -> Result<usize, usize> {
        self.0.compare_exchange(old, new, granted(success), failure)
    }
}

/// Two bytes that start at zero, copied as the portable path does: relaxed, beside a fence.
pub struct SharedBytes<T>(Lazy<[atomic::AtomicU8; 2]>, PhantomData<T>);

impl<T: NoUninit> SharedBytes<T> {
    pub const fn new(_zero: T) -> Self {
        assert!(size_of::<T>() == 2);
        Self(Lazy::default(), PhantomData)
    }

    #[track_caller]
    pub fn load(&self, out: &mut MaybeUninit<T>, order: Ordering) {
        let bytes = self.0.each_ref().map(|byte| byte.load(Relaxed));
        // SAFETY: `new` checked the size.
        unsafe { out.as_mut_ptr().cast::<[u8; 2]>().write(bytes) };
        fence(granted(order));
    }

    #[track_caller]
    pub fn store(&self, value: &T, order: Ordering) {
        fence(granted(order));
        for (byte, &new) in self.0.iter().zip(bytemuck::bytes_of(value)) {
            byte.store(new, Relaxed);
        }
    }

    pub const fn as_ptr(&self) -> *mut T {
        panic!("loom's atomics have no plain memory")
    }
}

fn fence(order: Ordering) {
    if order != Relaxed {
        atomic::fence(order);
    }
}
