//! Which thread runs a callback.

use std::io::ErrorKind;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, ThreadId};

use saferecl::rcu::RcuHead;
use saferecl::rcu::c::{PerCpuWorkers, Wakeup, Worker};

use super::*;

/// Has C queue `f` with `call_rcu`, and returns where its result will arrive.
fn queue<R: Send + 'static>(f: impl FnOnce() -> R + Send + 'static) -> Receiver<R> {
    #[repr(C)]
    struct Job<R>(RcuHead, Box<dyn FnOnce() -> R + Send>, Sender<R>);

    unsafe extern "C" fn run<R>(head: *mut RcuHead) {
        // SAFETY: the head starts the box below.
        let Job(_, f, result) = *unsafe { Box::from_raw(head.cast::<Job<R>>()) };
        result.send(f()).unwrap();
    }

    let (sender, receiver) = mpsc::channel();
    let job = Box::into_raw(Box::new(Job(RcuHead::new(), Box::new(f), sender)));
    let _registered = domain().read_lock();
    // SAFETY: the callback expects this box.
    unsafe { (C.call_rcu)(job.cast(), run::<R>) };
    receiver
}

fn runner() -> ThreadId {
    queue(|| thread::current().id()).recv().unwrap()
}

/// Binds this thread to each CPU that it may use, and returns the runner for each.
fn runners_by_cpu() -> Vec<ThreadId> {
    let on_each_cpu = || {
        // SAFETY: a zeroed set is valid, and each call gets a live one of the stated size.
        unsafe {
            let (mut allowed, size) = (std::mem::zeroed(), size_of::<libc::cpu_set_t>());
            assert_eq!(libc::sched_getaffinity(0, size, &mut allowed), 0);
            let cpus = (0..libc::CPU_SETSIZE as usize).filter(|&cpu| libc::CPU_ISSET(cpu, &allowed));
            let on_cpu = |cpu| {
                let mut only = std::mem::zeroed();
                libc::CPU_SET(cpu, &mut only);
                assert_eq!(libc::sched_setaffinity(0, size, &only), 0);
                runner()
            };
            cpus.take(4).map(on_cpu).collect()
        }
    };
    thread::spawn(on_each_cpu).join().unwrap()
}

#[test]
fn a_scope_redirects_callbacks() {
    isolated(|| {
        let default = runner();
        let [outer, inner] = [Wakeup::Futex, Wakeup::Polling].map(Worker::<F>::new);
        let (first, second, third) = outer.scope(|| (runner(), inner.scope(runner), runner()));
        assert!(first == third && first != second && ![first, second].contains(&default));
        assert_eq!(thread::scope(|s| s.spawn(|| outer.scope(runner)).join().unwrap()), first);

        assert_panics("early", || outer.scope(|| panic!("early")));
        assert_eq!(runner(), default);

        drop((inner, outer));
        assert_eq!(Worker::<F>::new(Wakeup::Futex).scope(runner), first, "threads are reused");
    });
}

#[test]
fn a_worker_can_be_dropped_anywhere_and_loses_nothing() {
    isolated(|| {
        let (worker, guard) = (Worker::<F>::new(Wakeup::Futex), domain().read_lock());
        let pending = worker.scope(|| queue(|| ()));
        drop(worker);
        assert_holds_off(|| (C.barrier)(), || drop(guard));
        assert!(pending.try_recv().is_ok());

        let (worker, (give, take)) = (Worker::<F>::new(Wakeup::Futex), mpsc::channel());
        let guard = domain().read_lock();
        let pending = worker.scope(|| {
            queue(move || {
                let own: Worker<F> = take.recv().unwrap();
                assert_panics("cannot change its thread's worker", || own.scope(|| ()));
            })
        });
        give.send(worker).unwrap();
        drop(guard);
        domain().barrier();
        assert!(pending.try_recv().is_ok());
    });
}

#[test]
fn each_cpu_has_a_worker_until_the_drop() {
    isolated(|| {
        let default = runner();
        let workers = PerCpuWorkers::<F>::new(Wakeup::Futex).unwrap();
        let again = PerCpuWorkers::<F>::new(Wakeup::Futex).unwrap_err();
        assert_eq!(again.kind(), ErrorKind::AlreadyExists);
        let runners = runners_by_cpu();
        let distinct = std::collections::HashSet::<_>::from_iter(runners.iter().chain([&default]));
        assert_eq!(distinct.len(), runners.len() + 1);
        drop(workers);
        assert!(runners_by_cpu().iter().all(|&runner| runner == default));
    });
}

#[test]
fn c_can_own_or_free_the_cpu_workers() {
    isolated(|| {
        assert_eq!((C.create_cpu_workers)(0), 0);
        let theirs = runners_by_cpu();
        assert!(PerCpuWorkers::<F>::new(Wakeup::Futex).is_err());
        assert_eq!(runners_by_cpu(), theirs);
        (C.free_cpu_workers)();

        let workers = PerCpuWorkers::<F>::new(Wakeup::Futex).unwrap();
        let freed = runners_by_cpu();
        (C.free_cpu_workers)();
        drop(workers);
        let _workers = PerCpuWorkers::<F>::new(Wakeup::Futex).unwrap();
        assert!(runners_by_cpu().iter().all(|runner| !freed.contains(runner)));
    });
}

#[test]
fn a_worker_is_refused_after_a_fork() {
    isolated(|| {
        let worker = Worker::<F>::new(Wakeup::Futex);
        // The thread is then past its start, and holds no lock.
        worker.scope(runner);
        // SAFETY: the child only fails an assertion and exits.
        unsafe {
            let child = libc::fork();
            if child == 0 {
                assert_panics("ended at a `fork`", || worker.scope(|| ()));
                libc::_exit(7);
            }
            let mut status = 0;
            assert_eq!(libc::waitpid(child, &mut status, 0), child);
            assert_eq!(libc::WEXITSTATUS(status), 7);
        }
        assert_ne!(worker.scope(runner), runner());
    });
}

#[test]
fn a_callback_cannot_unregister_its_worker() {
    isolated(|| {
        let ported = queue(|| {
            port::rcu_register_thread();
            // SAFETY: it undoes the call above.
            unsafe { port::rcu_unregister_thread() };
        });
        ported.recv().unwrap();
        let (sender, reading) = mpsc::channel();
        let (release, released) = mpsc::channel();
        let done = queue(move || {
            (C.lock)();
            sender.send(()).unwrap();
            released.recv().unwrap_or(());
            (C.unlock)();
        });
        reading.recv().unwrap();
        assert_protected_until(|| release.send(()).unwrap());
        done.recv().unwrap();
    });
}
