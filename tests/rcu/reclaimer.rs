//! The background threads.

use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use saferecl::rcu::{Flavor, RcuDomain};

use crate::support::{Drops, assert_panics, in_child, isolated, sandbox, wait_until};
use crate::threads::{ParkedReader, status, thread_id, threads_named};

for_flavors!(all:
    starts_lazily_with_a_name_and_signals_blocked,
    threads_sleep_when_idle,
    nothing_is_lost_if_it_cannot_start,
    nothing_holds_up_exit,
    no_thread_is_created_after_start_threads,
    threads_exist_once_a_blocking_call_returns,
    spawning_a_process_is_unaffected_by_a_grace_period,
);

fn reclaimer_name<F: Flavor>() -> String {
    format!("saferecl-{}", RcuDomain::<F>::global().flavor_name())
}

fn starts_lazily_with_a_name_and_signals_blocked<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        drop(domain.read_lock());
        domain.barrier();
        assert!(threads_named(&reclaimer_name::<F>()).is_empty());

        let blocked = |id| u64::from_str_radix(&status(id, "SigBlk").unwrap(), 16).unwrap();
        let before = blocked(thread_id());
        let (ran, has_run) = mpsc::channel();
        domain.defer(move || ran.send(thread_id()).unwrap());
        let id = has_run.recv().unwrap();
        assert_eq!(status(id, "Name"), Some(reclaimer_name::<F>()));
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGUSR2, libc::SIGCHLD] {
            assert_ne!(blocked(id) & 1 << (signal - 1), 0, "signal {signal}");
        }
        assert_eq!(blocked(thread_id()), before);
    });
}

fn threads_sleep_when_idle<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.defer(|| ());
        pollster::block_on(domain.start_synchronize());
        let names = [&reclaimer_name::<F>(), "saferecl-gp", "saferecl-watch"];
        wait_until("all have started", || names.iter().all(|name| threads_named(name).len() == 1));
        let switches = || {
            let ids = names.map(|name| threads_named(name)[0]);
            ids.map(|id| (status(id, "voluntary_ctxt_switches"), status(id, "State").unwrap()))
        };
        wait_until("none wakes for longer than any of their periods", || {
            let before = switches();
            thread::sleep(Duration::from_millis(300));
            before == switches() && before.iter().all(|(_, state)| state.starts_with('S'))
        });
    });
}

fn nothing_is_lost_if_it_cannot_start<F: Flavor>() {
    let outcome = in_child(
        |_| (),
        || {
            let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
            let retire = || {
                let value = drops.make(0);
                domain.defer(|| drop(value));
            };
            let confined = || {
                sandbox::refuse_on_this_thread(&[libc::SYS_clone, libc::SYS_clone3], libc::EAGAIN);
                domain.set_high_water_mark(10);
                (0..1000).for_each(|_| retire());
                assert!(domain.start_threads().is_err());
                assert!(!domain.synchronize_timeout(Duration::from_millis(1)));
                assert_panics("start_threads", || pollster::block_on(domain.start_barrier()));
                assert_eq!(drops.live(), 1000);
                domain.barrier();
                assert_eq!(drops.live(), 0);
                retire();
                domain.start_synchronize()
            };
            let grace_period = thread::scope(|scope| scope.spawn(confined).join().unwrap());
            wait_until("polling starts the thread", || grace_period.is_complete());
            wait_until("retiring starts the thread", || (retire(), drops.dropped() > 1000).1);
        },
    );
    outcome.assert_success();
    let warning = format!("cannot start the thread {}", reclaimer_name::<F>());
    assert_eq!(outcome.stderr.matches(&warning).count(), 1, "{}", outcome.stderr);
}

fn no_thread_is_created_after_start_threads<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        // Some threads start on demand just before, and the rest in the call.
        domain.defer(|| ());
        domain.start_threads().unwrap();
        sandbox::kill_on(&[libc::SYS_clone, libc::SYS_clone3]);
        domain.defer(|| ());
        pollster::block_on(domain.start_synchronize());
        pollster::block_on(domain.start_barrier());
        assert_eq!(domain.stats().reclaimed, 2);
    });
}

/// So that a program which has warmed up can forbid new threads.
fn threads_exist_once_a_blocking_call_returns<F: Flavor>() {
    isolated(|| {
        let (domain, start) = (RcuDomain::<F>::global(), Instant::now());
        // The calls give up on a thread that takes this long.
        let exists = |name| threads_named(name).len() == 1 || start.elapsed().as_millis() >= 100;
        let reclaimer = reclaimer_name::<F>();
        domain.synchronize();
        assert!(exists("saferecl-watch"));
        domain.defer(|| ());
        domain.barrier();
        assert!(exists(&reclaimer));
    });
}

fn nothing_holds_up_exit<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        std::mem::forget(domain.read_lock());
        let _reader = ParkedReader::new(domain);
        domain.defer(|| std::process::abort());
        assert!(!domain.start_synchronize().is_complete());
        wait_until("the reclaimer runs", || !threads_named(&reclaimer_name::<F>()).is_empty());
    });
}

fn spawning_a_process_is_unaffected_by_a_grace_period<F: Flavor>() {
    isolated(|| {
        use std::os::unix::process::CommandExt;

        let domain = RcuDomain::<F>::global();
        let reader = ParkedReader::new(domain);
        let writer = crate::threads::spawn_until_asleep(|| domain.synchronize());
        let mut command = std::process::Command::new("true");
        assert!(command.status().unwrap().success());
        // SAFETY: the hook does nothing. It only makes `std` call `fork`.
        assert!(unsafe { command.pre_exec(|| Ok(())) }.status().unwrap().success());
        reader.finish();
        writer.join().unwrap();
    });
}

#[test]
fn a_pinned_writer_does_not_pin_the_reclaimer() {
    isolated(|| {
        let (domain, (ran, has_run)) = (RcuDomain::new(), mpsc::channel());
        let cpus = |id| status(id, "Cpus_allowed").unwrap();
        // SAFETY: a zeroed set is valid, and the call gets its size.
        unsafe {
            let mut one = std::mem::zeroed();
            libc::CPU_SET(libc::sched_getcpu() as usize, &mut one);
            assert_eq!(libc::sched_setaffinity(0, size_of_val(&one), &one), 0);
        }
        domain.defer(move || ran.send(cpus(thread_id())).unwrap());
        assert_eq!(has_run.recv().unwrap(), cpus(std::process::id()));
    });
}
