//! A few slots of the global domain that each thread keeps at hand.

use super::raw::Slot;
use super::{AllocError, HazardDomain};
use crate::platform::static_cell::StaticCell;
use crate::platform::thread_exit::{self, ExitHook};

const LEN: usize = 4;

static NO_SLOT: Slot = Slot::occupied();

thread_local! {
    /// Each is `NO_SLOT` or reserved by this thread. Having no destructor makes it one load away.
    static CACHE: [StaticCell<Slot>; LEN] = const { [const { StaticCell::new(&NO_SLOT) }; LEN] };
    static AT_EXIT: ExitHook = const { ExitHook::new(empty) };
}

/// Ends this thread's reservations.
fn empty() {
    CACHE.with(|cache| cache.iter().for_each(|entry| exchange(entry, &NO_SLOT)));
}

fn exchange(entry: &StaticCell<Slot>, slot: &'static Slot) {
    let old = entry.get();
    entry.set(slot);
    // Every thread reads `NO_SLOT`, so it must not be written.
    if !std::ptr::eq(old, &NO_SLOT) {
        // SAFETY: this thread reserved what was in its cache.
        unsafe { old.unreserve() };
    }
}

/// Claims a slot and publishes `address` in it. `nth` says how many the caller has just claimed.
///
/// # Safety
///
/// `address` is zero or that of an object with a size.
#[inline]
pub(super) unsafe fn claim(address: usize, nth: usize) -> Result<&'static Slot, AllocError> {
    let attempt = |place: usize| {
        let slot = CACHE.with(|cache| cache[place % LEN].get());
        // SAFETY: this thread is the claimer of what is in its cache, and `NO_SLOT` is never free.
        unsafe { slot.try_claim(address) }.then_some(slot)
    };
    // The second attempt keeps nested loads inline.
    match attempt(nth).or_else(|| attempt(nth + 1)) {
        Some(slot) => Ok(slot),
        // SAFETY: the caller's promise.
        None => unsafe { claim_another(address, nth % LEN) },
    }
}

/// Leaves the slot at `place`, so that long-lived guards do not slow every later claim.
///
/// # Safety
///
/// As for [`claim`].
#[cold]
unsafe fn claim_another(address: usize, place: usize) -> Result<&'static Slot, AllocError> {
    CACHE.with(|cache| {
        // SAFETY: as in `claim`.
        if let Some(entry) = cache.iter().find(|entry| unsafe { entry.get().try_claim(address) }) {
            entry.swap(&cache[place]);
            return Ok(cache[place].get());
        }
        let keep = thread_exit::may_keep(&AT_EXIT);
        // SAFETY: the caller's promise.
        let slot = unsafe { HazardDomain::global().core.pool.claim_next(address, keep) }?;
        if keep {
            if let Some(vacant) = cache.iter().find(|entry| std::ptr::eq(entry.get(), &NO_SLOT)) {
                vacant.swap(&cache[place]);
            }
            exchange(&cache[place], slot);
        }
        Ok(slot)
    })
}
