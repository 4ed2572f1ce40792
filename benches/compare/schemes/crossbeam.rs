use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::thread;

use crossbeam_epoch::{Atomic, Owned, pin};

use super::{Scheme, Value};

/// `crossbeam-epoch` with its default collector, pinned once for each section.
#[derive(Debug)]
pub struct CrossbeamEpoch;

impl Scheme for CrossbeamEpoch {
    type Cell<T: Value> = Atomic<T>;
    type Writer = ();

    fn cell<T: Value>(value: T) -> Self::Cell<T> {
        Atomic::new(value)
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
        let guard = pin();
        // SAFETY: cells are never null, and the guard delays the destruction of what it loads.
        while let Some(next) = step(unsafe { cell.load(Acquire, &guard).deref() }) {
            cell = next;
        }
    }

    #[inline]
    fn store<T: Value>((): &mut (), cell: &Self::Cell<T>, value: T) {
        let guard = pin();
        let old = cell.swap(Owned::new(value), AcqRel, &guard);
        // SAFETY: the swap unlinked `old` and gave it to this thread alone.
        unsafe { guard.defer_destroy(old) };
    }

    fn flush((): &mut ()) {
        // One flush frees only a few bags. They go in order, so wait for a marker behind them.
        let marker = Arc::new(());
        let queued = Arc::clone(&marker);
        pin().defer(move || drop(queued));
        for attempt in 1u64.. {
            pin().flush();
            if Arc::strong_count(&marker) == 1 {
                break;
            }
            if attempt % 64 == 0 {
                thread::yield_now();
            }
        }
    }
}
