//! More than one reclaimer, and the context that deleters run in.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use saferecl::rcu::{Flavor, RcuCell, RcuDomain, RcuHead, RcuObject};

#[cfg(target_os = "linux")]
use crate::support::sandbox;
use crate::support::{Counted, Drops, assert_panics, isolated, wait_until};
use crate::threads::{ParkedReader, thread_id, threads_named};

for_flavors!(all, isolated:
    several_run_each_deleter_once_and_after_its_readers,
    every_deleter_runs_in_the_context,
    a_drop_can_spawn_on_tokio,
);

fn nap() {
    thread::sleep(Duration::from_millis(1));
}

/// Retires deleters that sleep until `wanted` of them have run at once. Returns the most that did.
pub fn crowd<F: Flavor>(domain: &RcuDomain<F>, wanted: usize, each: fn()) -> usize {
    let counts = Arc::new([const { AtomicUsize::new(0) }; 2]);
    wait_until("enough deleters run at once", || {
        let guard = domain.read_lock();
        for counts in std::iter::repeat_n(counts.clone(), 100) {
            domain.defer(move || {
                let [now, most] = &*counts;
                most.fetch_max(now.fetch_add(1, SeqCst) + 1, SeqCst);
                each();
                nap();
                now.fetch_sub(1, SeqCst);
            });
        }
        drop(guard);
        domain.barrier();
        assert_eq!((counts[0].load(SeqCst), domain.stats().backlog), (0, 0));
        counts[1].load(SeqCst) >= wanted
    });
    counts[1].load(SeqCst)
}

fn several_run_each_deleter_once_and_after_its_readers<F: Flavor>() {
    struct Node(RcuHead, #[expect(dead_code)] Counted);
    // SAFETY: the offset is that of the head.
    unsafe impl RcuObject for Node {
        const HEAD_OFFSET: usize = std::mem::offset_of!(Node, 0);
    }
    let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
    domain.set_max_reclaimers(4);
    assert_eq!(crowd(domain, 4, || ()), 4);

    let (cell, reader) = (RcuCell::<_, F>::new(drops.make(0)), ParkedReader::new(domain));
    for n in 0..2000 {
        cell.store(drops.make(n));
        let node = Box::into_raw(Box::new(Node(RcuHead::new(), drops.make(n))));
        // SAFETY: the node is a box that nothing else can reach.
        unsafe { domain.retire_intrusive(node) };
        if n % 50 == 0 {
            let inner = drops.make(n);
            domain.defer(move || {
                nap();
                domain.defer(|| drop(inner));
                std::panic::resume_unwind(Box::new(()));
            });
        }
    }
    assert_eq!(drops.dropped(), 0);
    reader.finish();
    saferecl::reclaim_all();
    assert_eq!((drops.live(), domain.stats().backlog, domain.stats().deleter_panics), (1, 0, 40));
    // These reuse the memory that the helpers have left.
    (0..2000).for_each(|n| cell.store(drops.make(n)));
    domain.barrier();
    assert_eq!((drops.live(), cell.load().get()), (1, 1999));
}

/// The `update` benchmark measures what that gains.
#[test]
fn eight_run_eight_sleeping_deleters_at_once_and_one_runs_one() {
    isolated(|| {
        for reclaimers in [1, 8] {
            let domain = RcuDomain::new();
            domain.set_max_reclaimers(reclaimers);
            assert_eq!(crowd(&domain, reclaimers, || ()), reclaimers);
        }
    });
}

#[test]
#[cfg(target_os = "linux")]
fn further_ones_come_with_a_backlog_and_go_with_it() {
    isolated(|| {
        let (domain, threads) = (RcuDomain::new(), || threads_named("saferecl-srcu").len());
        assert_eq!(domain.max_reclaimers(), 1);
        assert_panics("at least one", || domain.set_max_reclaimers(0));
        domain.set_max_reclaimers(3);
        domain.start_threads().unwrap();
        for _ in 0..20 {
            domain.defer(nap);
            domain.barrier();
        }
        wait_until("the reclaimer has its name", || threads() > 0);
        assert_eq!((domain.max_reclaimers(), threads()), (3, 1));
        assert_eq!(crowd(&domain, 3, || ()), 3);
        wait_until("the further ones exit", || threads() == 1);
        domain.set_max_reclaimers(1);
        assert_eq!(crowd(&domain, 1, || ()), 1);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn nothing_is_lost_if_they_cannot_start() {
    isolated(|| {
        sandbox::refuse_on_this_thread(&[libc::SYS_clone, libc::SYS_clone3], libc::EAGAIN);
        let domain = RcuDomain::new();
        domain.set_max_reclaimers(8);
        assert_eq!(crowd(&domain, 1, || ()), 1);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn the_one_that_is_stuck_is_named() {
    isolated(|| {
        let domain = RcuDomain::new();
        domain.set_max_reclaimers(4);
        let reports = crate::stalls::reports(&domain);
        let ((started, has_started), (finish, may_finish)) = (mpsc::channel(), mpsc::channel());
        let guard = domain.read_lock();
        (0..60).for_each(|_| domain.defer(nap));
        domain
            .defer(move || started.send(thread_id()).map(|()| may_finish.recv().unwrap()).unwrap());
        drop(guard);
        let stuck = has_started.recv().ok();
        let mut blamed = reports.iter().filter(|report| report.in_deleter && report.backlog == 1);
        assert!(blamed.any(|report| report.threads.iter().map(|t| t.id()).eq([stuck])));
        finish.send(()).unwrap();
    });
}

thread_local!(static IN_CONTEXT: Cell<bool> = const { Cell::new(false) });

fn every_deleter_runs_in_the_context<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    // The reclaimer is running before there is a hook.
    pollster::block_on(domain.start_barrier());
    domain.set_deleter_context(|run| {
        IN_CONTEXT.set(true);
        run();
        IN_CONTEXT.set(false);
    });
    let check = || assert!(IN_CONTEXT.get());
    domain.defer(check);
    wait_until("the reclaimer has run it", || domain.stats().backlog == 0);
    domain.defer(check);
    domain.barrier();
    domain.set_max_reclaimers(3);
    crowd(domain, 3, check);
    assert_eq!((domain.stats().deleter_panics, IN_CONTEXT.get()), (0, false));
}

fn a_drop_can_spawn_on_tokio<F: Flavor>() {
    struct Connection(mpsc::Sender<()>);
    impl Drop for Connection {
        fn drop(&mut self) {
            let closed = self.0.clone();
            tokio::spawn(async move { closed.send(()) });
        }
    }
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).build().unwrap();
    let (handle, (closed, was_closed)) = (runtime.handle().clone(), mpsc::channel());
    RcuDomain::<F>::global().set_deleter_context(move |run| {
        let _context = handle.enter();
        run();
    });
    let cell = saferecl::rcu::RcuOptionCell::<_, F>::new(Some(Connection(closed)));
    cell.store(None);
    assert_eq!(was_closed.recv(), Ok(()));
}

#[test]
fn a_hook_that_is_replaced_while_it_runs_may_own_the_last_handle() {
    isolated(|| {
        for reclaimers in [1, 2] {
            let (domain, drops) = (RcuDomain::new(), Drops::new());
            let ((started, has_started), (finish, may_finish)) = (mpsc::channel(), mpsc::channel());
            // The original handle goes first, so that dropping the other one waits for nothing.
            let domain = { domain }.clone();
            let (handle, value) = (domain.clone(), drops.make(0));
            domain.set_max_reclaimers(reclaimers);
            domain.set_deleter_context(move |run| (&handle, run()).1);
            domain.defer(move || started.send(()).map(|()| may_finish.recv().unwrap()).unwrap());
            has_started.recv().unwrap();
            domain.set_deleter_context(|run| run());
            domain.defer(|| drop(value));
            drop(domain);
            finish.send(()).unwrap();
            wait_until("the next round has run", || drops.live() == 0);
        }
    });
}

#[test]
fn a_hook_that_misbehaves_loses_and_repeats_nothing() {
    let hooks: [fn(&mut dyn FnMut()); 4] = [
        |_| (),
        |_| std::panic::resume_unwind(Box::new(())),
        |run| (run(), run()).0,
        |run| {
            run();
            std::panic::resume_unwind(Box::new(()))
        },
    ];
    for (hook, reclaimers) in hooks.into_iter().flat_map(|hook| [(hook, 1), (hook, 2)]) {
        let (domain, drops) = (RcuDomain::new(), Drops::new());
        domain.set_deleter_context(hook);
        domain.set_max_reclaimers(reclaimers);
        let value = drops.make(0);
        domain.defer(|| drop(value));
        domain.barrier();
        assert_eq!((drops.dropped(), domain.stats().reclaimed), (1, 1));
    }
}

/// The documentation warns of this, and gives the remedy.
#[test]
#[cfg(target_os = "linux")]
fn a_process_that_a_deleter_starts_inherits_blocked_signals() {
    use std::os::unix::process::CommandExt;
    use std::process::Command;

    fn blocks_signals(clear: bool) -> bool {
        let mut command = Command::new("grep");
        command.args(["SigBlk", "/proc/self/status"]);
        // SAFETY: the hook makes only calls that are safe after a fork, on a zeroed set.
        unsafe {
            let unblock = || {
                libc::sigprocmask(libc::SIG_SETMASK, &std::mem::zeroed(), std::ptr::null_mut());
                Ok(())
            };
            clear.then(|| command.pre_exec(unblock));
        }
        !command.output().unwrap().stdout.ends_with(b"0000000000000000\n")
    }
    let (domain, (ran, has_run)) = (RcuDomain::new(), mpsc::channel());
    domain.defer(move || ran.send([false, true].map(blocks_signals)).unwrap());
    assert_eq!(has_run.recv(), Ok([true, false]));
}
