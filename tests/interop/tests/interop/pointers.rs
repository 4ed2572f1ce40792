//! Pointers and structs that both languages use.

use std::mem::offset_of;
use std::ptr;
use std::sync::mpsc;

use saferecl::rcu::c::free_container;
use saferecl::rcu::{RcuCell, RcuPtr};

use super::*;

fn current() -> &'static RcuPtr<Item, F> {
    // SAFETY: C accesses this static only through liburcu's macros.
    unsafe { RcuPtr::from_ptr(C.current) }
}

fn value_in_c(location: *const *const Item) -> libc::c_long {
    C.registered(|| {
        (C.lock)();
        // SAFETY: the location holds an item, which outlasts the section.
        let value = unsafe { (*(C.dereference)(location)).value };
        (C.unlock)();
        value
    })
}

#[test]
fn rust_reads_cs_pointer() {
    isolated(|| {
        C.on_c_thread(|| (C.publish)(1));
        let guard = domain().read_lock();
        // SAFETY: C frees items after a grace period.
        let item = unsafe { current().read(&guard) }.unwrap();
        C.on_c_thread(|| (C.publish)(2));
        let item = ptr::from_ref(item);
        assert_holds_off(
            || (C.barrier)(),
            || {
                // SAFETY: the section is still open.
                assert_eq!((unsafe { (*item).value }, (C.items_freed)()), (1, 0));
                drop(guard);
            },
        );
        assert_eq!((C.items_freed)(), 1);
    });
}

#[test]
fn rust_publishes_in_cs_pointer_and_retires_with_cs_callback() {
    isolated(|| {
        let [first, second, third] = [1, 2, 3].map(|value| (C.item_new)(0, value));
        let seen = || value_in_c(C.current.cast());
        current().store(first);
        assert_eq!(seen(), 1);
        assert_eq!(current().swap(second), first);
        assert_eq!(current().compare_exchange(first, third), Err(second));
        assert_eq!(seen(), 2);
        assert_eq!(current().compare_exchange(second, third), Ok(second));
        assert_eq!(seen(), 3);

        let guard = domain().read_lock();
        // SAFETY: both are unlinked, and the callback is the one for items.
        unsafe {
            domain().retire_head(&raw mut (*first).rcu, C.item_free_rcu);
            domain().call_rcu(&raw mut (*second).rcu, C.item_free_rcu);
        }
        assert_holds_off(
            || domain().barrier(),
            || {
                assert_eq!((C.items_freed)(), 0);
                drop(guard);
            },
        );
        assert_eq!((C.items_freed)(), 2);
    });
}

#[test]
#[cfg(target_env = "gnu")]
fn rust_retires_cs_struct_with_free() {
    isolated(|| {
        const SIZE: usize = 64 << 20;
        // SAFETY: it only reads the allocator's counters.
        let is_allocated = || unsafe { libc::mallinfo() }.hblkhd as usize >= SIZE;
        // A sanitizer's allocator keeps no such counters, and checks the call itself.
        let counted = !cfg!(sanitized);

        let guard = domain().read_lock();
        // SAFETY: the block is a zeroed item that nothing else knows of.
        unsafe {
            let item = std::hint::black_box(libc::calloc(1, SIZE)).cast::<Item>();
            domain().retire_head(&raw mut (*item).rcu, free_container::<{ offset_of!(Item, rcu) }>);
        }
        assert_protected_until(|| {
            assert_eq!(is_allocated(), counted);
            drop(guard);
        });
        domain().barrier();
        assert!(!is_allocated());
    });
}

#[test]
fn c_reads_an_rcu_cell() {
    isolated(|| {
        let cell = RcuCell::<_, F>::new(Item::new(0, 1));
        assert_eq!(value_in_c(cell.as_ptr()), 1);
        C.on_c_thread(|| {
            (C.lock)();
            // SAFETY: the cell outlives the section.
            let old = unsafe { &*(C.dereference)(cell.as_ptr()) };
            cell.store(Item::new(0, 2));
            assert_holds_off(
                || domain().barrier(),
                || {
                    assert_eq!((old.value, domain().stats().backlog), (1, 1));
                    (C.unlock)();
                    (C.offline)();
                },
            );
        });
        assert_eq!(value_in_c(cell.as_ptr()), 2);
    });
}

#[test]
fn cs_barrier_covers_call_rcu_and_no_other_retirement() {
    isolated(|| {
        // Rust's reclaimer is held in a deleter, so whatever runs was run by liburcu.
        let ((entered, has_entered), (release, released)) = (mpsc::channel(), mpsc::channel());
        domain().defer(move || {
            entered.send(()).unwrap();
            released.recv().unwrap()
        });
        has_entered.recv().unwrap();

        let [queued, retired] = [1, 2].map(|value| (C.item_new)(0, value));
        // SAFETY: nothing links to the items, and the callback is the one for them.
        unsafe {
            domain().call_rcu(&raw mut (*queued).rcu, C.item_free_rcu);
            domain().retire_head(&raw mut (*retired).rcu, C.item_free_rcu);
        }
        (C.barrier)();
        assert_eq!((C.items_freed)(), 1);
        release.send(()).unwrap();
        domain().barrier();
        assert_eq!((C.items_freed)(), 2);
    });
}

#[test]
fn rusts_barrier_covers_cs_callbacks() {
    isolated(|| {
        C.on_c_thread(|| (0..=100).for_each(|value| (C.publish)(value)));
        domain().barrier();
        assert_eq!((C.items_freed)(), 100);
    });
}
