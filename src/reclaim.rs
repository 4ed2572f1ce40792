//! Reclaiming in every domain at once.

use std::time::{Duration, Instant};

use crate::hazard::{self, HazardDomain};
use crate::rcu;

/// How often, and beyond that for how long, a chain is followed from hazard pointers back to RCU.
/// Beside busy writers in both, nothing tells their garbage from such a chain.
const CROSSINGS: u32 = 8;
const CROSSING_TIME: Duration = Duration::from_millis(250);

/// Drops everything that has been retired so far, and whatever those deleters retire in turn, in
/// every RCU domain and in the global hazard domain. Call it at shutdown, if destructors have
/// effects that matter.
///
/// It returns even while other threads retire, and may leave what they retire meanwhile. It also
/// leaves what a hazard pointer protects. Like [`RcuDomain::barrier`](rcu::RcuDomain::barrier), it
/// waits for RCU's readers and may run deleters itself, so the caller must hold no
/// [`Srcu`](rcu::Srcu) guard, and no lock that a deleter takes.
///
/// ```
/// use std::sync::Arc;
///
/// use saferecl::rcu;
///
/// let file = Arc::new("journal");
/// let handle = file.clone();
/// rcu::defer(|| rcu::defer(|| drop(handle)));
///
/// saferecl::reclaim_all();
/// assert_eq!(Arc::strong_count(&file), 1);
/// ```
///
/// It cannot return while each deleter retires a successor, and says so on standard error. A chain
/// that keeps crossing between RCU and hazard pointers is followed there and back eight times, and
/// then for up to a quarter of a second. Callbacks that deleters queue with `call_rcu` are waited
/// for, but what those retire is not followed.
///
/// # Panics
///
/// In a deleter or a `call_rcu` callback, inside a read section that belongs to this thread, and on
/// an online QSBR thread.
#[track_caller]
pub fn reclaim_all() {
    assert!(
        !hazard::in_deleter(),
        "reclaim_all in a deleter would wait for itself: wait on another thread"
    );
    let (mut rcu, hazard) = (rcu::all_domains(), HazardDomain::global());
    let start = Instant::now();
    for crossings in 1.. {
        let before = (rcu.retired(), hazard.stats().reclaimed);
        let followed_all = rcu.reclaim(hazard::in_deleter);
        hazard.clean_up();
        // Something is left only if a hazard deleter has run, and has retired to an RCU domain.
        let none_ran = followed_all && hazard.stats().reclaimed == before.1;
        let is_done = none_ran || rcu.retired() == before.0;
        if is_done || (crossings > CROSSINGS && start.elapsed() >= CROSSING_TIME) {
            if !none_ran {
                // It may have used `call_rcu` instead.
                rcu.wait_for_foreign_callbacks();
            }
            return;
        }
    }
}
