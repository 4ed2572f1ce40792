//! Who owns an object before it is retired, and what the types are.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};
use std::rc::Rc;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use saferecl::rcu::pointer::{Atomic, Owned, Shared};
use saferecl::rcu::{Srcu, read_lock};
use static_assertions::{assert_eq_size, assert_impl_all, assert_not_impl_any};

use crate::support::{Drops, assert_panics};

assert_eq_size!(usize, Atomic<u8>, Atomic<u8, Srcu>, Owned<u8, Srcu>, Shared<u8, Srcu>);
assert_impl_all!(Atomic<u8>: Send, Sync);
assert_impl_all!(Shared<u8>: Send, Sync, Copy);
assert_impl_all!(Owned<Cell<u8>>: Send);
assert_not_impl_any!(Owned<Cell<u8>>: Sync);
assert_not_impl_any!(Owned<Rc<u8>>: Send, Sync);
assert_not_impl_any!(Shared<Cell<u8>>: Send, Sync);
assert_not_impl_any!(Atomic<Cell<u8>>: Send, Sync);
assert_not_impl_any!(Atomic<std::sync::MutexGuard<'static, u8>>: Send, Sync);

#[test]
fn an_owned_object_drops_once_whatever_its_tag() {
    let drops = Drops::new();
    let owned = |number| -> Owned<_> { Owned::new(drops.make(number)).with_tag(1) };
    drop(owned(1));
    assert_eq!(drops.dropped(), 1);

    let mut changed = owned(2);
    *changed = drops.make(3);
    let value = changed.into_inner();
    assert_eq!((value.get(), drops.dropped(), drops.live()), (3, 2, 1));
}

#[test]
fn a_link_frees_nothing_and_gives_its_object_back() {
    let (drops, guard) = (Drops::new(), read_lock());
    let object = Owned::new(drops.make(1)).with_tag(1).into_shared(&guard);
    let (mut first, mut second) = (Atomic::from(object), Atomic::from(object));
    second.set(Shared::null());
    second.store(object, Relaxed);
    assert_eq!(second.load(Acquire, &guard), object);
    assert_eq!(drops.dropped(), 0);

    // SAFETY: the other link and the `Shared` are not used again.
    let (back, nothing) = unsafe { (first.take().unwrap(), first.take()) };
    assert_eq!((back.get(), back.tag(), nothing.is_none()), (1, 1, true));
    drop(back);
    assert_eq!((drops.dropped(), drops.live()), (1, 0));
}

#[test]
fn an_unpublished_pointer_is_taken_back_and_null_is_not() {
    let guard = read_lock();
    let shared = Owned::new(5_u32).with_tag(2).into_shared(&guard);
    // SAFETY: neither pointer was published.
    let (back, null) =
        unsafe { (shared.into_owned(), Shared::<u32>::null().with_tag(1).into_owned()) };
    assert_eq!(back.map(|back| (back.tag(), *back)), Some((2, 5)));
    assert!(null.is_none());
}

#[test]
fn a_refused_tag_or_ordering_leaks_no_object() {
    let (drops, guard, link) = (Drops::new(), read_lock(), Atomic::null());
    let (new, null) = (|| Owned::new(drops.make(1)), Shared::null());
    assert_panics("does not fit", || new().with_tag(usize::MAX));
    assert_eq!((drops.dropped(), drops.live()), (1, 0));
    assert_panics("no such thing", || link.store(new(), Acquire));
    assert_panics("no such thing", || link.compare_exchange(null, new(), Release, Release, &guard));
    assert_eq!((drops.dropped(), drops.live(), link.load(Acquire, &guard)), (3, 0, null));
}

#[test]
fn raw_pointers_go_in_and_out() {
    let (sentinel, guard) = (7_u32, read_lock());
    let tagged = std::ptr::from_ref(&sentinel).map_addr(|address| address | 1);
    // SAFETY: the sentinel outlives the link.
    let link = Atomic::from(unsafe { Shared::from_ptr(tagged) });
    let seen = link.load(Acquire, &guard);
    assert_eq!((seen.as_ref(), seen.tag(), seen.as_ptr()), (Some(&7), 1, &raw const sentinel));
    // SAFETY: the link is alive, and only read.
    assert_eq!(unsafe { AtomicPtr::from_ptr(link.as_ptr()) }.load(Relaxed), tagged.cast_mut());
}

#[test]
fn pointers_print_compare_and_hash_by_address_and_tag() {
    let null = Shared::<u32>::default();
    let marked = null.with_tag(1);
    assert_ne!(null, marked);
    let state = RandomState::new();
    assert_eq!(state.hash_one(null), state.hash_one(marked.with_tag(0)));
    assert_ne!(state.hash_one(null), state.hash_one(marked));
    assert_eq!(format!("{marked:?}"), "Shared { address: 0x0, tag: 1 }");
    assert_eq!(format!("{:?}", Atomic::from(marked)), "Atomic { address: 0x0, tag: 1 }");
    assert_eq!(format!("{:?}", Owned::<u32>::new(5).with_tag(2)), "Owned { value: 5, tag: 2 }");
}
