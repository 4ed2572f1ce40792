use std::{mem, sync};

use super::{Scheme, Value};

/// The standard library's `RwLock`. Allocating and dropping happen outside the lock.
#[derive(Debug)]
pub struct RwLock;

impl Scheme for RwLock {
    type Cell<T: Value> = sync::RwLock<Box<T>>;
    type Writer = ();

    fn cell<T: Value>(value: T) -> Self::Cell<T> {
        sync::RwLock::new(Box::new(value))
    }

    fn reader() -> Self {
        Self
    }

    #[inline(always)]
    fn walk<'a, T: Value>(
        &mut self,
        mut cell: &'a Self::Cell<T>,
        mut step: impl FnMut(&T) -> Option<&'a Self::Cell<T>>,
    ) {
        while let Some(next) = step(&cell.read().unwrap()) {
            cell = next;
        }
    }

    #[inline]
    fn store<T: Value>((): &mut (), cell: &Self::Cell<T>, value: T) {
        let value = Box::new(value);
        let old = mem::replace(&mut *cell.write().unwrap(), value);
        drop(old);
    }
}
