//! The accesses and fences of liburcu's grace periods.
//!
//! Where liburcu would poll or sleep, the writer gives up: another look is only a later first one.

use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

use saferecl::fence::heavy;
use saferecl::model::atomic::fence;

use super::World;

/// The low half of a counter is the nesting depth, and the next bit is the phase.
const PHASE: usize = 1 << (usize::BITS / 2);
const NESTING: usize = PHASE - 1;

#[derive(Clone, Copy)]
pub struct Writer {
    pub world: &'static World,
    pub membarrier: bool,
    /// Whether it has polled for long enough to use its futex.
    pub sleepy: bool,
}

impl Writer {
    /// Publishes object `new`, and frees the one before it if a grace period ends.
    pub fn replace(self, new: usize) -> Option<()> {
        self.world.current.store(new, Release);
        if self.world.waiting.is_some() { self.advance_counter() } else { self.flip_phase() }?;
        self.fence_everyone();
        self.world.objects[new - 1].free();
        Some(())
    }

    fn fence_everyone(self) {
        if self.membarrier { heavy(SeqCst) } else { fence(SeqCst) }
    }

    fn flip_phase(self) -> Option<()> {
        let global = self.world.global;
        let old = global.load(Relaxed);
        let holds = |counter, current| counter & NESTING != 0 && (counter ^ current) & PHASE != 0;
        self.fence_everyone();
        let seen = self.wait_while(|counter| holds(counter, old))?;
        fence(SeqCst);
        global.store(old ^ PHASE, Relaxed);
        fence(SeqCst);
        // A reader that was outside sections is not looked at again.
        if seen & NESTING != 0 {
            self.wait_while(|counter| holds(counter, old ^ PHASE))?;
        }
        Some(())
    }

    /// QSBR on a 64-bit machine.
    fn advance_counter(self) -> Option<()> {
        let global = self.world.global;
        let new = global.load(Relaxed) + 2;
        fence(SeqCst);
        global.store(new, Relaxed);
        fence(SeqCst);
        self.wait_while(|counter| counter != 0 && counter != new)?;
        Some(())
    }

    /// Returns the reader's counter once it no longer `holds`.
    fn wait_while(self, holds: impl Fn(usize) -> bool) -> Option<usize> {
        let (reader, futex) = (self.world.reader, self.world.futex);
        loop {
            if self.sleepy {
                futex.store(-1, Relaxed);
                if let Some(waiting) = self.world.waiting {
                    fence(Release);
                    waiting.store(1, Relaxed);
                }
                self.fence_everyone();
            }
            let counter = reader.load(Relaxed);
            if !holds(counter) {
                if self.sleepy {
                    self.fence_everyone();
                    futex.store(0, Relaxed);
                }
                return Some(counter);
            }
            if !self.sleepy || futex.load(Relaxed) == -1 {
                return None;
            }
        }
    }
}
