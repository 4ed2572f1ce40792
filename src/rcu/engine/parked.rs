//! Memory that is retired without starting the reclaimer.
//!
//! It goes with the next round, whoever runs that, unless its owner has freed it by then.

use std::collections::BTreeMap;
use std::mem;
use std::sync::atomic::Ordering::Relaxed;

use super::Engine;
use crate::platform::failure::lock;
use crate::platform::sync::atomic::AtomicU64;

/// Names what one owner has parked: zero, or a number that no other lot of its domain ever has.
///
/// Through `&self` it is used only under the rounds' lock.
#[derive(Default)]
pub(crate) struct Lot(AtomicU64);

/// What each lot holds.
pub(super) type Lots = BTreeMap<u64, Vec<Box<dyn Send>>>;

#[derive(Default)]
pub(super) struct Parked {
    lots: Lots,
    last_number: u64,
}

impl Parked {
    pub(super) fn take(&mut self) -> Lots {
        mem::take(&mut self.lots)
    }
}

impl Engine {
    pub(crate) fn park(&self, lot: &Lot, memory: Box<dyn Send>) {
        if self.reclaimer.is_running() {
            return self.defer(|| drop(memory));
        }
        let parked = &mut lock(&self.rounds.state).parked;
        if lot.0.load(Relaxed) == 0 {
            parked.last_number += 1;
            lot.0.store(parked.last_number, Relaxed);
        }
        parked.lots.entry(lot.0.load(Relaxed)).or_default().push(memory);
    }

    pub(crate) fn free_parked(&self, lot: &mut Lot) {
        let number = mem::take(lot).0.load(Relaxed);
        if number != 0 {
            // It is dropped outside the lock.
            let _memory = lock(&self.rounds.state).parked.lots.remove(&number);
        }
    }
}
