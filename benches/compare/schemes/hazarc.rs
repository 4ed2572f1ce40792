use std::sync::Arc;

use hazarc::AtomicArc;

use super::{Scheme, Value};

/// `hazarc` with its default domain and write policy, read with `load`, which borrows the value.
#[derive(Debug)]
pub struct Hazarc;

impl Scheme for Hazarc {
    type Cell<T: Value> = AtomicArc<T>;
    type Writer = ();

    fn cell<T: Value>(value: T) -> Self::Cell<T> {
        AtomicArc::new(Arc::new(value))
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
