use std::sync::Arc;

use super::{Scheme, Value};

/// `arc-swap`, read with `load`, which borrows the value without touching its reference count.
#[derive(Debug)]
pub struct ArcSwap;

impl Scheme for ArcSwap {
    type Cell<T: Value> = arc_swap::ArcSwap<T>;
    type Writer = ();

    fn cell<T: Value>(value: T) -> Self::Cell<T> {
        arc_swap::ArcSwap::from_pointee(value)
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
        while let Some(next) = step(&cell.load()) {
            cell = next;
        }
    }

    #[inline]
    fn store<T: Value>((): &mut (), cell: &Self::Cell<T>, value: T) {
        cell.store(Arc::new(value));
    }
}
