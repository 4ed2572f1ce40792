//! The hazard domains of all queues and stacks.
//!
//! They are private, and hold only memory whose values have moved out. So `pop` never runs anybody's
//! destructor, and values need not be `'static`. There is one for each class of size, because a
//! threshold counts objects and what must stay small is bytes.

use std::alloc::{self, Layout};
use std::sync::Once;

use crate::hazard::{HazardDomain, HazardPointer};

static SMALL: HazardDomain = HazardDomain::new();
static MEDIUM: HazardDomain = HazardDomain::new();
static LARGE: HazardDomain = HazardDomain::new();

const LARGEST_SMALL: usize = 512;
const LARGEST_MEDIUM: usize = 32 << 10;

/// The domain of a collection whose blocks take at most `largest` bytes.
#[inline]
pub(in crate::collections) fn domain(largest: usize) -> &'static HazardDomain {
    match largest {
        ..=LARGEST_SMALL => &SMALL,
        _ if largest <= LARGEST_MEDIUM => &MEDIUM,
        _ => &LARGE,
    }
}

/// A hazard pointer for a collection whose blocks take at most `largest` bytes.
#[inline]
pub(in crate::collections) fn hazard_pointer(
    largest: usize,
) -> HazardPointer<&'static HazardDomain> {
    HazardPointer::new_in(domain(largest))
}

/// Frees `block` once no `hazard_pointer(largest)` protects it.
///
/// # Safety
///
/// The caller has unlinked `block`, which the global allocator made with `layout`, and gives it up.
#[inline]
pub(in crate::collections) unsafe fn retire(largest: usize, block: *mut u8, layout: Layout) {
    if largest > LARGEST_SMALL {
        static THRESHOLDS: Once = Once::new();
        THRESHOLDS.call_once(|| {
            MEDIUM.set_threshold(if cfg!(sanitized) { 2 } else { 32 });
            LARGE.set_threshold(2);
        });
    }
    // SAFETY: the caller's promise. Memory may be freed on any thread, at any time.
    unsafe { domain(largest).retire(block, move |block| alloc::dealloc(block, layout)) }
}
