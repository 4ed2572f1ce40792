//! Readers hold off grace periods, and their unlock lets them end.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::{Duration, Instant};

use saferecl::rcu::{Flavor, RcuCell, RcuDomain};

#[cfg(target_os = "linux")]
use crate::support::sandbox;
use crate::support::{Drops, in_child, isolated, wait_until};
use crate::threads::{ParkedReader, spawn_until_asleep};

for_flavors!(all:
    an_unlock_wakes_a_sleeping_writer,
    guards_end_in_any_order,
    unscoped_sections_protect_and_nest,
    later_readers_do_not_starve_a_writer,
    the_longest_grace_period_is_no_longer_than_its_wait,
    readers_never_see_a_dropped_value,
);

#[cfg(target_os = "linux")]
mod on_linux {
    use super::*;

    for_flavors!(all:
        an_unlock_wakes_a_sleeping_writer_after_enosys,
        an_unlock_wakes_a_sleeping_writer_after_eperm,
        nothing_is_freed_once_membarrier_fails_later,
        unscoped_sections_work_without_membarrier,
        readers_never_see_a_dropped_value_without_membarrier,
    );
}

/// The second grace period of the other writer serves this one, and its third does not end.
#[test]
#[cfg(target_os = "linux")] // Only there can a test tell that a thread waits.
fn a_writer_that_has_been_served_waits_for_no_later_grace_period() {
    isolated(|| {
        let domain = RcuDomain::<saferecl::rcu::Srcu>::global();
        let first = domain.read_lock();
        let (entered, has_entered) = std::sync::mpsc::channel();
        let busy = spawn_until_asleep(move || {
            domain.synchronize();
            domain.synchronize();
            entered.send(domain.read_lock()).unwrap();
            domain.synchronize();
        });
        let served = spawn_until_asleep(move || domain.synchronize());
        drop(first);
        served.join().unwrap();
        drop(has_entered.recv().unwrap());
        busy.join().unwrap();
    });
}

fn block_and_wake<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    // Twice, to cover both phases.
    for _ in 0..2 {
        let reader = ParkedReader::new(domain);
        let writer = spawn_until_asleep(|| domain.synchronize());
        reader.unlock();
        writer.join().unwrap();
        reader.finish();
    }
}

fn an_unlock_wakes_a_sleeping_writer<F: Flavor>() {
    isolated(block_and_wake::<F>);
}

#[cfg(target_os = "linux")]
fn without_membarrier<F: Flavor>(errno: i32, body: fn()) {
    let refuse = |command: &mut _| sandbox::refuse_membarrier_from_start(command, errno);
    let outcome = in_child(refuse, || {
        assert!(!RcuDomain::<F>::global().uses_membarrier());
        body();
    });
    outcome.assert_success();
}

#[cfg(target_os = "linux")]
fn an_unlock_wakes_a_sleeping_writer_after_enosys<F: Flavor>() {
    without_membarrier::<F>(libc::ENOSYS, block_and_wake::<F>);
}

#[cfg(target_os = "linux")]
fn an_unlock_wakes_a_sleeping_writer_after_eperm<F: Flavor>() {
    without_membarrier::<F>(libc::EPERM, block_and_wake::<F>);
}

#[cfg(target_os = "linux")]
fn nothing_is_freed_once_membarrier_fails_later<F: Flavor>() {
    if !RcuDomain::<F>::global().uses_membarrier() {
        return;
    }
    let outcome = in_child(
        |_| (),
        || {
            let domain = RcuDomain::<F>::global();
            drop(domain.read_lock());
            sandbox::refuse_now(&[libc::SYS_membarrier], libc::EPERM);
            domain.defer(|| eprintln!("freed"));
            domain.barrier();
        },
    );
    outcome.assert_aborted("Operation not permitted");
    assert!(!outcome.stderr.contains("freed"));
}

fn guards_end_in_any_order<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let (first, second) = (domain.read_lock(), domain.read_lock());
        drop(first);
        let writer = spawn_until_asleep(|| domain.synchronize());
        drop(second);
        writer.join().unwrap();
    });
}

fn nest_unscoped<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    // SAFETY: both sections are closed on this thread.
    unsafe {
        domain.lock();
        assert!(domain.try_lock());
        domain.unlock();
        let writer = spawn_until_asleep(|| domain.synchronize());
        domain.unlock();
        writer.join().unwrap();
    }
}

fn unscoped_sections_protect_and_nest<F: Flavor>() {
    isolated(nest_unscoped::<F>);
}

#[cfg(target_os = "linux")]
fn unscoped_sections_work_without_membarrier<F: Flavor>() {
    without_membarrier::<F>(libc::ENOSYS, nest_unscoped::<F>);
}

fn later_readers_do_not_starve_a_writer<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let mut reader = ParkedReader::new(domain);
        let writer = spawn_until_asleep(|| domain.synchronize());
        // Some section is open at every moment.
        wait_until("the grace period ends", || {
            std::mem::replace(&mut reader, ParkedReader::new(domain)).finish();
            writer.is_finished()
        });
        reader.finish();
    });
}

fn stress<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    let drops = Drops::new();
    let cell = RcuCell::<_, F>::new(drops.make(0));
    let done = AtomicBool::new(false);
    domain.set_high_water_mark(2048);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(SeqCst) {
                let value = cell.load();
                let first = value.get();
                thread::yield_now();
                assert_eq!(value.get(), first);
            }
        });
        scope.spawn(|| {
            let mut thread = domain.register_thread().unwrap();
            let mut last = 0;
            while !done.load(SeqCst) {
                let seen = cell.read(&thread.read_lock()).get();
                assert!(std::mem::replace(&mut last, seen) <= seen);
                thread.quiescent_state();
            }
        });
        let write = || (0..10_000).for_each(|_| cell.update(|old| drops.make(old.get() + 1)));
        let results = [scope.spawn(write), scope.spawn(write)].map(|writer| writer.join());
        done.store(true, SeqCst);
        assert!(results.iter().all(Result::is_ok));
    });
    assert_eq!(cell.into_inner().get(), 20_000, "an update was lost");
    domain.barrier();
    assert_eq!(drops.live(), 0);
}

fn the_longest_grace_period_is_no_longer_than_its_wait<F: Flavor>() {
    isolated(|| {
        let (domain, start) = (RcuDomain::<F>::global(), Instant::now());
        domain.synchronize();
        let clock_tick = Duration::from_millis(20);
        assert!(domain.stats().longest_grace_period <= start.elapsed() + clock_tick);
    });
}

fn readers_never_see_a_dropped_value<F: Flavor>() {
    isolated(stress::<F>);
}

#[cfg(target_os = "linux")]
fn readers_never_see_a_dropped_value_without_membarrier<F: Flavor>() {
    without_membarrier::<F>(libc::ENOSYS, stress::<F>);
}

/// A missing fence almost never shows on x86, so this looks at the path that a section took.
#[cfg(all(urcu_inline, any(urcu_memb, urcu_bp)))]
mod only_membarrier_allows_the_unfenced_path {
    use std::ffi::c_void;

    use super::*;

    fn check<F: Flavor>(record: unsafe extern "C" fn() -> *mut c_void) {
        let body = || {
            let domain = RcuDomain::<F>::global();
            drop(domain.read_lock());
            let guard = domain.read_lock();
            assert_eq!(size_of_val(&guard), size_of::<[usize; 2]>());
            // SAFETY: a guard is two pointers, one of which is the record after an unfenced lock.
            let unfenced = unsafe { (*(&raw const guard).cast::<[_; 2]>()).contains(&record()) };
            assert_eq!(unfenced, domain.uses_membarrier());
        };
        isolated(body);
        let refuse = |command: &mut _| sandbox::refuse_membarrier_from_start(command, libc::ENOSYS);
        in_child(refuse, body).assert_success();
    }

    #[test]
    #[cfg(urcu_memb)]
    fn memb() {
        check::<saferecl::rcu::Memb>(urcu_sys::urcu_sys_memb_reader);
    }

    #[test]
    #[cfg(urcu_bp)]
    fn bp() {
        check::<saferecl::rcu::Bp>(urcu_sys::urcu_sys_bp_reader);
    }
}
