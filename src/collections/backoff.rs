//! Standing back after a lost race, so that the winner keeps the cache line for a while.

use std::hint;

const FIRST_SPINS: u32 = 16;
const MOST_SPINS: u32 = 128;

pub(super) struct Backoff(u32);

impl Backoff {
    #[inline]
    pub(super) fn new() -> Self {
        Self(FIRST_SPINS)
    }

    /// Spins, each time for longer.
    #[inline]
    pub(super) fn spin(&mut self) {
        #[cold]
        #[inline(never)]
        fn pause(spins: u32) {
            (0..spins).for_each(|_| hint::spin_loop());
        }
        pause(self.0.min(MOST_SPINS));
        self.0 = self.0.saturating_mul(2);
    }

    /// Whether it has spun for longer than a running thread needs to finish an operation.
    #[inline]
    pub(super) fn is_spent(&self) -> bool {
        self.0 > MOST_SPINS
    }
}
