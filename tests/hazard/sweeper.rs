//! The thread that takes what retirements leave behind.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use saferecl::hazard::{HazardCell, HazardDomain, Sweeper};

use crate::chains::retire_chain;
use crate::support::{Drops, wait_until};
use crate::{WAYS, Way, manual_domain, on_drop};

fn swept_domain() -> (Arc<HazardDomain>, Sweeper) {
    let domain = Arc::new(manual_domain());
    (domain.clone(), Sweeper::start(domain, Duration::ZERO).unwrap())
}

#[test]
fn it_takes_what_a_burst_and_a_reader_leave() {
    let ((domain, _sweeper), drops) = (swept_domain(), Drops::new());
    let cell = HazardCell::new_in(drops.make(0), &*domain);
    let reader = cell.load();
    (1..1000).for_each(|i| cell.store(drops.make(i)));
    Way::Intrusive.retire(&domain, drops.make(0));
    wait_until("the burst is gone", || drops.live() == 2);
    let scans = domain.stats().scans;
    wait_until("it has come by again", || domain.stats().scans > scans + 1);
    assert_eq!(reader.get(), 0);
    drop(reader);
    wait_until("the reader's value is gone", || drops.live() == 1);
}

#[test]
fn it_outlives_a_panic_and_finishes_chains() {
    let (domain, _sweeper) = swept_domain();
    Way::Deleter.retire(&domain, on_drop(|| panic!("a deleter")));
    wait_until("it has panicked", || domain.stats().deleter_panics == 1);
    for way in WAYS {
        let left = Arc::new(AtomicUsize::new(1000));
        retire_chain(&domain, way, left.clone());
        wait_until("the chain is gone", || left.load(SeqCst) == 0);
    }
}

#[test]
fn a_deleter_can_drop_the_sweeper_and_its_domain() {
    let ((domain, sweeper), drops) = (swept_domain(), Drops::new());
    let (weak, (go, wait)) = (Arc::downgrade(&domain), mpsc::channel::<()>());
    let wait = Mutex::new(wait);
    let held = on_drop(move || _ = wait.lock().unwrap().recv());
    Way::Deleter.retire(&domain, (held, sweeper, drops.make(0)));
    drop((domain, go));
    wait_until("the domain is gone", || drops.live() == 0 && weak.strong_count() == 0);
}

#[cfg(target_os = "linux")]
pub mod threads {
    use std::{fs, panic};

    use saferecl::fork;
    use saferecl::hazard::Global;

    use super::*;
    use crate::support::isolated;

    fn sweepers() -> usize {
        let name = |task: fs::DirEntry| fs::read_to_string(task.path().join("comm")).ok();
        let names = fs::read_dir("/proc/self/task").unwrap().flatten().filter_map(name);
        names.filter(|name| name == "saferecl-sweep\n").count()
    }

    #[test]
    fn it_sleeps_for_its_period_and_exits_when_dropped() {
        isolated(|| {
            let (domain, drops) = (Arc::new(manual_domain()), Drops::new());
            Way::Deleter.retire(&domain, drops.make(0));
            let sweeper = Sweeper::start(domain, Duration::MAX).unwrap();
            wait_until("it has started", || sweepers() == 1);
            assert_eq!(drops.live(), 1);
            drop(sweeper);
            assert_eq!(drops.live(), 0);
            wait_until("it has exited", || sweepers() == 0);
        });
    }

    fn is_swept() {
        let drops = Drops::new();
        Way::Deleter.retire(&Global, drops.make(0));
        wait_until("it is swept", || drops.live() == 0);
    }

    pub fn forked(child: &dyn Fn()) {
        // SAFETY: each process calls its handler at once, and no guard is alive.
        unsafe {
            fork::before().unwrap();
            let pid = libc::fork();
            if pid == 0 {
                libc::alarm(90);
                fork::after_in_child();
                libc::_exit(panic::catch_unwind(panic::AssertUnwindSafe(child)).is_err().into());
            }
            fork::after_in_parent();
            let mut status = -1;
            libc::waitpid(pid, &mut status, 0);
            assert_eq!(status, 0);
        }
    }

    #[test]
    #[cfg_attr(tsan, ignore = "ThreadSanitizer allows no threads after a fork")]
    fn children_of_a_fork_get_their_own() {
        isolated(|| {
            Global.set_threshold(usize::MAX);
            Sweeper::start(Global, Duration::ZERO).unwrap().detach();
            // A deleter that reads must not leave the thread registered, which would stop a fork.
            Way::Deleter.retire(&Global, on_drop(|| drop(saferecl::rcu::read_lock())));
            is_swept();
            Global.clean_up();
            for _ in 0..3 {
                forked(&|| (is_swept(), forked(&is_swept), assert_eq!(sweepers(), 1)).0);
                is_swept();
            }
        });
    }
}
