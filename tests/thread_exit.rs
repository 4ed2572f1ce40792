//! Thread-local destructors use the crate, even where our exit hooks run before them.
//!
//! That order needs a statically linked program, where `std`'s destructors hang on a pthread key too:
//! `cargo rustc --test thread_exit -- -C target-feature=+crt-static`.
#![cfg(target_os = "linux")]

#[macro_use]
mod support;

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
