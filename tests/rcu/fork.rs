//! `fork` without `exec`.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc;
use std::thread;

use saferecl::fork::{self, ForkError};
use saferecl::hazard::{HazardCell, HazardDomain};
use saferecl::rcu::{Flavor, RcuCell, RcuDomain, RcuHead, RcuObject, Srcu};

use crate::support::{DEADLINE, Drops, assert_panics, in_child, isolated, wait_until};
use crate::threads::{ParkedReader, is_native};

for_flavors!(all:
    parent_child_and_grandchild_all_work,
    a_child_counts_intrusive_retirements_exactly,
    a_child_reports_stalls,
    other_readers_are_forgotten_or_refused,
    busy_writers_leave_nothing_locked,
    a_deleter_cannot_fork,
    a_hook_that_the_handler_drops_may_use_any_flavor,
    a_child_without_the_handlers_is_told,
);

/// Forks, runs `child` in the child, and checks that it succeeds.
fn forked(child: impl FnOnce()) -> Result<(), ForkError> {
    // SAFETY: each process calls its handler at once, and no guard of the parent's is used.
    unsafe {
        fork::before()?;
        let pid = libc::fork();
        if pid == 0 {
            libc::alarm(DEADLINE.as_secs() as u32 / 2);
            fork::after_in_child();
            libc::_exit(i32::from(panic::catch_unwind(AssertUnwindSafe(child)).is_err()));
        }
        fork::after_in_parent();
        let mut status = 0;
        assert_eq!((libc::waitpid(pid, &mut status, 0), status), (pid, 0));
    }
    Ok(())
}

#[test]
fn a_child_gets_further_reclaimers_of_its_own() {
    isolated(|| {
        let domain = RcuDomain::new();
        domain.set_max_reclaimers(3);
        let crowd = || assert_eq!(crate::reclaimers::crowd(&domain, 3, || ()), 3);
        crowd();
        forked(crowd).unwrap();
        crowd();
    });
}

#[test]
fn a_child_forgets_a_section_that_a_thread_only_ended() {
    isolated(|| {
        let domain = RcuDomain::new();
        // A thread's first section is counted, and this one's end where nothing was ever opened.
        let guard = domain.read_lock();
        thread::scope(|scope| scope.spawn(|| drop(guard)).join().unwrap());
        let child = || {
            let (outer, counted) = (domain.read_lock(), domain.read_lock());
            drop(outer);
            let writer = domain.clone();
            let writer = crate::threads::spawn_until_asleep(move || writer.synchronize());
            drop(counted);
            writer.join().unwrap();
        };
        forked(child).unwrap();
    });
}

/// Uses every background thread, and hazard pointers.
fn exercise<F: Flavor>(domain: &RcuDomain<F>) {
    let drops = Drops::new();
    let cell = RcuCell::new_in(drops.make(0), domain);
    cell.update(|old| drops.make(old.get() + 1));
    wait_until("the reclaimer works", || drops.live() == 1);
    assert!(domain.synchronize_timeout(DEADLINE));
    assert_eq!(cell.replace(drops.make(2)).get(), 1);
    domain.barrier();
    assert!(domain.start_barrier().wait_timeout(DEADLINE));

    let cell = HazardCell::new(drops.make(0));
    cell.update(|old| drops.make(old.get() + 1));
    HazardDomain::global().clean_up();
    assert_eq!(drops.live(), 2);
}

fn parent_child_and_grandchild_all_work<F: Flavor>() {
    isolated(|| {
        let (domain, own, drops) = (RcuDomain::<F>::global(), RcuDomain::new(), Drops::new());
        let fork_with_work_queued = |child: &dyn Fn()| {
            exercise(domain);
            exercise(&own);
            // The reclaimer reads, and so registers. Its next round is some way off.
            domain.defer(|| drop(domain.read_lock()));
            wait_until("it has read", || domain.stats().backlog == 0);
            let value = drops.make(0);
            domain.defer(|| drop(value));
            let is_reclaimed = || wait_until("queued work runs", || drops.live() == 0);
            forked(|| (is_reclaimed(), child()).1).unwrap();
            is_reclaimed();
        };
        for _ in 0..2 {
            fork_with_work_queued(&|| fork_with_work_queued(&|| exercise(domain)));
        }
    });
}

fn a_child_counts_intrusive_retirements_exactly<F: Flavor>() {
    struct Node(RcuHead);
    // SAFETY: the offset is that of the head.
    unsafe impl RcuObject for Node {
        const HEAD_OFFSET: usize = std::mem::offset_of!(Node, 0);
    }
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        // SAFETY: each node is a box that nothing else can reach.
        let retire =
            |_| unsafe { domain.retire_intrusive(Box::into_raw(Box::new(Node(RcuHead::new())))) };
        (0..5).for_each(retire);
        wait_until("the reclaimer has run them", || domain.stats().backlog == 0);
        // Its next round is some way off, so these are likely to be queued at the fork.
        (0..2).for_each(retire);
        let count = || {
            domain.barrier();
            assert_eq!((domain.stats().retired, domain.stats().reclaimed), (7, 7));
        };
        forked(count).unwrap();
    });
}

fn a_child_reports_stalls<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        // The parent's watchdog is looking at the domain at the fork.
        domain.synchronize();
        let stall = || {
            let (reports, _reader) = (crate::stalls::reports(domain), ParkedReader::new(domain));
            let _grace_period = domain.start_synchronize();
            assert!(!reports.recv().unwrap().in_deleter);
        };
        forked(stall).unwrap();
    });
}

fn other_readers_are_forgotten_or_refused<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let reader = ParkedReader::new(domain);
        if domain.needs_registration() && !is_native::<F>() {
            // The reclaimer now waits for that reader, which must not delay the refusal.
            domain.defer(|| ());
            assert!(!domain.synchronize_timeout(std::time::Duration::from_millis(10)));
            let refusal = forked(|| unreachable!()).unwrap_err().to_string();
            assert!(refusal.contains(ParkedReader::NAME) && refusal.contains("bp"), "{refusal}");
            reader.finish();
            exercise(domain);
        }
        (0..2).for_each(|_| forked(|| exercise(domain)).unwrap());
        if domain.flavor_name() != Srcu::NAME {
            let _guard = domain.read_lock();
            assert_eq!(forked(|| unreachable!()), Err(ForkError::Reading(domain.flavor_name())));
        }
    });
}

fn busy_writers_leave_nothing_locked<F: Flavor>() {
    isolated(|| {
        let (domain, done) = (RcuDomain::<F>::global(), AtomicBool::new(false));
        let (cell, hazard) = (RcuCell::<_, F>::new(0), HazardCell::new(0));
        domain.set_high_water_mark(64);
        HazardDomain::global().set_threshold(4);
        let work: [&(dyn Fn() + Sync); 4] = [
            &|| cell.store(1),
            &|| (domain.synchronize(), domain.barrier(), domain.stats()).0,
            &|| hazard.store(*hazard.load() + 1),
            &|| {
                thread::scope(|scope| {
                    drop(scope.spawn(|| RcuDomain::new().read_lock().domain().defer(|| ())))
                })
            },
        ];
        thread::scope(|scope| {
            for work in work {
                scope.spawn(|| {
                    while !done.load(SeqCst) {
                        work();
                        thread::yield_now();
                    }
                });
            }
            let child = || {
                work[..3].iter().for_each(|work| work());
                HazardDomain::global().clean_up();
                domain.barrier();
                assert_eq!(domain.stats().backlog, 0);
            };
            let forks =
                panic::catch_unwind(AssertUnwindSafe(|| (0..10).try_for_each(|_| forked(child))));
            done.store(true, SeqCst);
            forks.unwrap().unwrap();
        });
    });
}

fn a_deleter_cannot_fork<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.defer(|| assert_eq!(forked(|| unreachable!()), Err(ForkError::InCallback)));
        domain.barrier();
        assert_eq!(domain.stats().deleter_panics, 0);
    });
}

fn a_hook_that_the_handler_drops_may_use_any_flavor<F: Flavor>() {
    struct UsesRcu<F: Flavor>(&'static RcuDomain<F>, mpsc::Sender<()>);
    impl<F: Flavor> Drop for UsesRcu<F> {
        fn drop(&mut self) {
            drop(self.0.read_lock());
            self.0.barrier();
            self.1.send(()).unwrap();
        }
    }
    isolated(|| {
        let (own, (dropped, was_dropped)) = (RcuDomain::new(), mpsc::channel());
        let user = UsesRcu(RcuDomain::<F>::global(), dropped);
        own.set_stall_hook(move |_| _ = &user);
        // It outlives the domain, and another thread drops it during the fork.
        let last_owner = own.start_synchronize();
        drop(own);
        // SAFETY: the handler follows, as after a fork that failed.
        unsafe {
            fork::before().unwrap();
            thread::spawn(|| drop(last_owner)).join().unwrap();
            fork::after_in_parent();
        }
        was_dropped.recv().unwrap();
    });
}

fn a_child_without_the_handlers_is_told<F: Flavor>() {
    let body = || {
        let domain = RcuDomain::<F>::global();
        pollster::block_on(domain.start_barrier());
        // SAFETY: the handlers bring the parent to rest. The child undoes that as if it were the
        // parent, which leaves it as a plain `fork` would at a quiet moment.
        unsafe {
            fork::before().unwrap();
            let pid = libc::fork();
            fork::after_in_parent();
            if pid == 0 {
                let wait = || pollster::block_on(domain.start_barrier());
                (0..2).for_each(|_| assert_panics("without the handlers", wait));
                libc::_exit(0);
            }
            libc::waitpid(pid, std::ptr::null_mut(), 0);
        }
    };
    let outcome = in_child(|_| (), body);
    outcome.assert_success();
    let warnings = outcome.stderr.matches("saferecl: this process was forked without");
    assert_eq!(warnings.count(), 1, "{outcome:?}");
}

#[cfg(urcu)]
mod workers {
    use std::sync::atomic::AtomicUsize;

    use saferecl::rcu::{RcuHead, UrcuFlavor};

    use super::*;

    for_flavors!(liburcu: queued_callbacks_run_in_both_processes);

    fn queued_callbacks_run_in_both_processes<F: UrcuFlavor>() {
        static RAN: AtomicUsize = AtomicUsize::new(0);
        unsafe extern "C" fn callback<F: UrcuFlavor>(head: *mut RcuHead) {
            // SAFETY: the head is a box that was queued once.
            drop((RcuDomain::<F>::global().read_lock(), unsafe { Box::from_raw(head) }));
            RAN.fetch_add(1, SeqCst);
        }
        isolated(|| {
            let domain = RcuDomain::<F>::global();
            // SAFETY: the head is a box that nothing else can reach.
            let queue = || unsafe { domain.call_rcu(Box::into_raw(Box::default()), callback::<F>) };
            for round in 1..=2 {
                queue();
                let check = || {
                    queue();
                    domain.barrier();
                    assert_eq!(RAN.load(SeqCst), 2 * round);
                };
                forked(check).unwrap();
                check();
            }
        });
    }
}
