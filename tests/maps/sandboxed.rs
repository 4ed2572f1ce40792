//! Resizing starts no thread.

use std::thread;

use saferecl::collections::RcuHashSet;
use saferecl::rcu::{Flavor, RcuDomain};

use crate::read_lock;
use crate::support::{isolated, sandbox};

for_flavors!(
    all: resizes_where_threads_are_forbidden,
    resizes_where_starting_a_thread_kills,
    growing_does_not_start_the_reclaimer,
);

fn resizes_where_threads_are_forbidden<F: Flavor>() {
    let sandboxed = |errno| {
        sandbox::refuse_on_this_thread(&[libc::SYS_clone, libc::SYS_clone3], errno);
        assert!(thread::Builder::new().spawn(|| ()).is_err());
        grow_and_shrink::<F>();
    };
    isolated(|| {
        RcuDomain::<F>::global().start_threads().unwrap();
        for errno in [libc::EPERM, libc::ENOSYS, libc::EAGAIN] {
            // Not on the thread that exits, where a leak checker must start a task.
            thread::spawn(move || sandboxed(errno)).join().unwrap();
        }
    });
}

fn resizes_where_starting_a_thread_kills<F: Flavor>() {
    isolated(|| {
        RcuDomain::<F>::global().start_threads().unwrap();
        sandbox::kill_on(&[libc::SYS_clone, libc::SYS_clone3]);
        grow_and_shrink::<F>();
        // SAFETY: it only ends the process, before a leak checker can start its task.
        unsafe { libc::_exit(0) }
    });
}

fn growing_does_not_start_the_reclaimer<F: Flavor>() {
    isolated(|| {
        let set = RcuHashSet::<u32, F>::new();
        sandbox::kill_on(&[libc::SYS_clone, libc::SYS_clone3]);
        (&set).extend(0..3000);
        set.reserve(10_000, &read_lock());
        assert_eq!((set.clone().len(), set.capacity()), (3000, 16_384));
        drop(set);
        // SAFETY: as above.
        unsafe { libc::_exit(0) }
    });
}

fn grow_and_shrink<F: Flavor>() {
    let set = RcuHashSet::<u32, F>::from_iter(0..10_000);
    assert_eq!((set.iter(&read_lock()).count(), set.capacity()), (10_000, 16_384));
    set.clear(&read_lock());
    assert_eq!(set.capacity(), 256);
}
