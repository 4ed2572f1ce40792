//! Waiting until no reader holds a value, for `replace`.
//!
//! Guards move between threads unseen, so a waiter knows that it is itself the reader only if the
//! process has no other thread. Any other long wait may yet end, so it is only reported.

use std::fs;
use std::time::{Duration, Instant};

use super::HazardDomain;
use super::raw::PATIENCE;
use crate::platform::failure::warn;
use crate::platform::sync::{hint, thread};
use crate::platform::thread_info::ThreadId;

/// The value is protected by a guard or hazard pointer that no other thread is there to end.
pub(super) struct HeldHere;

/// Returns once nothing protects `address`, which the caller has unlinked.
pub(super) fn until_unprotected(domain: &HazardDomain, address: usize) -> Result<(), HeldHere> {
    let mut slots: Vec<_> = domain.core.pool.protectors(address).collect();
    let start = Instant::now();
    let mut reported = false;
    while !slots.is_empty() {
        let waited = start.elapsed();
        if waited < Duration::from_micros(5) {
            hint::spin_loop();
        } else {
            thread::sleep((waited / 8).min(Duration::from_millis(1)));
        }
        slots.retain(|slot| slot.protected() == Some(address));
        if waited > PATIENCE && !reported && !slots.is_empty() {
            if is_only_thread() && slots.iter().any(|slot| slot.protected() == Some(address)) {
                return Err(HeldHere);
            }
            let hint = match slots.iter().any(|slot| domain.core.pool.is_local(slot)) {
                true => ", and that this thread probably made, so it may be waiting for itself",
                false => "",
            };
            warn(format_args!(
                "`replace` on thread {} has waited {PATIENCE:?} for a guard or hazard pointer that \
                 still protects the old value's address{hint}; drop or reset it, or use `store`, \
                 which never waits",
                ThreadId::current().with_os_name()
            ));
            reported = true;
        }
    }
    Ok(())
}

/// False if that cannot be told.
fn is_only_thread() -> bool {
    cfg!(target_os = "linux")
        && fs::read_to_string("/proc/self/status")
            .is_ok_and(|text| text.contains("\nThreads:\t1\n"))
}
