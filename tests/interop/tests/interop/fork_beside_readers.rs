//! C forks while other threads read, which only bp allows.

use std::thread;
use std::time::Duration;

use saferecl::rcu::c::{PerCpuWorkers, Wakeup};

use super::fork::{fork_twice, in_fork, publish};
use super::*;
use crate::support::wait_until;

#[test]
fn twice_in_a_row() {
    isolated(|| {
        publish(1);
        (0..3).for_each(|_| (C.start_reader)());
        let read_on = || {
            let before = (C.reads_done)();
            wait_until("the readers go on", || (C.reads_done)() > before + 10);
        };
        read_on();
        fork_twice(1);
        read_on();
    });
}

#[test]
fn while_another_thread_drops_the_cpu_workers() {
    // Nothing signals these waits. Too short a pause cannot fail a right program.
    fn start(f: impl FnOnce() + Send + 'static) -> thread::JoinHandle<()> {
        let thread = thread::spawn(f);
        thread::sleep(Duration::from_millis(50));
        thread
    }

    isolated(|| {
        let workers = PerCpuWorkers::<F>::new(Wakeup::Futex).unwrap();
        let guard = domain().read_lock();
        // A worker's grace period begins only after the drop has, while the fork waits for it.
        let threads = [
            start(|| (C.synchronize)()),
            start(|| publish(2)),
            start(|| in_fork(|| drop(PerCpuWorkers::<F>::new(Wakeup::Futex).unwrap()))),
            start(|| drop(workers)),
        ];
        drop(guard);
        threads.into_iter().for_each(|thread| thread.join().unwrap());
    });
}
