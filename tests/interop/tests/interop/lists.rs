//! Views of C's lists.

use std::ffi::c_long;
use std::mem::offset_of;
use std::{ptr, thread};

use saferecl::rcu::c::{AnyListHead, CBox, HlistHead, ListHead, ListView, Owner, ReadOnly, Unlinked};
use saferecl_interop_tests::List;

use super::*;

/// An item that C allocates and frees, and so counts.
struct Owned(*mut Item);

// SAFETY: it owns the item.
unsafe impl Send for Owned {}

// SAFETY: as above.
unsafe impl Owner for Owned {
    type Node = Item;

    fn into_raw(this: Self) -> *mut Item {
        std::mem::ManuallyDrop::new(this).0
    }

    unsafe fn from_raw(item: *mut Item) -> Self {
        Self(item)
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: it owns the item.
        unsafe { (C.item_free)(self.0) }
    }
}

fn item(key: c_long) -> Owned {
    Owned((C.item_new)(key, key))
}

type View<H> = ListView<'static, Owned, F, H>;

fn list() -> (&'static List<ListHead>, View<ListHead>) {
    // SAFETY: C edits the list under this mutex, and frees items after a grace period.
    (&C.list, unsafe { ListView::from_raw(C.list.head, offset_of!(Item, list), C.writers) })
}

fn hlist() -> (&'static List<HlistHead>, View<HlistHead>) {
    // SAFETY: as above.
    (&C.hlist, unsafe { ListView::from_raw(C.hlist.head, offset_of!(Item, hlist), C.writers) })
}

/// The keys, which both languages must agree on.
fn keys<H: AnyListHead>((c, view): &(&List<H>, View<H>)) -> Vec<c_long> {
    let guard = domain().read_lock();
    let keys: Vec<_> = view.iter(&guard).map(|item| item.key).collect();
    assert_eq!(keys, c.keys());
    assert!(view.lock().iter().map(|item| &item.key).eq(&keys));
    keys
}

fn edit<H: AnyListHead>(both: (&List<H>, View<H>)) {
    let (c, view) = &both;
    let key = |key| move |item: &Item| item.key == key;
    assert!(keys(&both).is_empty());
    assert!(view.lock().find(|_| true).is_none());
    view.lock().push_front(item(4));
    C.on_c_thread(|| (c.add)(2));
    let mut writer = view.lock();
    writer.push_front(item(1));
    writer.find(key(1)).unwrap().insert_before(item(0));
    writer.find(key(4)).unwrap().insert_before(item(3));
    writer.find(key(4)).unwrap().insert_after(item(6));
    writer.find(key(4)).unwrap().insert_after(item(5));
    drop(writer);
    assert_eq!(keys(&both), [0, 1, 2, 3, 4, 5, 6]);

    // At the front, in the middle and at the back.
    for old in [0, 3, 6] {
        assert_eq!(view.lock().find(key(old)).unwrap().replace(item(old + 10)).key, old);
    }
    assert_eq!(keys(&both), [10, 1, 2, 13, 4, 5, 16]);
    for old in [10, 13, 16] {
        assert_eq!(view.lock().find(key(old)).unwrap().remove().key, old);
    }
    C.on_c_thread(|| assert!((c.del)(4)));
    assert_eq!(keys(&both), [1, 2, 5]);
    view.lock().retain(|item| item.key == 2);
    assert_eq!(keys(&both), [2]);
    view.lock().retain(|_| false);
    assert!(keys(&both).is_empty());
    domain().barrier();
    assert_eq!((C.items_freed)(), 10);
}

#[test]
fn both_languages_edit() {
    isolated(|| edit(list()));
}

#[test]
fn both_languages_edit_an_hlist() {
    isolated(|| edit(hlist()));
}

#[test]
fn c_frees_a_c_box_and_rust_frees_cs_block() {
    isolated(|| {
        // SAFETY: as for `list`, and items come from `malloc`.
        let view: ListView<CBox<Item>, F> =
            unsafe { ListView::from_raw(C.list.head, offset_of!(Item, list), C.writers) };
        view.lock().push_back(Item::boxed(1, 1));
        view.lock().push_back(Item::boxed(2, 2));
        C.on_c_thread(|| {
            (C.list.add)(3);
            assert!((C.list.del)(1));
            assert_eq!(C.list.keys(), [3, 2]);
        });

        let unlinked = view.lock().find(|item| item.key == 3).unwrap().remove();
        let mut reused = None;
        let reader = |reading: &dyn Fn()| {
            let _guard = domain().read_lock();
            reading();
        };
        assert_waits_for(reader, || reused = Some(Unlinked::into_owner(unlinked)));
        let mut reused = reused.unwrap();
        reused.key = 4;
        view.lock().push_back(reused);
        C.on_c_thread(|| assert_eq!(C.list.keys(), [2, 4]));
        view.lock().retain(|_| false);
        domain().barrier();
        assert_eq!(((C.items_freed)(), domain().stats().reclaimed), (1, 2));
    });
}

#[test]
fn a_c_reader_on_a_removed_node_goes_on() {
    isolated(|| {
        let (c, view) = list();
        (1..=3).for_each(|key| view.lock().push_back(item(key)));
        let mut seen = Vec::new();
        C.on_c_thread(|| {
            c.for_each(|item| {
                if item.key == 1 {
                    view.lock().retain(|item| item.key == 3);
                    let barrier = domain().start_barrier();
                    thread::sleep(std::time::Duration::from_millis(30));
                    assert!(!barrier.is_complete());
                }
                seen.push(item.value);
            });
        });
        assert_eq!(seen, [1, 2, 3]);
        domain().barrier();
        assert_eq!((C.items_freed)(), 2);
    });
}

#[test]
fn a_writer_excludes_cs_writers() {
    isolated(|| {
        let (c, view) = list();
        let writer = view.lock();
        assert_holds_off(|| (c.add)(1), || drop(writer));
    });
}

#[test]
fn misuse_panics_and_leaves_the_list_whole() {
    isolated(|| {
        let (both, (_, other)) = (list(), hlist());
        let view = &both.1;
        (1..=3).for_each(|key| view.lock().push_back(item(key)));
        assert_panics("bad key", || view.lock().retain(|item| item.key != 1 && panic!("bad key")));
        assert_eq!(keys(&both), [2, 3]);

        let mut writer = view.lock();
        assert_panics("already holds", || view.lock());
        assert_panics("already holds", || other.lock());
        let (unlinked, guard) = (writer.find(|_| true).unwrap().remove(), domain().read_lock());
        assert_panics("cannot wait", || Unlinked::into_owner(unlinked));
        drop((writer, guard));
        domain().barrier();
        assert_eq!((C.items_freed)(), 2);

        // SAFETY: as for `list`, and this thread is the only writer.
        unsafe {
            let view = |offset| View::from_raw(C.list.head, offset, ptr::null_mut());
            assert_panics("no link at this offset", || view(size_of::<Item>() - 8));
            assert_panics("no link at this offset", || view(1));
            let view = view(offset_of!(Item, list));
            assert_panics("has no mutex", || view.lock());
            view.assume_locked().push_back(item(4));
        }
        assert_eq!(keys(&both), [3, 4]);
    });
}

fn race<H: AnyListHead>((c, view): (&List<H>, View<H>)) {
    const ROUNDS: c_long = 2000;
    let check = |item: &Item| assert_eq!(item.key, item.value);
    thread::scope(|scope| {
        scope.spawn(|| {
            C.registered(|| {
                for round in 0..ROUNDS {
                    (c.add)(round % 16);
                    c.for_each(check);
                    (c.del)(round * 7 % 16);
                    (C.quiescent_state)();
                }
            });
        });
        for round in 0..ROUNDS {
            view.lock().push_front(item(round % 16));
            view.iter(&domain().read_lock()).for_each(check);
            view.lock().retain(|item| item.key != round * 5 % 16);
        }
    });
    assert!((c.is_whole)());
    view.lock().retain(|_| false);
    domain().barrier();
    assert_eq!((C.items_freed)() as c_long, 2 * ROUNDS);
}

#[test]
fn racing_writers_free_each_node_once() {
    isolated(|| race(list()));
}

#[test]
fn racing_writers_free_each_hlist_node_once() {
    isolated(|| race(hlist()));
}

#[test]
fn a_read_only_view_follows_cs_edits() {
    isolated(|| {
        // SAFETY: C frees items after a grace period.
        let view: ListView<ReadOnly<Item>, F> =
            unsafe { ListView::from_raw(C.list.head, offset_of!(Item, list), ptr::null_mut()) };
        C.on_c_thread(|| (1..=3).for_each(|key| (C.list.add)(key)));
        C.on_c_thread(|| assert!((C.list.del)(2)));
        assert!(view.iter(&domain().read_lock()).map(|item| item.key).eq([3, 1]));
    });
}
