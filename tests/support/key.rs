//! A key for ordered structures.

use std::cell::RefCell;
use std::cmp::Ordering;

use super::Counted;

/// Every comparison checks that both keys are alive, and may run an interruption.
pub struct Key(pub Counted);

/// How many comparisons to let pass, and what to do in the next one.
type Interruption = (u32, Box<dyn FnOnce()>);

thread_local! {
    pub static INTERRUPTION: RefCell<Option<Interruption>> = const { RefCell::new(None) };
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        match INTERRUPTION.take() {
            Some((0, interrupt)) => interrupt(),
            Some((left, interrupt)) => INTERRUPTION.set(Some((left - 1, interrupt))),
            None => {}
        }
        self.0.get().cmp(&other.0.get())
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}
