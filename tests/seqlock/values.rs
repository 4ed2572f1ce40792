//! What each operation does, and what happens around an `update` closure.

use std::cell::RefCell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::thread;

use saferecl::SeqLock;

use crate::support::{assert_panics, isolated};

static_assertions::assert_impl_all!(SeqLock<[u64; 8]>: Send, Sync, UnwindSafe, RefUnwindSafe);

#[test]
fn load_store_and_update() {
    let mut lock = SeqLock::new([0u64; 8]);
    lock.store([1; 8]);
    assert_eq!((lock.load(), lock.try_load()), ([1; 8], Some([1; 8])));
    assert_eq!(lock.update(|old| old.map(|n| n + 1)), [1; 8]);
    lock.get_mut()[0] = 9;
    assert_eq!(lock.into_inner(), [9, 2, 2, 2, 2, 2, 2, 2]);
}

#[test]
fn conversions_and_debug() {
    assert_eq!(format!("{:?}", SeqLock::<u8>::default()), "SeqLock(0)");
    assert_eq!(SeqLock::from('x').load(), 'x');
}

#[test]
fn odd_payloads() {
    let empty = SeqLock::new(());
    empty.store(());
    assert_eq!(empty.try_load(), Some(()));

    #[derive(Clone, Copy, PartialEq, Debug, bytemuck::NoUninit)]
    #[repr(C, align(256))]
    struct Aligned([u8; 256]);
    let mut aligned = SeqLock::new(Aligned([1; 256]));
    aligned.store(Aligned([2; 256]));
    assert_eq!(aligned.load(), Aligned([2; 256]));
    assert!(std::ptr::from_mut(aligned.get_mut()).is_aligned());
}

#[test]
fn a_panicking_update_changes_nothing_and_blocks_nobody() {
    isolated(|| {
        let lock = SeqLock::new(1);
        assert_panics("closure", || lock.update(|_| panic!("closure")));
        assert_eq!(lock.try_load(), Some(1));
        thread::scope(|scope| scope.spawn(|| lock.store(2)).join().unwrap());
        assert_eq!(lock.update(|n| n + 1), 2);
    });
}

#[test]
fn reads_go_on_during_an_update_closure() {
    isolated(|| {
        let lock = SeqLock::new(1);
        lock.update(|_| {
            assert_eq!((lock.load(), lock.try_load()), (1, Some(1)));
            assert_eq!(format!("{lock:?}"), "SeqLock(1)");
            thread::scope(|scope| scope.spawn(|| lock.load() + 1).join().unwrap())
        });
        assert_eq!(lock.load(), 2);
    });
}

#[test]
fn writes_from_an_update_closure_panic() {
    isolated(|| {
        let (lock, other) = (SeqLock::new(1), SeqLock::new(1));
        let message = "inside its own `update` closure";
        lock.update(|n| {
            assert_panics(message, || lock.store(7));
            assert_panics(message, || lock.update(|_| unreachable!()));
            assert_panics(message, || other.update(|_| lock.update(|_| unreachable!())));
            other.store(5);
            n + 1
        });
        assert_eq!((lock.load(), other.load()), (2, 5));
    });
}

#[test]
fn works_in_thread_local_destructors() {
    static LOCK: SeqLock<u32> = SeqLock::new(0);
    struct AtExit;
    impl Drop for AtExit {
        fn drop(&mut self) {
            LOCK.update(|_| {
                assert_panics("its own `update`", || LOCK.store(0));
                LOCK.load() + 1
            });
        }
    }
    thread_local!(static AT_EXIT: RefCell<Option<AtExit>> = const { RefCell::new(None) });
    for write_first in [true, false] {
        let thread = thread::spawn(move || {
            if write_first {
                LOCK.update(|n| n);
            }
            AT_EXIT.set(Some(AtExit));
            LOCK.update(|n| n);
        });
        thread.join().unwrap();
    }
    assert_eq!(LOCK.load(), 2);
}
