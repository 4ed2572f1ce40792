//! Waiting until no reader holds a value, for `replace`.
//!
//! Guards move between threads, so nothing can tell for certain that the waiter is itself the
//! reader. A protection that began on the waiting thread and does not end is taken to be that.

use std::time::{Duration, Instant};
use std::{hint, thread};

use super::HazardDomain;
use crate::util::failure::warn;
use crate::util::thread_info::ThreadInfo;

/// How long a protection may last before the waiter gives up on it or reports it.
const PATIENCE: Duration = Duration::from_secs(2);

/// The value is protected by a guard or hazard pointer that the waiting thread made.
pub(super) struct HeldHere;

/// Returns once nothing protects `address`, which the caller has unlinked.
pub(super) fn until_unprotected(domain: &HazardDomain, address: usize) -> Result<(), HeldHere> {
    let mut slots: Vec<_> = domain.core.protectors(address).collect();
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
            if slots.iter().any(|slot| domain.core.is_local(slot)) {
                return Err(HeldHere);
            }
            warn(format_args!(
                "`replace` on thread {} has waited {PATIENCE:?} for a guard or hazard pointer that \
                 still protects the old value; drop or reset it, or use `store`, which never waits",
                ThreadInfo::current().with_os_name()
            ));
            reported = true;
        }
    }
    Ok(())
}
