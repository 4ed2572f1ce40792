//! Tags, and the operations that change nothing else.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::thread;

use saferecl::rcu::pointer::{Atomic, Owned, Shared};
use saferecl::rcu::read_lock;

use crate::support::assert_panics;

#[derive(Debug, PartialEq)]
#[repr(align(256))]
struct Wide(u8);

#[test]
fn every_tag_that_fits_leaves_the_address_alone() {
    let guard = read_lock();
    let object = Owned::new(Wide(7)).into_shared(&guard);
    for tag in 0..256 {
        let (tagged, null) =
            (object.with_tag(255).with_tag(tag), Shared::<Wide>::null().with_tag(tag));
        assert_eq!((tagged.tag(), tagged.as_ref()), (tag, Some(&Wide(7))));
        assert_eq!((tagged.as_ptr(), tagged.is_null()), (object.as_ptr(), false));
        assert_eq!((null.tag(), null.as_ref(), null.is_null()), (tag, None, true));
    }
    // SAFETY: it was never published.
    drop(unsafe { object.into_owned() });
}

#[test]
fn a_tag_that_does_not_fit_panics_and_changes_nothing() {
    let (link, guard) = (Atomic::<u16>::null(), read_lock());
    assert_panics("the tag 2 does not fit", || link.fetch_or(2, AcqRel, &guard));
    assert_panics("the tag 3 does not fit", || link.fetch_xor(3, AcqRel, &guard));
    assert_panics("aligned to 1", || Shared::<u8>::null().with_tag(1));
    assert_eq!(link.load(Acquire, &guard), Shared::null());
}

#[test]
fn bit_operations_return_the_old_pointer_and_change_only_the_tag() {
    let (mut link, guard) = (Atomic::new(Wide(7)), read_lock());
    let object = link.load(Acquire, &guard);
    for order in [Relaxed, Acquire, Release, AcqRel, SeqCst] {
        assert_eq!(link.fetch_or(0b0101, order, &guard), object);
        assert_eq!(link.fetch_or(0b0110, order, &guard), object.with_tag(0b0101));
        assert_eq!(link.fetch_xor(0b1010, order, &guard), object.with_tag(0b0111));
        assert_eq!(link.fetch_and(!1, order, &guard), object.with_tag(0b1101));
        assert_eq!(link.fetch_and(0, order, &guard), object.with_tag(0b1100));
    }
    // SAFETY: no other link holds it.
    assert_eq!(unsafe { link.take() }.unwrap().into_inner(), Wide(7));
}

#[test]
fn racing_threads_lose_no_bit() {
    let link = &Atomic::<Wide>::null();
    thread::scope(|scope| {
        for bit in [1, 2, 4, 128] {
            scope.spawn(move || {
                let guard = read_lock();
                for _ in 0..20_000 {
                    assert_eq!(link.fetch_or(bit, Relaxed, &guard).tag() & bit, 0);
                    assert_eq!(link.fetch_and(!bit, Relaxed, &guard).tag() & bit, bit);
                }
                link.fetch_xor(bit, Relaxed, &guard);
            });
        }
    });
    assert_eq!(link.load(Acquire, &read_lock()), Shared::null().with_tag(135));
}
