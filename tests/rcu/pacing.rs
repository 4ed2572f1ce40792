//! Writers are slowed early, in small steps, and also if they retire only inside read sections.

use std::thread;
use std::time::{Duration, Instant};

use saferecl::rcu::{self, Flavor, RcuDomain, RcuHead, RcuObject};

use crate::support::{Drops, isolated};
use crate::threads::{ParkedReader, sleeps};

for_flavors!(all, isolated:
    a_thread_that_retires_in_its_sections_is_held_to_the_bound,
    so_is_a_thread_that_stays_online,
    a_writer_behind_a_slow_reader_takes_many_short_pauses,
);

#[cfg(target_os = "linux")]
mod on_linux {
    use super::*;

    for_flavors!(all, isolated:
        a_debt_is_paid_once_and_never_inside_a_section,
        an_unscoped_lock_never_waits,
    );
}

const MARK: u64 = 400;
/// Less than it takes for a parked reader to count as a stall, which lifts the bound.
const NO_STALL: Duration = Duration::from_millis(95);

/// Calls `write`, which retires one object, behind a parked reader for as long as that is no stall.
/// A loaded machine only makes for fewer calls.
#[track_caller]
fn assert_bounded<F: Flavor>(mut write: impl FnMut()) {
    let domain = RcuDomain::<F>::global();
    domain.set_high_water_mark(MARK as usize);
    let (reader, start) = (ParkedReader::new(domain), Instant::now());
    for backlog in 1.. {
        write();
        if start.elapsed() >= NO_STALL {
            break;
        }
        assert!(backlog <= MARK + 512 + 2, "a backlog of {backlog}");
    }
    reader.finish();
}

fn a_thread_that_retires_in_its_sections_is_held_to_the_bound<F: Flavor>() {
    struct Node(RcuHead);
    // SAFETY: the offset is that of the head.
    unsafe impl RcuObject for Node {
        const HEAD_OFFSET: usize = std::mem::offset_of!(Node, 0);
    }
    let domain = RcuDomain::<F>::global();
    let ways: [&dyn Fn(); 3] = [
        &|| {
            let _guard = domain.read_lock();
            domain.defer(|| ());
            drop(domain.read_lock());
        },
        &|| {
            let _guard = domain.read_lock();
            // SAFETY: the node is a box that nothing else can reach.
            unsafe { domain.retire_intrusive(Box::into_raw(Box::new(Node(RcuHead::new())))) };
        },
        // SAFETY: the section is closed on this thread.
        &|| unsafe {
            domain.lock();
            domain.defer(|| ());
            domain.unlock();
        },
    ];
    for write in ways {
        assert_bounded::<F>(write);
        domain.barrier();
    }
}

fn so_is_a_thread_that_stays_online<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    let mut thread = domain.register_thread().unwrap();
    assert_bounded::<F>(|| {
        let guard = thread.read_lock();
        domain.defer(|| ());
        drop(guard);
        thread.quiescent_state();
    });
    thread.barrier();
    drop(thread);

    domain.thread_online();
    assert_bounded::<F>(|| {
        let _guard = domain.read_lock();
        domain.defer(|| ());
    });
    // It is still this call that takes the thread offline.
    domain.thread_offline();
    domain.barrier();
}

#[test]
#[cfg(urcu_qsbr)]
fn so_is_a_thread_that_announces_quiescent_states_as_in_c() {
    use saferecl::rcu::Qsbr;
    use saferecl::rcu::c::qsbr::{rcu_quiescent_state, rcu_read_ongoing, rcu_register_thread};

    isolated(|| {
        rcu_register_thread();
        assert_bounded::<Qsbr>(|| {
            RcuDomain::<Qsbr>::global().defer(|| ());
            rcu_quiescent_state();
            assert!(rcu_read_ongoing());
        });
    });
}

#[test]
#[cfg(urcu_memb)]
fn so_is_a_thread_that_locks_as_in_c() {
    use saferecl::rcu::c::memb::{rcu_read_lock, rcu_read_unlock};

    isolated(|| {
        // SAFETY: the section is closed on this thread.
        assert_bounded::<rcu::Memb>(|| unsafe {
            rcu_read_lock();
            rcu::defer(|| ());
            rcu_read_unlock();
        });
    });
}

#[cfg(target_os = "linux")]
fn a_debt_is_paid_once_and_never_inside_a_section<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    domain.start_threads().unwrap();
    domain.set_high_water_mark(MARK as usize);
    let read_much = || {
        let before = sleeps();
        (0..500).for_each(|_| drop(domain.read_lock()));
        sleeps() - before
    };
    let (reader, guard) = (ParkedReader::new(domain), domain.read_lock());
    (0..MARK + 100).for_each(|_| domain.defer(|| ()));
    // A pause takes up to ten sleeps, and a few go to locks.
    assert!(read_much() < 5);
    drop(guard);
    assert!(read_much() < 50);
    reader.finish();
}

#[cfg(target_os = "linux")]
fn an_unscoped_lock_never_waits<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    domain.start_threads().unwrap();
    domain.set_high_water_mark(MARK as usize);
    let reader = ParkedReader::new(domain);
    let run_into_debt = || {
        let _guard = domain.read_lock();
        (0..MARK).for_each(|_| domain.defer(|| ()));
    };
    let sleeps_in_lock = |attempt| {
        run_into_debt();
        let before = sleeps();
        // SAFETY: the section is closed on this thread.
        unsafe {
            match attempt % 2 {
                0 => domain.lock(),
                _ => assert!(domain.try_lock()),
            }
            let slept = sleeps() != before;
            domain.unlock();
            slept
        }
    };
    // Paying would show in each attempt. Reading the count can itself sleep, though rarely.
    assert!((0..40).filter(|&attempt| sleeps_in_lock(attempt)).count() < 10);
    reader.finish();
}

fn a_writer_behind_a_slow_reader_takes_many_short_pauses<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    domain.set_high_water_mark(4096);
    // The scheduler can stretch any pause, so one undisturbed attempt is enough.
    let is_smooth = || {
        let (reader, guard) = (ParkedReader::new(domain), domain.read_lock());
        (0..3500).for_each(|_| domain.defer(|| ()));
        drop(guard);
        let (start, mut short_pauses) = (Instant::now(), 0);
        for _ in (3500..4096).take_while(|_| start.elapsed() < NO_STALL) {
            let call = Instant::now();
            domain.defer(|| ());
            short_pauses += u32::from((100..2000).contains(&call.elapsed().as_micros()));
        }
        reader.finish();
        domain.barrier();
        short_pauses >= 20
    };
    assert!((0..100).any(|_| is_smooth()));
}

#[test]
fn eight_threads_that_insert_into_a_map_keep_few_values_alive() {
    isolated(|| {
        rcu::default_domain().set_high_water_mark(1000);
        let (map, drops) = (saferecl::HashMap::new(), Drops::new());
        let write = || {
            let insert = |n| {
                map.insert(n % 8, drops.make(n), &rcu::read_lock());
                drops.live()
            };
            (0..5000).map(insert).max().unwrap()
        };
        // A machine so loaded that the reclaimer stands still looks like a stall, so allow a retry.
        let is_bounded = || {
            let peaks =
                thread::scope(|scope| [(); 8].map(|()| scope.spawn(write)).map(|w| w.join()));
            rcu::barrier();
            peaks.into_iter().all(|peak| peak.unwrap() <= 1000 + 8 * 512)
        };
        assert!((0..10).any(|_| is_bounded()));
    });
}
