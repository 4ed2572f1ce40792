use std::sync::atomic::Ordering::{AcqRel, Acquire};

use kovan::{Atomic, RetiredNode, Shared, pin};

use super::{Scheme, Value};

/// `kovan`, by the interface that its `Atom` wraps, so that a walk pins only once.
#[derive(Debug)]
pub struct Kovan;

/// A value behind the header that kovan needs at offset zero.
#[repr(C)]
#[expect(missing_debug_implementations, reason = "the header has none")]
pub struct Headed<T> {
    header: RetiredNode,
    value: T,
}

fn allocate<T>(value: T) -> *mut Headed<T> {
    Box::into_raw(Box::new(Headed { header: RetiredNode::new(), value }))
}

impl Scheme for Kovan {
    type Cell<T: Value> = Atomic<Headed<T>>;
    type Writer = ();

    fn cell<T: Value>(value: T) -> Self::Cell<T> {
        Atomic::new(allocate(value))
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
        // SAFETY: cells are never null, and the guard protects what it loads.
        while let Some(next) = step(unsafe { &cell.load(Acquire, &guard).deref().value }) {
            cell = next;
        }
    }

    #[inline]
    fn store<T: Value>((): &mut (), cell: &Self::Cell<T>, value: T) {
        let next = allocate(value);
        let guard = pin();
        // SAFETY: both nodes are boxes that start with the header. The swap unlinks the old one
        // and gives it to this thread alone.
        unsafe { kovan::retire(cell.swap(Shared::from_raw(next), AcqRel, &guard).as_raw()) };
    }

    fn flush((): &mut ()) {
        kovan::flush();
    }
}
