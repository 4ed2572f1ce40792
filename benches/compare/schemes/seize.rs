use std::sync::LazyLock;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use seize::{Collector, Guard, reclaim};

use super::{Scheme, Value};

/// `seize` with one collector, entered once for each section.
#[derive(Debug)]
pub struct Seize(&'static Collector);

static COLLECTOR: LazyLock<Collector> = LazyLock::new(Collector::new);

impl Scheme for Seize {
    type Cell<T: Value> = AtomicPtr<T>;
    type Writer = ();

    fn cell<T: Value>(value: T) -> Self::Cell<T> {
        AtomicPtr::new(Box::into_raw(Box::new(value)))
    }

    fn reader() -> Self {
        Self(&COLLECTOR)
    }

    #[inline(always)]
    fn walk<'a, T: Value>(
        &mut self,
        mut cell: &'a Self::Cell<T>,
        mut step: impl FnMut(&T) -> Option<&'a Self::Cell<T>>,
    ) {
        let guard = self.0.enter();
        // SAFETY: cells are never null, and the guard protects what it loads.
        while let Some(next) = step(unsafe { &*guard.protect(cell, Acquire) }) {
            cell = next;
        }
    }

    #[inline]
    fn store<T: Value>((): &mut (), cell: &Self::Cell<T>, value: T) {
        let guard = COLLECTOR.enter();
        let old = guard.swap(cell, Box::into_raw(Box::new(value)), AcqRel);
        // SAFETY: `old` came from a box; the swap unlinked it and gave it to this thread alone.
        unsafe { guard.defer_retire(old, reclaim::boxed) };
    }

    fn flush((): &mut ()) {
        COLLECTOR.enter().flush();
    }
}
