//! Correct uses of RCU, which ThreadSanitizer must pass.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::Duration;

use saferecl::rcu::{Flavor, RcuCell, RcuDomain, Srcu};
#[cfg(urcu)]
use saferecl::rcu::{RcuHead, UrcuFlavor};

use crate::support::{DEADLINE, wait_until};
use crate::threads::{Plain, Value, assert_clean, crowd, duet, leak};

for_flavors!(all:
    every_wait_follows_a_reader,
    a_handle_announces_its_reads,
    a_reader_follows_a_grace_period,
    cells_under_contention,
    a_writer_outlasts_a_sleeping_thread,
);
mod liburcu {
    use super::*;

    for_flavors!(liburcu: call_rcu_follows_a_reader_and_its_caller, call_rcu_under_contention);
}

/// A thread reads in a section, and `write` then changes what it read.
fn after_a_reader<F: Flavor>(write: impl FnOnce(&'static Plain)) {
    let (domain, data) = (RcuDomain::<F>::global(), leak(Plain::new(1)));
    duet(
        |steps| {
            let guard = domain.read_lock();
            // SAFETY: the write comes after a grace period.
            assert_eq!(unsafe { data.read() }, 1);
            steps.meet();
            drop(guard);
        },
        |steps| {
            steps.meet();
            write(data);
        },
    );
    // SAFETY: the other thread is gone, and the write has been waited for.
    assert_eq!(unsafe { data.read() }, 2);
}

fn every_wait_follows_a_reader<F: Flavor>() {
    assert_clean(|| {
        let domain = RcuDomain::<F>::global();
        // SAFETY: each use below comes after a grace period.
        let write = |data: &Plain| unsafe { data.write(2) };
        after_a_reader::<F>(|data| {
            domain.synchronize();
            write(data);
        });
        after_a_reader::<F>(|data| {
            assert!(domain.synchronize_timeout(DEADLINE));
            write(data);
        });
        after_a_reader::<F>(|data| {
            domain.defer(move || write(data));
            domain.barrier();
        });
        after_a_reader::<F>(|data| {
            domain.defer(move || write(data));
            assert!(domain.start_barrier().wait_timeout(DEADLINE));
        });
    });
}

fn a_handle_announces_its_reads<F: Flavor>() {
    assert_clean(|| {
        let domain = RcuDomain::<F>::global();
        let (cell, done) =
            (leak(RcuCell::new_in(Value::new(0), domain)), leak(AtomicBool::new(false)));
        duet(
            |steps| {
                let mut thread = domain.register_thread().unwrap();
                steps.meet();
                while !done.load(Relaxed) {
                    cell.read(&thread.read_lock()).get();
                    thread.quiescent_state();
                    thread::yield_now();
                }
            },
            |steps| {
                steps.meet();
                for number in 0..20 {
                    assert_eq!(cell.replace(Value::new(number + 1)).get(), number);
                }
                done.store(true, Relaxed);
            },
        );
    });
}

/// A section that sees a store from after a grace period sees all that came before it.
fn a_reader_follows_a_grace_period<F: Flavor>() {
    assert_clean(|| {
        let domain = RcuDomain::<F>::global();
        let (data, open) = (leak(Plain::new(1)), leak(AtomicBool::new(false)));
        duet(
            |steps| {
                drop(domain.read_lock());
                steps.meet();
                wait_until("the data is open", || {
                    let _guard = domain.read_lock();
                    // SAFETY: the write is over once it is open.
                    open.load(Relaxed) && unsafe { data.read() } == 2
                });
            },
            |steps| {
                steps.meet();
                // SAFETY: no reader looks yet.
                unsafe { data.write(2) };
                domain.synchronize();
                open.store(true, Relaxed);
            },
        );
    });
}

fn cells_under_contention<F: Flavor>() {
    assert_clean(|| {
        let domain = RcuDomain::<F>::global();
        domain.set_high_water_mark(64);
        let cell = leak(RcuCell::new_in(Value::new(0), domain));
        crowd(300, move |thread, round| match (thread, round % 100) {
            (0, 99) => domain.barrier(),
            (1, 99) => domain.synchronize(),
            (2, 99) => drop(domain.stats()),
            (0 | 1, _) => cell.update(|old| Value::new(old.get() + 1)),
            _ => assert!(cell.load().get() < 600),
        });
        domain.barrier();
        assert_eq!(cell.load().get(), 2 * 297);
    });
}

/// The signal flavor needs an answer from a thread that makes no intercepted call.
fn a_writer_outlasts_a_sleeping_thread<F: Flavor>() {
    assert_clean(|| {
        static WORD: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
        // SAFETY: the word is static, and the wait has no timeout.
        let futex = |op: i32, value: i32| unsafe {
            libc::syscall(libc::SYS_futex, WORD.as_ptr(), op, value, 0usize)
        };
        let domain = RcuDomain::<F>::global();
        duet(
            move |steps| {
                drop(domain.read_lock());
                steps.meet();
                // As in `std`, an interrupted wait starts again without instrumented atomics.
                while futex(libc::FUTEX_WAIT, 0) != 0 {}
            },
            |steps| {
                steps.meet();
                (0..20).for_each(|_| domain.synchronize());
                wait_until("the sleeper is woken", || futex(libc::FUTEX_WAKE, 1) == 1);
            },
        );
    });
}

#[cfg(urcu)]
#[repr(C)]
struct Call {
    head: RcuHead,
    work: Box<dyn FnOnce() + Send>,
}

#[cfg(urcu)]
fn call_rcu<F: UrcuFlavor>(work: impl FnOnce() + Send + 'static) {
    unsafe extern "C" fn run(head: *mut RcuHead) {
        // SAFETY: this is the box below, which starts with its head.
        (unsafe { Box::from_raw(head.cast::<Call>()) }.work)();
    }
    let call = Box::into_raw(Box::new(Call { head: RcuHead::new(), work: Box::new(work) }));
    // SAFETY: the head is new, and its callback frees it.
    unsafe { RcuDomain::<F>::global().call_rcu(call.cast(), run) };
}

#[cfg(urcu)]
fn call_rcu_follows_a_reader_and_its_caller<F: UrcuFlavor>() {
    assert_clean(|| {
        // The second time, liburcu's worker is older than what it touches.
        for _ in 0..2 {
            after_a_reader::<F>(|data| {
                // SAFETY: the callback comes after a grace period.
                call_rcu::<F>(|| unsafe { data.write(2) });
                RcuDomain::<F>::global().barrier();
            });
        }
    });
}

#[cfg(urcu)]
fn call_rcu_under_contention<F: UrcuFlavor>() {
    use saferecl::rcu::RcuPtr;
    use saferecl::rcu::c::{Wakeup, Worker};

    assert_clean(|| {
        let domain = RcuDomain::<F>::global();
        let new = |number| Box::into_raw(Box::new(Value::new(number)));
        let (pointer, freed) = (leak(RcuPtr::<_, F>::new(new(0))), leak(AtomicUsize::new(0)));
        let worker = leak(Worker::<F>::new(Wakeup::Futex));
        let replace = move |number| {
            let old = pointer.swap(new(number)).expose_provenance();
            call_rcu::<F>(move || {
                // SAFETY: the box was unlinked a grace period ago.
                drop(unsafe { Box::from_raw(std::ptr::with_exposed_provenance_mut::<Value>(old)) });
                freed.fetch_add(1, Relaxed);
            });
        };
        crowd(200, move |thread, round| match thread {
            0 => replace(round),
            1 => worker.scope(|| replace(round)),
            2 if round % 100 == 99 => domain.barrier(),
            // SAFETY: the pointer is to a box that is freed after a grace period.
            _ => assert!(unsafe { pointer.read(&domain.read_lock()).unwrap().get() } < 200),
        });
        domain.barrier();
        assert_eq!(freed.load(Relaxed), 400);
    });
}

#[test]
fn an_independent_domain_is_dropped_by_either_user() {
    fn share<F: Flavor>(domain: RcuDomain<F>, other_is_last: bool) {
        let work = |domain: RcuDomain<F>| {
            let cell = RcuCell::new_in(Value::new(1), &domain);
            cell.store(Value::new(2));
            assert_eq!(cell.load().get(), 2);
            drop(cell);
            domain
        };
        let run = move |domain, last, steps: &crate::threads::Steps<'_>| {
            let domain = work(domain);
            steps.meet();
            let kept = Some(domain).filter(|_| last);
            steps.meet();
            drop(kept);
        };
        let other = domain.clone();
        duet(
            move |steps| run(other, other_is_last, steps),
            |steps| run(domain, !other_is_last, steps),
        );
    }

    assert_clean(|| {
        for other_is_last in [false, true] {
            share(RcuDomain::<Srcu>::new(), other_is_last);
            let dynamic = RcuDomain::<Srcu>::new().to_dynamic();
            share(dynamic, other_is_last);
            share(RcuDomain::<Srcu>::global().to_dynamic(), other_is_last);
        }
        // The domains' own threads hold the last references, and then exit.
        let is_reclaimer = |task: std::fs::DirEntry| {
            std::fs::read_to_string(task.path().join("comm")).is_ok_and(|n| n == "saferecl-srcu\n")
        };
        wait_until("only the global domain has a reclaimer", || {
            let tasks = std::fs::read_dir("/proc/self/task").unwrap().flatten();
            tasks.map(is_reclaimer).filter(|&found| found).count() <= 1
        });
    });
}

#[test]
fn a_stall_hook_is_replaced_after_it_ran() {
    assert_clean(|| {
        let (domain, reports) = (RcuDomain::<Srcu>::new(), leak(AtomicUsize::new(0)));
        let value = Value::new(1);
        domain.set_stall_timeout(Duration::from_millis(1));
        domain.set_stall_hook(move |_| _ = reports.fetch_add(value.get() as usize, Relaxed));
        let guard = domain.read_lock();
        let done = domain.start_synchronize();
        wait_until("the stall is reported", || reports.load(Relaxed) > 0);
        domain.set_stall_hook(|_| ());
        drop(guard);
        assert!(done.wait_timeout(DEADLINE));
    });
}
