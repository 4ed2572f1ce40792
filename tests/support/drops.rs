//! A payload that counts its drops.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// Makes [`Counted`] values and tallies them.
#[derive(Clone, Debug, Default)]
pub struct Drops(Arc<Tally>);

#[derive(Debug, Default)]
struct Tally {
    made: AtomicUsize,
    dropped: AtomicUsize,
}

impl Drops {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn make(&self, value: u64) -> Counted {
        self.0.made.fetch_add(1, SeqCst);
        Counted { value, check: !value, drops: self.clone() }
    }

    pub fn dropped(&self) -> usize {
        self.0.dropped.load(SeqCst)
    }

    /// How many values were made and not yet dropped. Panics if more were dropped than made.
    pub fn live(&self) -> usize {
        let dropped = self.dropped();
        self.0.made.load(SeqCst).checked_sub(dropped).expect("a value was dropped twice")
    }
}

/// A number that is poisoned when dropped.
#[derive(Debug)]
pub struct Counted {
    value: u64,
    check: u64,
    drops: Drops,
}

impl Counted {
    /// The number. Panics if the value has been dropped.
    #[track_caller]
    pub fn get(&self) -> u64 {
        // SAFETY: the field is borrowed. Volatile, or the compiler may assume it never changes.
        let check = unsafe { std::ptr::read_volatile(&self.check) };
        assert_eq!(check, !self.value, "a dropped value was used");
        self.value
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        let value = self.get();
        // SAFETY: the field is borrowed. Volatile, or the compiler removes the dead store.
        unsafe { std::ptr::write_volatile(&mut self.check, value) };
        self.drops.0.dropped.fetch_add(1, SeqCst);
    }
}
