//! Reading and retiring while a thread exits.

use std::any::Any;
use std::cell::RefCell;
use std::ffi::c_void;
use std::sync::Arc;
use std::thread;

use saferecl::rcu::{Flavor, RcuCell, RcuDomain};

use crate::support::{Drops, isolated};
use crate::threads::{ParkedReader, spawn_until_asleep};

for_flavors!(all:
    thread_local_destructors_are_protected_in_both_orders,
    a_thread_local_may_own_a_guard_or_a_handle,
    exited_threads_leave_nothing_behind,
);

#[cfg(target_os = "linux")]
mod on_linux {
    use super::*;

    for_flavors!(all:
        key_destructors_are_protected,
    );
}

thread_local! {
    static AT_EXIT: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// When dropped, reads and retires, and checks that its section holds off a barrier.
struct UsesRcu<F: Flavor>(Drops, std::marker::PhantomData<F>);

impl<F: Flavor> Drop for UsesRcu<F> {
    fn drop(&mut self) {
        let domain = RcuDomain::<F>::global();
        let cell = RcuCell::<_, F>::new(self.0.make(1));
        let old = cell.load();
        cell.store(self.0.make(2));
        let barrier = domain.start_barrier();
        // Time to go wrong. The test cannot fail because it is too short.
        thread::sleep(std::time::Duration::from_millis(20));
        assert!(!barrier.is_complete() && old.get() == 1);
    }
}

fn use_rcu<F: Flavor>() {
    RcuCell::<_, F>::new(0).update(|n| n + 1);
}

fn thread_local_destructors_are_protected_in_both_orders<F: Flavor>() {
    isolated(|| {
        let drops = Drops::new();
        for (before, after) in [(true, false), (false, true), (false, false)] {
            let user = UsesRcu::<F>(drops.clone(), Default::default());
            let run = move || {
                before.then(use_rcu::<F>);
                AT_EXIT.with_borrow_mut(|all| all.push(Box::new(user)));
                after.then(use_rcu::<F>);
            };
            thread::spawn(run).join().unwrap();
        }
        RcuDomain::<F>::global().barrier();
        assert_eq!((drops.dropped(), drops.live()), (6, 0));
        assert_eq!(RcuDomain::<F>::global().stats().registered_threads, 0);
    });
}

#[cfg(target_os = "linux")]
fn key_destructors_are_protected<F: Flavor>() {
    unsafe extern "C" fn destroy<F: Flavor>(user: *mut c_void) {
        // SAFETY: the key's values are such boxes.
        drop(unsafe { Box::from_raw(user.cast::<UsesRcu<F>>()) });
    }
    isolated(|| {
        let drops = Drops::new();
        // The first key is older than the crate's, and the others are younger.
        for used_before in [true, true, false] {
            let mut key = 0;
            // SAFETY: `key` is writable.
            assert_eq!(unsafe { libc::pthread_key_create(&mut key, Some(destroy::<F>)) }, 0);
            let user = Box::new(UsesRcu::<F>(drops.clone(), Default::default()));
            let run = move || {
                used_before.then(use_rcu::<F>);
                // SAFETY: the key is live, and its destructor takes the box.
                unsafe { libc::pthread_setspecific(key, Box::into_raw(user).cast()) };
            };
            thread::spawn(run).join().unwrap();
        }
        RcuDomain::<F>::global().barrier();
        assert_eq!((drops.dropped(), drops.live()), (6, 0));
        assert_eq!(RcuDomain::<F>::global().stats().registered_threads, 0);
    });
}

fn a_thread_local_may_own_a_guard_or_a_handle<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        for touched_first in [true, false] {
            let run = move || {
                touched_first.then(|| AT_EXIT.with_borrow(Vec::len));
                let owned = (domain.read_lock(), domain.register_thread().unwrap());
                AT_EXIT.with_borrow_mut(|all| all.push(Box::new(owned)));
            };
            thread::spawn(run).join().unwrap();
            assert!(domain.synchronize_timeout(crate::support::DEADLINE));
        }
    });
}

fn exited_threads_leave_nothing_behind<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let cell = Arc::new(RcuCell::<_, F>::new(0));
        for _ in 0..10 {
            let cells = [(); 20].map(|()| cell.clone());
            let threads = cells.map(|cell| thread::spawn(move || cell.update(|n| n + 1)));
            threads.into_iter().for_each(|thread| thread.join().unwrap());
        }
        assert_eq!((*cell.load(), domain.stats().registered_threads), (200, 1));
        // This thread gets a recycled record, which must protect it.
        let reader = ParkedReader::new(domain);
        let writer = spawn_until_asleep(|| domain.synchronize());
        reader.finish();
        writer.join().unwrap();
    });
}
