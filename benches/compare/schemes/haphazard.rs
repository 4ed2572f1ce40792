use std::fmt;

use haphazard::{AtomicPtr, Domain, HazardPointer};

use super::{Scheme, Value};

/// `haphazard` with its global domain. Each reader keeps one hazard pointer.
pub struct Haphazard(HazardPointer<'static>);

impl fmt::Debug for Haphazard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Haphazard").finish_non_exhaustive()
    }
}

impl Scheme for Haphazard {
    type Cell<T: Value> = AtomicPtr<T>;
    type Writer = ();

    fn cell<T: Value>(value: T) -> Self::Cell<T> {
        AtomicPtr::from(Box::new(value))
    }

    fn reader() -> Self {
        Self(HazardPointer::new())
    }

    #[inline(always)]
    fn walk<'a, T: Value>(
        &mut self,
        mut cell: &'a Self::Cell<T>,
        mut step: impl FnMut(&T) -> Option<&'a Self::Cell<T>>,
    ) {
        while let Some(next) = step(cell.safe_load(&mut self.0).expect("cells are never null")) {
            cell = next;
        }
        self.0.reset_protection();
    }

    #[inline]
    fn store<T: Value>((): &mut (), cell: &Self::Cell<T>, value: T) {
        let old = cell.swap(Box::new(value)).expect("cells are never null");
        // SAFETY: the swap unlinked `old` and gave it to this thread alone.
        unsafe { old.retire() };
    }

    fn flush((): &mut ()) {
        Domain::global().eager_reclaim();
    }
}
