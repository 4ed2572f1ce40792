//! Stall reports.

use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use saferecl::rcu::{Flavor, RcuDomain, StallReport};

use crate::support::{in_child, isolated, wait_until};
use crate::threads::{ParkedReader, is_native, spawn_until_asleep, thread_id};

for_flavors!(all:
    a_direct_synchronize_is_reported_at_a_limited_rate,
);

#[cfg(target_os = "linux")]
mod on_linux {
    use super::*;

    for_flavors!(all:
        a_parked_reader_is_named,
        a_blocked_deleter_is_reported,
        the_default_hook_is_standard_error,
    );
}

const TIMEOUT: Duration = Duration::from_millis(30);

pub fn reports<F: Flavor>(domain: &RcuDomain<F>) -> Receiver<StallReport> {
    let (reported, reports) = mpsc::channel();
    domain.set_stall_timeout(TIMEOUT);
    domain.set_stall_hook(move |report| {
        reported.send(report.clone()).unwrap();
        // Unlike `panic!`, this prints nothing. The watchdog must survive it.
        std::panic::resume_unwind(Box::new(()));
    });
    reports
}

fn readers_are_known<F: Flavor>() -> bool {
    cfg!(urcu_inline) || is_native::<F>()
}

#[cfg(target_os = "linux")]
fn a_parked_reader_is_named<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let reports = reports(domain);
        let bystander = ParkedReader::new(domain);
        bystander.unlock();
        let reader = ParkedReader::new(domain);
        (0..3).for_each(|_| domain.defer(|| ()));

        // On a loaded machine, the first report can come before the bystander has unlocked.
        let report = reports.iter().find(|r| r.threads.len() < 2 && r.backlog == 3).unwrap();
        assert_eq!((report.flavor, report.in_deleter), (domain.flavor_name(), false));
        assert!(report.age >= TIMEOUT);
        let threads: Vec<_> = report.threads.iter().map(|t| (t.name(), t.id())).collect();
        let expected = (Some(ParkedReader::NAME), Some(reader.id));
        assert_eq!(threads, Vec::from_iter(readers_are_known::<F>().then_some(expected)));
        assert_eq!(domain.stats().registered_threads, 2);

        reader.finish();
        domain.barrier();
        assert!(domain.stats().longest_grace_period >= TIMEOUT / 2);
        assert_eq!(domain.stats().registered_threads, 1);
    });
}

/// The debt outdates the thread's quiescent state before the sleeping writer has seen it.
#[test]
#[cfg(all(urcu_qsbr, urcu_inline))]
fn a_qsbr_thread_in_debt_is_named() {
    isolated(|| {
        let domain = RcuDomain::<saferecl::rcu::Qsbr>::global();
        let reports = reports(domain);
        domain.set_high_water_mark(0);
        let mut thread = domain.register_thread().unwrap();
        domain.defer(|| ());
        for _ in 0..2 {
            let report = reports.recv().unwrap();
            assert!(report.threads.iter().map(|t| t.id()).eq([Some(thread_id())]), "{report}");
            thread.quiescent_state();
            domain.defer(|| ());
        }
    });
}

fn a_direct_synchronize_is_reported_at_a_limited_rate<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let (reports, start) = (reports(domain), Instant::now());
        let reader = ParkedReader::new(domain);
        let writer = spawn_until_asleep(|| domain.synchronize());
        let (first, second) = (reports.recv().unwrap(), reports.recv().unwrap());
        assert!(second.age >= 2 * first.age && start.elapsed() >= Duration::from_secs(1));
        reader.finish();
        writer.join().unwrap();
    });
}

#[cfg(target_os = "linux")]
fn a_blocked_deleter_is_reported<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let reports = reports(domain);
        let ((started, has_started), (_finish, may_finish)) = (mpsc::channel(), mpsc::channel());
        domain.defer(move || {
            started.send(thread_id()).map(|()| may_finish.recv().unwrap_or(())).unwrap()
        });
        let report = reports.iter().find(|report| report.in_deleter).unwrap();
        assert_eq!(report.threads[0].id(), has_started.recv().ok());
        assert!(report.to_string().contains("deleter stalled"), "{report}");
        assert!(report.to_string().contains("'saferecl-"), "{report}");
    });
}

#[cfg(target_os = "linux")]
fn the_default_hook_is_standard_error<F: Flavor>() {
    let outcome = in_child(
        |_| (),
        || {
            let domain = RcuDomain::<F>::global();
            domain.set_stall_timeout(TIMEOUT);
            let _reader = ParkedReader::new(domain);
            domain.defer(|| ());
            wait_until("the watchdog has written", || {
                let Some(id) = crate::threads::threads_named("saferecl-watch").pop() else {
                    return false;
                };
                let io = std::fs::read_to_string(format!("/proc/self/task/{id}/io"));
                // Without the kernel's accounting, wait for many timeouts instead.
                io.map_or_else(
                    |_| !domain.synchronize_timeout(100 * TIMEOUT),
                    |io| !io.contains("wchar: 0"),
                )
            });
        },
    );
    outcome.assert_success();
    let flavor = RcuDomain::<F>::global().flavor_name();
    assert!(outcome.stderr.contains(&format!("{flavor} grace period stalled for")), "{outcome:?}");
    assert_eq!(outcome.stderr.contains(ParkedReader::NAME), readers_are_known::<F>());
}

#[test]
fn a_hook_that_panics_when_its_domain_drops_it_is_contained() {
    struct Bomb(mpsc::Sender<()>);
    impl Drop for Bomb {
        fn drop(&mut self) {
            self.0.send(()).unwrap();
            std::panic::resume_unwind(Box::new(()));
        }
    }
    let (domain, (dropped, was_dropped)) = (RcuDomain::new(), mpsc::channel());
    let bomb = Bomb(dropped);
    domain.set_stall_hook(move |_| _ = std::hint::black_box(&bomb));
    drop(domain);
    was_dropped.recv().unwrap();
}

#[test]
#[cfg(target_os = "linux")]
fn each_stall_has_its_own_age() {
    let domain = RcuDomain::new();
    let (reports, first) = (reports(&domain), ParkedReader::new(&domain));
    let grace_period = domain.start_synchronize();
    reports.recv().unwrap();
    let start = Instant::now();
    first.finish();
    pollster::block_on(grace_period);

    let second = ParkedReader::new(&domain);
    let _grace_period = domain.start_synchronize();
    let report = reports.iter().find(|r| r.threads.iter().any(|t| t.id() == Some(second.id)));
    assert!(report.unwrap().age <= start.elapsed());
    second.finish();
}
