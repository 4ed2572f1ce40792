//! What `src/hazard/sys.rs` provides, made of loom's primitives and much smaller numbers.

use std::array;

use allocator_api2::alloc::{AllocError, Global};
pub use loom::cell::UnsafeCell;
pub use loom::sync::{Condvar, Mutex, MutexGuard};

pub(crate) use crate::asymmetric as fence;
use crate::asymmetric::{THREADS, thread_index};
pub use crate::weaken::{AtomicBool, AtomicIsize, AtomicPtr, AtomicUsize};

pub const DEFAULT_THRESHOLD: usize = 100;
pub const BUFFER_CAPACITY: usize = 2;
pub const FIRST_SLOTS: usize = 1;

macro_rules! const_fn {
    ($($item:tt)*) => { $($item)* };
}
pub(crate) use const_fn;

macro_rules! model_thread_local {
    ($(#[$meta:meta])* static $name:ident: $type:ty = const { $value:expr };) => {
        loom::thread_local! { $(#[$meta])* static $name: $type = $value; }
    };
}
pub(crate) use model_thread_local as thread_local;

/// Lets a panic through, because that is how a model reports a fault.
pub fn contain(deleter: impl FnOnce()) -> bool {
    deleter();
    true
}

pub fn fatal(message: &str) -> ! {
    panic!("{message}")
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap()
}

/// Models do not fork.
pub struct Activity;

impl Activity {
    pub fn begin() -> Self {
        Self
    }
}

pub struct PerThread<T, A = Global>([T; THREADS], A);

impl<T: Default> PerThread<T> {
    pub fn new() -> Self {
        Self::new_in(Global)
    }
}

impl<T: Default, A> PerThread<T, A> {
    pub fn new_in(allocator: A) -> Self {
        Self(array::from_fn(|_| T::default()), allocator)
    }

    pub fn allocator(&self) -> &A {
        &self.1
    }

    pub fn try_with<'a, R>(&'a self, f: impl FnOnce(&'a T) -> R) -> Result<R, AllocError> {
        Ok(self.with(f))
    }

    pub fn with<'a, R>(&'a self, f: impl FnOnce(&'a T) -> R) -> R {
        f(&self.0[thread_index()])
    }

    pub fn local(&self) -> Option<&T> {
        Some(&self.0[thread_index()])
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }
}
