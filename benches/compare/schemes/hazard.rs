use saferecl::hazard::{HazardCell, HazardDomain, HazardPointer};

use super::{Scheme, Value};

/// Our hazard pointers in the global domain. Each reader keeps one hazard pointer.
#[derive(Debug)]
pub struct Hazard(HazardPointer);

impl Scheme for Hazard {
    type Cell<T: Value> = HazardCell<T>;
    type Writer = ();

    fn cell<T: Value>(value: T) -> Self::Cell<T> {
        HazardCell::new(value)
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
        while let Some(next) = step(cell.protect(&mut self.0)) {
            cell = next;
        }
        self.0.reset_protection();
    }

    #[inline]
    fn store<T: Value>((): &mut (), cell: &Self::Cell<T>, value: T) {
        cell.store(value);
    }

    fn flush((): &mut ()) {
        HazardDomain::global().clean_up();
    }
}
