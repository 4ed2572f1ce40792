//! What the fences order, for ThreadSanitizer. No edge leads from a light fence to another.

use std::sync::atomic::Ordering::{self, Acquire, Release};

use crate::platform::tsan;

/// The keys that light and heavy fences release to.
static LIGHT: u8 = 0;
static HEAVY: u8 = 1;

/// `order` is not `Relaxed`.
#[inline(always)]
pub(super) fn light(order: Ordering) {
    if order != Release {
        tsan::acquire(&HEAVY);
    }
    if order != Acquire {
        tsan::release(&LIGHT);
    }
}

/// `order` is not `Relaxed`.
#[inline(always)]
pub(super) fn heavy(order: Ordering) {
    if order != Release {
        tsan::acquire(&LIGHT);
        tsan::acquire(&HEAVY);
    }
    if order != Acquire {
        tsan::release(&HEAVY);
    }
}
