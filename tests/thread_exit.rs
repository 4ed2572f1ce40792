//! Thread-local destructors use the crate, even where our exit hooks run before them.
//!
//! That order needs a statically linked program, where `std`'s destructors hang on a pthread key too:
//! `cargo rustc --test thread_exit -- -C target-feature=+crt-static`.
//!
//! And a `fork` waits for our own threads while they start and exit.
#![cfg(target_os = "linux")]

#[macro_use]
mod support;
#[expect(dead_code, reason = "the RCU suite uses the rest")]
#[path = "rcu/threads.rs"]
mod threads;

use std::cell::RefCell;
use std::sync::LazyLock;
use std::sync::mpsc;
use std::thread;

use saferecl::hazard::{HazardCell, HazardDomain};
use saferecl::rcu::{self, Flavor, RcuCell, RcuDomain};

use support::{Counted, Drops, in_child};

for_flavors!(thread_bound, isolated: a_destructor_can_read_and_store, a_destructor_can_own_a_guard);

/// Keys run their destructors oldest first, and this makes ours before `std` has one.
#[used]
#[unsafe(link_section = ".init_array")]
static FIRST_USE: extern "C" fn() = {
    extern "C" fn first_use() {
        drop(HazardCell::new(0).load());
    }
    first_use
};

/// Has a thread run `first`, and what that returns from a thread-local destructor.
fn on_exit<Last: FnOnce() + 'static>(first: impl FnOnce() -> Last + Send + 'static) {
    struct Pending(Option<Box<dyn FnOnce()>>);
    impl Drop for Pending {
        fn drop(&mut self) {
            self.0.take().unwrap()();
        }
    }
    thread_local!(static PENDING: RefCell<Option<Pending>> = const { RefCell::new(None) });

    let (done, finished) = mpsc::channel();
    let body = move || {
        let last = first();
        PENDING.set(Some(Pending(Some(Box::new(move || {
            last();
            done.send(()).unwrap();
        })))));
    };
    thread::spawn(body).join().unwrap();
    finished.try_recv().unwrap();
}

fn a_destructor_can_read_and_store<F: Flavor>() {
    let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
    let (first, second) = (drops.make(1), drops.make(2));
    on_exit(move || {
        let cell = RcuCell::<_, F>::new(first);
        drop(domain.read_lock());
        move || {
            cell.store(second);
            assert_eq!(cell.read(&domain.read_lock()).get(), 2);
        }
    });
    domain.barrier();
    assert_eq!((drops.live(), domain.stats().registered_threads), (0, 0));
}

fn a_destructor_can_own_a_guard<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    on_exit(move || {
        let guard = domain.read_lock();
        move || {
            assert_eq!(domain.stats().registered_threads, 1, "the guard protects nothing");
            drop(guard);
        }
    });
    domain.synchronize();
    assert_eq!(domain.stats().registered_threads, 0);
}

#[test]
fn a_guard_that_a_destructor_leaks_aborts() {
    let leak = || {
        on_exit(|| {
            drop(rcu::read_lock());
            || std::mem::forget(rcu::read_lock())
        })
    };
    in_child(|_| (), leak).assert_aborted("leaked");
}

#[test]
fn a_destructor_can_own_and_take_hazard_pointers() {
    static DROPS: LazyLock<Drops> = LazyLock::new(Drops::new);
    static CELL: LazyLock<HazardCell<Counted>> = LazyLock::new(|| HazardCell::new(DROPS.make(1)));
    on_exit(|| {
        let held = CELL.load();
        move || {
            CELL.store(DROPS.make(2));
            HazardDomain::global().clean_up();
            assert_eq!((held.get(), CELL.load().get(), DROPS.live()), (1, 2, 2));
        }
    });
    HazardDomain::global().clean_up();
    assert_eq!(DROPS.live(), 1);
}

/// At both ends of a thread `std` takes a lock, without which a child could start no thread. The
/// allocator is the only way to stop a thread there.
mod fork_waits {
    use std::alloc::{GlobalAlloc, Layout, System};
    use std::cell::Cell;
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
    use std::time::Duration;

    use saferecl::fork;

    use super::*;
    use crate::support::{isolated, wait_until};
    use crate::threads::{status, thread_id, wait_until_asleep};

    struct Stop {
        reached: AtomicBool,
        released: AtomicBool,
    }

    impl Stop {
        const fn new() -> Self {
            Self { reached: AtomicBool::new(false), released: AtomicBool::new(false) }
        }

        fn stay(&self) {
            self.reached.store(true, SeqCst);
            while !self.released.load(SeqCst) {
                thread::sleep(Duration::from_millis(1));
            }
        }
    }

    static IN_STD: Stop = Stop::new();
    static STOP_NEW_THREADS: AtomicBool = AtomicBool::new(false);

    thread_local! {
        static HOOK: Cell<fn(Layout)> = const {
            Cell::new(|_| _ = STOP_NEW_THREADS.load(SeqCst).then(|| IN_STD.stay()))
        };
    }

    struct Hooked;

    #[global_allocator]
    static ALLOCATOR: Hooked = Hooked;

    // SAFETY: the system allocator does the work.
    unsafe impl GlobalAlloc for Hooked {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            HOOK.get()(layout);
            // SAFETY: the caller's contract is the callee's.
            unsafe { System.alloc(layout) }
        }

        unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
            HOOK.get()(layout);
            // SAFETY: the caller's contract is the callee's.
            unsafe { System.dealloc(memory, layout) }
        }
    }

    /// Starts a thread that runs `meanwhile` once the returned check is asleep, and then releases
    /// `IN_STD`. The check fails if `fork::before` returns sooner.
    fn prepare_check(meanwhile: impl FnOnce() + Send + 'static) -> impl FnOnce() {
        HOOK.set(|_| ());
        let (forker, (step, stepped)) = (thread_id(), mpsc::sync_channel(0));
        let releaser = thread::spawn(move || {
            HOOK.set(|_| ());
            stepped.iter().count();
            wait_until_asleep(forker, || ());
            meanwhile();
            wait_until_asleep(forker, || ());
            IN_STD.released.store(true, SeqCst);
        });
        step.send(()).unwrap();
        move || {
            drop(step);
            // SAFETY: the handler follows, as after a fork that failed.
            let has_waited = unsafe {
                fork::before().unwrap();
                let has_waited = IN_STD.released.load(SeqCst);
                fork::after_in_parent();
                has_waited
            };
            releaser.join().unwrap();
            assert!(has_waited, "a child would have inherited a thread's lock");
        }
    }

    #[test]
    fn for_a_thread_that_is_started_behind_the_sealed_gate() {
        static UNDER_LOCK: Stop = Stop::new();
        isolated(|| {
            let writer = thread::spawn(|| {
                let domain = RcuDomain::new();
                // Its first allocation is the new thread's name, under the worker's lock.
                HOOK.set(|_| UNDER_LOCK.stay());
                (domain.start_synchronize(), domain)
            });
            wait_until("it is about to start one", || UNDER_LOCK.reached.load(SeqCst));
            prepare_check(|| {
                STOP_NEW_THREADS.store(true, SeqCst);
                UNDER_LOCK.released.store(true, SeqCst);
                std::mem::forget(writer.join().unwrap());
                wait_until("the thread starts", || IN_STD.reached.load(SeqCst));
            })();
        });
    }

    #[test]
    fn for_a_thread_that_exits() {
        isolated(|| {
            let (domain, (sender, reclaimer)) = (RcuDomain::new(), mpsc::channel());
            // The watchdog has started after this.
            domain.synchronize();
            let check = prepare_check(|| ());
            domain.defer(move || {
                sender.send(thread_id()).unwrap();
                // Under its lock, `std` frees a copy of the thread's name.
                HOOK.set(|freed| {
                    _ = (freed == Layout::for_value("saferecl-srcu")).then(|| IN_STD.stay());
                });
            });
            let reclaimer = reclaimer.recv().unwrap();
            drop(domain);
            let is_stopped = || IN_STD.reached.load(SeqCst);
            wait_until("it exits", || is_stopped() || status(reclaimer, "State").is_none());
            // Rust 1.85 has no such lock, and none is taken under a sanitizer.
            is_stopped().then(check);
        });
    }
}
