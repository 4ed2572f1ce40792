//! What depends on the flavor, or on the process.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

use saferecl::collections::RcuBTreeMap;
use saferecl::rcu::Flavor;

use crate::support::Drops;

for_flavors!(all, isolated: readers_see_whole_transactions_beside_paced_writers);

/// Writers wait for their turn inside read sections while the domain is over its high-water mark.
fn readers_see_whole_transactions_beside_paced_writers<F: Flavor>() {
    const ACCOUNTS: u64 = 100;
    let (drops, done) = (Drops::new(), AtomicBool::new(false));
    let coins = |count| Arc::new(drops.make(count));
    let map: RcuBTreeMap<_, _, F> = (0..ACCOUNTS).map(|key| (2 * key, coins(1000))).collect();
    map.domain().set_high_water_mark(64);
    thread::scope(|scope| {
        let reader = scope.spawn(|| {
            while !done.load(SeqCst) {
                assert_eq!(
                    map.pin().values().map(|coins| coins.get()).sum::<u64>(),
                    ACCOUNTS * 1000
                );
                thread::yield_now();
            }
        });
        let transfers = scope.spawn(|| {
            for round in 0..300 {
                map.transaction(|t| {
                    for (key, change) in [(round * 7, -1), (round * 13, 1)] {
                        let account = t.get_mut(&(key % ACCOUNTS * 2)).unwrap();
                        *account = coins(account.get().wrapping_add_signed(change));
                    }
                });
            }
        });
        let empty_accounts = scope.spawn(|| {
            for key in (0..600).map(|round| round % ACCOUNTS * 2 + 1) {
                if map.pin().remove(&key).is_none() {
                    map.pin().insert(key, coins(0));
                }
            }
        });
        let written = transfers.join().and(empty_accounts.join());
        done.store(true, SeqCst);
        written.and(reader.join()).unwrap();
    });
    map.domain().barrier();
    assert_eq!((map.len(), drops.live()), (ACCOUNTS as usize, ACCOUNTS as usize));
}

#[cfg(target_os = "linux")]
mod fork {
    use std::panic::{self, AssertUnwindSafe};
    use std::sync::Barrier;
    use std::thread;

    use saferecl::fork;

    use crate::numbers;
    use crate::support::isolated;

    /// Forks, and returns whether this is the child.
    fn is_child() -> bool {
        // SAFETY: each process calls its handler at once, and no guard is alive.
        unsafe {
            fork::before().unwrap();
            let pid = libc::fork();
            assert!(pid >= 0);
            if pid == 0 {
                fork::after_in_child()
            } else {
                fork::after_in_parent()
            }
            pid == 0
        }
    }

    /// Ends the child after `check`, and has the parent wait for its success.
    fn conclude(is_child: bool, check: impl FnOnce()) {
        let mut status = -1;
        // SAFETY: neither call has preconditions beyond a valid pointer.
        unsafe {
            if is_child {
                libc::_exit(panic::catch_unwind(AssertUnwindSafe(check)).is_err().into());
            }
            libc::wait(&mut status);
        }
        assert_eq!(status, 0);
    }

    #[test]
    fn a_transaction_that_forks_goes_on_in_both_processes() {
        isolated(|| {
            let map = numbers(0..1000);
            let snapshot = map.snapshot();
            let is_child = map.transaction(|t| (t.remove(&1), is_child(), t.remove(&2)).1);
            let check = || {
                assert_eq!(map.pin().pop_first(), Some((&0, &0)));
                map.domain().barrier();
                assert!(map.pin().keys().copied().eq(3..1000) && snapshot.iter().count() == 1000);
            };
            conclude(is_child, check);
            check();
        });
    }

    #[test]
    fn a_child_reads_and_clones_a_map_that_a_lost_thread_was_changing() {
        isolated(|| {
            let (map, meet) = (numbers(0..1000), Barrier::new(2));
            thread::scope(|scope| {
                scope.spawn(|| map.transaction(|t| (t.clear(), meet.wait(), meet.wait())));
                meet.wait();
                conclude(is_child(), || {
                    assert!(map.pin().keys().copied().eq(0..1000));
                    let clone = map.clone();
                    assert_eq!((clone.pin().remove(&5), clone.len()), (Some(&5), 999));
                });
                meet.wait();
            });
            assert!(map.is_empty());
        });
    }
}
