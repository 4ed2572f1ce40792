//! Plain memory, whose races loom reports.

use std::panic::Location;

use super::execution::{leave, with_state};

#[track_caller]
fn note(address: usize, write: bool) {
    let site = Location::caller();
    leave(|thread| {
        with_state(|execution| {
            let watched = execution.watches(thread, site);
            execution.heap.note_use(address, watched);
            if watched {
                let spare = &mut execution.spare_cells;
                let cell = execution.cells.entry(address).or_insert_with(|| spare.take());
                if write { cell.with_mut(drop) } else { cell.with(drop) }
            }
        });
    });
}

/// Fails the model unless this is ordered with every [`note_write`] of `place`.
#[track_caller]
pub fn note_read<T>(place: *const T) {
    note(place.addr(), false);
}

/// Fails the model unless this is ordered with every other note of `place`.
#[track_caller]
pub fn note_write<T>(place: *const T) {
    note(place.addr(), true);
}

#[derive(Default)]
#[repr(transparent)]
pub struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub const fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    #[track_caller]
    pub fn with<R>(&self, f: impl FnOnce(*const T) -> R) -> R {
        note_read(self);
        f(self.0.get())
    }

    #[track_caller]
    pub fn with_mut<R>(&self, f: impl FnOnce(*mut T) -> R) -> R {
        note_write(self);
        leave(|_| with_state(|execution| execution.before_changing(self)));
        f(self.0.get())
    }
}
