//! Chains in which each deleter retires the next node.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Barrier};
use std::thread;

use saferecl::hazard::{HazardCell, HazardDomain};

use crate::{WAYS, Way, on_drop};

/// Retires a chain of as many nodes as `left` says, each of which counts it down.
pub fn retire_chain(domain: &Arc<HazardDomain>, way: Way, left: Arc<AtomicUsize>) {
    let same = domain.clone();
    let next = move || {
        if left.fetch_sub(1, SeqCst) > 1 {
            retire_chain(&same, way, left);
        }
    };
    way.retire(domain, on_drop(next));
}

#[test]
fn a_chain_keeps_pace_with_other_retirements_and_no_call_takes_it_all() {
    const LEN: usize = 10_000;
    for (way, threshold) in [(WAYS[0], None), (WAYS[1], None), (WAYS[0], Some(1000))] {
        let (domain, left) = (Arc::new(HazardDomain::new()), Arc::new(AtomicUsize::new(LEN)));
        threshold.inspect(|&threshold| domain.set_threshold(threshold));
        let cell = HazardCell::new_in(0, &*domain);
        retire_chain(&domain, way, left.clone());
        for i in 0..LEN {
            let before = left.load(SeqCst);
            cell.store(i);
            assert!(before - left.load(SeqCst) <= 128);
        }
        assert_eq!(left.load(SeqCst), 0, "{way:?} {threshold:?}");
    }
}

#[test]
fn clean_up_finishes_a_chain_that_another_scan_took_from_under_it() {
    let (domain, left) = (Arc::new(HazardDomain::new()), Arc::new(AtomicUsize::new(1000)));
    domain.set_threshold(2);
    let [first, second] = [(); 2].map(|()| Arc::new(Barrier::new(2)));
    let held_at = |step: &Arc<Barrier>| {
        let step = step.clone();
        on_drop(move || _ = (step.wait(), step.wait()))
    };
    thread::scope(|scope| {
        // One scan keeps `clean_up` waiting, while another takes the chain and outlasts it.
        scope
            .spawn(|| [held_at(&first), on_drop(|| ())].map(|it| Way::Deleter.retire(&domain, it)));
        first.wait();
        retire_chain(&domain, Way::Deleter, left.clone());
        let cleaner = scope.spawn(|| (domain.clean_up(), left.load(SeqCst)).1);
        // Nothing shows that it is waiting yet. The result must be the same if it is not.
        let linger = || thread::sleep(std::time::Duration::from_millis(20));
        linger();
        scope.spawn(|| Way::Deleter.retire(&domain, held_at(&second)));
        second.wait();
        first.wait();
        linger();
        second.wait();
        assert_eq!(cleaner.join().unwrap(), 0);
    });
}
