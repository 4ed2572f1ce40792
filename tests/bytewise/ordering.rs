//! Which orderings the copies take, and what they give.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::thread;

use saferecl::bytewise::{
    AtomicPerByte, atomic_load_per_byte_memcpy, atomic_store_per_byte_memcpy,
};

use crate::support::{assert_panics, wait_until};

#[test]
fn a_forbidden_ordering_panics_before_copying() {
    let (src, mut dest) = ([1u8; 4], [0u8; 4]);
    let container = AtomicPerByte::new(0u32);
    for count in [0, 4] {
        for order in [Release, AcqRel, SeqCst] {
            let message = format!("load cannot be {order:?}: use Relaxed or Acquire");
            // SAFETY: the arrays are separate and long enough.
            assert_panics(&message, || unsafe {
                atomic_load_per_byte_memcpy(dest.as_mut_ptr(), src.as_ptr(), count, order)
            });
            assert_panics(&message, || container.load(order));
        }
        for order in [Acquire, AcqRel, SeqCst] {
            let message = format!("store cannot be {order:?}: use Relaxed or Release");
            // SAFETY: the arrays are separate and long enough.
            assert_panics(&message, || unsafe {
                atomic_store_per_byte_memcpy(dest.as_mut_ptr(), src.as_ptr(), count, order)
            });
            assert_panics(&message, || container.store(1, order));
        }
    }
    assert_eq!((dest, container.into_inner()), ([0; 4], 0));
}

/// ThreadSanitizer reports a race here if the copies do not synchronize.
#[test]
fn one_byte_of_a_releasing_copy_publishes_what_came_before() {
    struct Plain(UnsafeCell<u64>);
    // SAFETY: the flags order the one write before the one read.
    unsafe impl Sync for Plain {}

    for watched in [0, 100, 299] {
        let (plain, flags) = (&Plain(UnsafeCell::new(0)), &AtomicPerByte::new([0u8; 300]));
        thread::scope(|scope| {
            scope.spawn(move || {
                // SAFETY: the reader waits for the flags.
                unsafe { plain.0.get().write(42) };
                flags.store([1; 300], Release);
            });
            wait_until("the flag is set", || {
                let mut flag = [0];
                flags.load_bytes(watched, &mut flag, Acquire);
                flag == [1]
            });
            // SAFETY: the write happened before the flags were set.
            assert_eq!(unsafe { plain.0.get().read() }, 42);
        });
    }
}

#[test]
fn racing_copies_mix_only_bytes_that_were_stored() {
    let shared = &AtomicPerByte::new([0x0Fu8; 333]);
    thread::scope(|scope| {
        for byte in [0x0F, 0xF0] {
            scope.spawn(move || (0..2000).for_each(|_| shared.store([byte; 333], Relaxed)));
        }
        for _ in 0..2000 {
            assert!(shared.load(Relaxed).iter().all(|byte| [0x0F, 0xF0].contains(byte)));
        }
    });
}

/// A copy that read and wrote back the bytes around its range would undo its neighbor's stores.
#[test]
fn neighbors_in_one_word_do_not_disturb_each_other() {
    let shared = &AtomicPerByte::new([0u8; 154]);
    thread::scope(|scope| {
        for offset in [0, 77] {
            scope.spawn(move || {
                let mut seen = [0; 77];
                for round in 0..20_000u32 {
                    shared.store_bytes(offset, &[round as u8; 77], Relaxed);
                    shared.load_bytes(offset, &mut seen, Relaxed);
                    assert_eq!(seen, [round as u8; 77]);
                }
            });
        }
    });
}
