//! What several of the modules need.

use saferecl::collections::{Queue, RcuList, Stack};
use saferecl::rcu::Flavor;

use crate::support::{Counted, Drops};

/// A queue or a stack.
pub trait Pool<T>: Default + Send + Sync + FromIterator<T> + IntoIterator<Item = T> {
    fn put(&self, value: T);
    fn take(&self) -> Option<T>;
}

pub trait Kind: 'static {
    const FIFO: bool;
    type Of<T: Send>: Pool<T>;
}

macro_rules! kind {
    ($kind:ident, $pool:ident, $fifo:expr) => {
        pub struct $kind;

        impl Kind for $kind {
            const FIFO: bool = $fifo;
            type Of<T: Send> = $pool<T>;
        }

        impl<T: Send> Pool<T> for $pool<T> {
            fn put(&self, value: T) {
                self.push(value);
            }

            fn take(&self) -> Option<T> {
                self.pop()
            }
        }
    };
}
kind!(Fifo, Queue, true);
kind!(Lifo, Stack, false);

/// Runs a closure when it is dropped.
pub struct OnDrop(Option<Box<dyn FnOnce() + Send + Sync>>);

impl OnDrop {
    pub fn new(f: impl FnOnce() + Send + Sync + 'static) -> Self {
        Self(Some(Box::new(f)))
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().unwrap()();
    }
}

/// A hundred counted values, of which three panic when they are dropped.
pub fn with_bombs(drops: &Drops) -> impl Iterator<Item = (OnDrop, Counted)> {
    (0..100).map(|n| (OnDrop::new(move || assert!(n % 40 != 10, "a bomb")), drops.make(n)))
}

pub fn counted_list<F: Flavor>(drops: &Drops, len: u64) -> RcuList<Counted, F> {
    (0..len).map(|n| drops.make(n)).collect()
}

pub fn numbers<F: Flavor>(list: &RcuList<Counted, F>) -> Vec<u64> {
    list.iter(&list.domain().read_lock()).map(Counted::get).collect()
}

#[derive(Debug, PartialEq)]
#[repr(align(4096))]
pub struct Aligned(pub u8);

/// Runs `f` with room for 1 MiB values to be moved about in a debug build.
pub fn on_a_large_stack(f: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(128 << 20).spawn(f).unwrap().join().unwrap();
}
