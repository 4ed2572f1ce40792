//! `reserve` beside another writer, and growth without memory.

use std::alloc::Layout;
use std::sync::mpsc;
use std::thread;

use saferecl::HashSet;

use crate::allocator::with_hook;
use crate::support::{assert_panics, isolated};

/// A hook that is asked only about tables, each with how many came before it.
fn on_tables(mut hook: impl FnMut(usize) -> bool) -> impl FnMut(Layout) -> bool {
    let mut earlier = 0..;
    move |layout| layout.align() != 64 || layout.size() < 256 || hook(earlier.next().unwrap())
}

/// The writer finishes the first doubling, and stalls before it starts the second.
#[test]
fn reserve_does_not_leave_the_rest_to_another_writer() {
    isolated(|| {
        let set = &HashSet::from([0]);
        let (start, started) = mpsc::channel();
        let (stall, stalled) = mpsc::channel();
        let (resume, resumed) = mpsc::channel::<()>();
        let capacity = thread::scope(|scope| {
            scope.spawn(move || {
                started.recv().unwrap();
                let set = set.pin();
                let hook = move |n| n != 1 || stall.send(()).is_ok() && resumed.recv().is_err();
                with_hook(on_tables(hook), || (1..16).for_each(|value| _ = set.insert(value)));
            });
            // Its first table only shows that there is enough memory.
            let hook = move |n| n != 1 || start.send(()).is_ok() && stalled.recv().is_ok();
            with_hook(on_tables(hook), || set.pin().reserve(1000));
            let capacity = set.capacity();
            drop(resume);
            capacity
        });
        assert_eq!((capacity, set.len(), set.capacity()), (1024, 16, 1024));
    });
}

#[test]
fn reserve_panics_if_memory_runs_out_on_the_way() {
    isolated(|| {
        let set = HashSet::from([0]);
        let reserve = || set.pin().reserve(1000);
        with_hook(on_tables(|n| n < 3), || assert_panics("not enough memory", reserve));
        assert_eq!((set.pin().contains(&0), set.capacity()), (true, 64));
        reserve();
        assert_eq!((set.pin().contains(&0), set.capacity()), (true, 1024));
    });
}

#[test]
fn a_table_that_cannot_grow_keeps_working_and_catches_up() {
    isolated(|| {
        let set = HashSet::from([0]);
        with_hook(on_tables(|_| false), || {
            (&set).extend(1..1000);
            set.pin().retain(|_| true);
        });
        assert_eq!((set.pin().iter().count(), set.capacity()), (1000, 16));
        (&set).extend(1000..1100);
        assert_eq!((set.len(), set.capacity()), (1100, 1024));
        assert!((0..1100).all(|value| set.pin().contains(&value)));
    });
}
