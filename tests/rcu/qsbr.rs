//! QSBR's online state: what keeps a thread online, and what may end its protection.

use std::sync::Arc;
use std::time::Duration;
use std::{mem, thread};

use saferecl::rcu::{Qsbr, RcuCell, RcuDomain};

use crate::support::{DEADLINE, Drops, assert_panics, in_child, isolated};
use crate::threads::spawn_until_asleep;

fn domain() -> &'static RcuDomain<Qsbr> {
    RcuDomain::global()
}

/// Checks that a grace period outlasts `harmless`, and ends with `release`.
#[track_caller]
fn protected_until<S>(mut state: S, harmless: impl Fn(&mut S), release: impl FnOnce(&mut S)) {
    let writer = spawn_until_asleep(|| domain().synchronize());
    harmless(&mut state);
    let other = spawn_until_asleep(|| domain().synchronize_timeout(DEADLINE));
    assert!(!writer.is_finished());
    release(&mut state);
    writer.join().unwrap();
    drop(state);
    domain().thread_offline();
    assert!(other.join().unwrap());
}

#[test]
fn a_handle_holds_off_writers_until_it_says_otherwise() {
    isolated(|| {
        let handle = || domain().register_thread().unwrap();
        let harmless = |thread: &mut saferecl::rcu::RcuThread<Qsbr>| {
            drop(thread.read_lock());
            drop(domain().read_lock());
            // None of these may end the protection of the handle's guards.
            domain().thread_online();
            drop(domain().read_lock());
            domain().quiescent_state();
            domain().thread_offline();
        };
        protected_until(handle(), harmless, |thread| thread.quiescent_state());
        protected_until(handle(), harmless, |thread| thread.offline(|| ()));
        protected_until(handle(), harmless, |thread| thread.synchronize());
        protected_until(Some(handle()), |_| (), |thread| *thread = None);
    });
}

#[test]
fn a_guard_from_the_domain_outranks_the_handle() {
    isolated(|| {
        let state = (domain().register_thread().unwrap(), Some(domain().read_lock()));
        protected_until(
            state,
            |(thread, _)| {
                thread.quiescent_state();
                assert_panics("cannot go offline", || thread.offline(|| ()));
            },
            |(thread, guard)| {
                *guard = None;
                thread.quiescent_state();
            },
        );
        let state = (Some(domain().register_thread().unwrap()), Some(domain().read_lock()));
        protected_until(state, |(thread, _)| *thread = None, |(_, guard)| *guard = None);
    });
}

#[test]
fn an_update_closure_cannot_end_its_own_protection() {
    isolated(|| {
        let drops = Drops::new();
        let cell = RcuCell::<_, Qsbr>::new(drops.make(1));
        let mut thread = domain().register_thread().unwrap();
        cell.update(|old| {
            if old.get() == 1 {
                cell.store(drops.make(2));
                let barrier = spawn_until_asleep(|| domain().barrier());
                thread.quiescent_state();
                drop(spawn_until_asleep(|| barrier.join()));
            }
            drops.make(old.get() + 1)
        });
        assert_eq!(cell.load().get(), 3);
    });
}

#[test]
fn an_offline_thread_holds_nothing_up_and_comes_back_after_a_panic() {
    isolated(|| {
        let cell = RcuCell::<_, Qsbr>::new(1);
        let mut thread = domain().register_thread().unwrap();
        thread.offline(|| {
            assert_eq!(*cell.load(), 1);
            assert_eq!(cell.replace(2), 1);
        });
        thread.offline(|| assert!(domain().synchronize_timeout(DEADLINE)));
        assert_panics("offline", || thread.offline(|| panic!("offline")));
        protected_until(thread, |_| (), |thread| thread.quiescent_state());
    });
}

#[test]
fn an_online_thread_is_sent_to_the_handle_to_wait() {
    isolated(|| {
        let _thread = domain().register_thread().unwrap();
        assert_panics("`RcuThread::synchronize`", || domain().synchronize());
        assert_panics("`RcuThread::barrier`", || domain().barrier());
    });
}

#[test]
fn a_leaked_handle_aborts_its_thread() {
    let leak = || mem::forget(domain().register_thread());
    in_child(|_| (), || thread::spawn(leak).join().unwrap()).assert_aborted("handle was leaked");
}

#[test]
fn a_worker_stays_online_until_it_reads_announces_or_parks() {
    isolated(|| {
        let releases: [fn(); 3] = [
            || drop(domain().read_lock()),
            || domain().quiescent_state(),
            || domain().thread_offline(),
        ];
        for release in releases {
            domain().thread_online();
            protected_until((), |()| domain().thread_online(), |()| release());
        }
        // Exiting online is harmless without a guard or a handle.
        thread::spawn(|| domain().thread_online()).join().unwrap();
        domain().synchronize();
    });
}

#[test]
fn a_worker_cannot_go_offline_under_a_guard() {
    isolated(|| {
        domain().thread_online();
        let park = |_: &mut _| {
            domain().quiescent_state();
            domain().thread_offline();
        };
        protected_until(Some(domain().read_lock()), park, |guard| *guard = None);
    });
}

#[test]
fn tokio_workers_read_and_wait_through_the_park_hooks() {
    isolated(|| {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .enable_time()
            .on_thread_unpark(|| domain().thread_online())
            .on_thread_park(|| domain().thread_offline())
            .build()
            .unwrap();
        let drops = Drops::new();
        let cell = Arc::new(RcuCell::<_, Qsbr>::new(drops.make(0)));
        let tasks = [(); 4].map(|()| {
            let (cell, drops) = (cell.clone(), drops.clone());
            runtime.spawn(async move {
                for _ in 0..10 {
                    cell.update(|old| drops.make(old.get() + 1));
                    domain().start_barrier().await;
                    tokio::time::sleep(Duration::from_micros(10)).await;
                }
            })
        });
        tasks.into_iter().for_each(|task| runtime.block_on(task).unwrap());
        // The workers are alive, and parked.
        domain().synchronize();
        assert_eq!((cell.load().get(), drops.live()), (40, 1));
    });
}
