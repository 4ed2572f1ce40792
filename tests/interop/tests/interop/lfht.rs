//! Views of C's hash table.

use std::ffi::c_long;
use std::mem::offset_of;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use saferecl::rcu::ReadGuard;
use saferecl::rcu::c::{CBox, Lfht, LfhtEntry, LfhtView, OwnedLfht, ReadOnly};

use super::*;

/// C's calls need a registered thread, which in these tests a guard or C provides.
struct Table {
    raw: AtomicPtr<Lfht>,
    view: LfhtView<'static, CBox<Item>, F>,
}

impl Table {
    fn new() -> Self {
        let raw: *mut Lfht = (C.table_new)();
        // SAFETY: the table is never destroyed, and C frees what it removes after a grace period.
        Self { raw: raw.into(), view: unsafe { LfhtView::from_raw(raw, offset_of!(Item, node)) } }
    }

    fn c_put(&self, key: c_long, value: c_long) -> bool {
        // SAFETY: the table is live.
        unsafe { (C.table_put)(self.raw.load(Relaxed), key, value) }
    }

    fn c_get(&self, key: c_long) -> c_long {
        // SAFETY: the table is live.
        unsafe { (C.table_get)(self.raw.load(Relaxed), key) }
    }

    fn c_del(&self, key: c_long) -> bool {
        // SAFETY: the table is live.
        unsafe { (C.table_del)(self.raw.load(Relaxed), key) }
    }

    fn find<'g>(
        &'g self,
        key: c_long,
        guard: &'g ReadGuard<'_, F>,
    ) -> Option<LfhtEntry<'g, CBox<Item>, F>> {
        self.view.lookup((C.hash)(key), guard).find(|item| item.key == key)
    }

    /// Returns the value that it replaced.
    fn put(&self, key: c_long, value: c_long, guard: &ReadGuard<'_, F>) -> Option<c_long> {
        let old = self.view.add_replace((C.hash)(key), Item::boxed(key, value), same_key, guard);
        old.map(|old| old.value)
    }
}

fn same_key(old: &Item, new: &Item) -> bool {
    old.key == new.key
}

#[test]
fn each_language_finds_the_others_keys() {
    isolated(|| {
        let (table, guard) = (Table::new(), domain().read_lock());
        assert_eq!(table.view.iter(&guard).count(), 0);
        for key in 1..=100 {
            assert!(!table.c_put(key, key));
            assert_eq!(table.put(key + 100, key + 100, &guard), None);
        }
        for key in 1..=200 {
            assert_eq!((table.c_get(key), table.find(key, &guard).unwrap().value), (key, key));
        }
        assert!(table.find(201, &guard).is_none());
        let sorted = |entries: &mut dyn Iterator<Item = LfhtEntry<'_, _, _>>| {
            let mut keys: Vec<_> = entries.map(|item: LfhtEntry<CBox<Item>, F>| item.key).collect();
            assert!(entries.next().is_none());
            keys.sort();
            keys
        };
        assert_eq!(sorted(&mut table.view.iter(&guard)), Vec::from_iter(1..=200));
        assert_eq!(sorted(&mut table.view.lookup(1, &guard)), [1, 62, 123, 184]);

        table.view.iter(&guard).for_each(|entry| assert!(entry.remove().is_some()));
        assert_eq!(table.c_get(1), 0);
        assert_holds_off(
            || domain().barrier(),
            || {
                assert_eq!(domain().stats().backlog, 200);
                drop(guard);
            },
        );
        assert_eq!(domain().stats().reclaimed, 200);
    });
}

#[test]
fn adding_and_replacing() {
    isolated(|| {
        let (table, guard) = (Table::new(), domain().read_lock());
        let add = |key, value| table.view.add_unique(1, Item::boxed(key, value), same_key, &guard);
        assert_eq!(add(1, 10).unwrap().value, 10);
        assert_eq!(add(62, 20).unwrap().value, 20);
        let (rejected, existing) = add(1, 11).unwrap_err();
        assert_eq!((rejected.value, existing.value), (11, 10));

        assert_eq!(table.find(1, &guard).unwrap().replace(rejected).unwrap().value, 10);
        assert_eq!(table.c_get(1), 11);
        assert_eq!(table.put(1, 12, &guard), Some(11));
        assert!(table.c_put(1, 13));
        assert_eq!(table.view.add(1, Item::boxed(1, 14), &guard).value, 14);
        let duplicates = table.view.lookup(1, &guard).filter(|item| item.key == 1);
        assert_eq!(duplicates.map(|item| item.value).sum::<c_long>(), 13 + 14);
        assert_eq!(table.c_get(62), 20);
    });
}

#[test]
fn only_one_remover_gets_a_node() {
    isolated(|| {
        let (table, guard) = (Table::new(), domain().read_lock());
        table.c_put(1, 10);
        let [first, second] = [(); 2].map(|()| table.find(1, &guard).unwrap());
        assert!(!first.is_removed());
        assert!(table.c_del(1));
        assert!(first.is_removed());
        assert!(first.remove().is_none());
        assert_eq!(second.replace(Item::boxed(1, 11)).unwrap_err().value, 11);

        // The node that `add_replace` chose is removed before it can be replaced.
        table.c_put(1, 12);
        let removing = |_: &Item, _: &Item| table.c_del(1);
        assert!(table.view.add_replace(1, Item::boxed(1, 13), removing, &guard).is_none());
        assert_eq!(table.c_get(1), 13);
        drop(guard);
        domain().barrier();
        assert_eq!(((C.items_freed)(), domain().stats().retired), (2, 0));
    });
}

#[test]
fn a_panicking_comparison_changes_nothing() {
    use saferecl::rcu::c::LfhtNode;

    use crate::support::{Counted, Drops};

    struct Node(Counted, LfhtNode);

    isolated(|| {
        // SAFETY: only this view uses the table.
        let view: LfhtView<Box<Node>, F> =
            unsafe { LfhtView::from_raw((C.table_new)(), offset_of!(Node, 1)) };
        let (drops, guard) = (Drops::new(), domain().read_lock());
        let node = |value| Box::new(Node(drops.make(value), LfhtNode::new()));
        view.add(1, node(1), &guard);

        let fail = |_: &Node, _: &Node| panic!("bad key");
        assert_panics("bad key", || view.add_unique(1, node(2), fail, &guard).is_ok());
        assert_panics("bad key", || view.add_replace(1, node(3), fail, &guard));
        assert_eq!(Vec::from_iter(view.iter(&guard).map(|node| node.0.get())), [1]);
        assert_eq!(drops.live(), 1);
    });
}

#[test]
fn racing_writers_free_each_node_once() {
    const ROUNDS: c_long = 5000;
    isolated(|| {
        let table = Table::new();
        thread::scope(|scope| {
            scope.spawn(|| {
                C.registered(|| {
                    for round in 0..ROUNDS {
                        table.c_put(round % 8, 1);
                        assert!(table.c_get(round * 3 % 8) >= 0);
                        table.c_del(round * 5 % 8);
                        (C.quiescent_state)();
                    }
                });
            });
            for round in 0..ROUNDS {
                let guard = domain().read_lock();
                assert!(table.put(round % 8, 1, &guard).is_none_or(|old| old == 1));
                table.find(round * 3 % 8, &guard).and_then(LfhtEntry::remove);
            }
        });
        let left = table.view.iter(&domain().read_lock()).count() as u64;
        assert!(left <= 8, "a key is there twice");
        domain().barrier();
        let freed = (C.items_freed)() as usize + domain().stats().reclaimed as usize;
        assert_eq!(freed + left as usize, 2 * ROUNDS as usize);
    });
}

#[test]
fn a_read_only_view_follows_cs_edits() {
    isolated(|| {
        let table = Table::new();
        // SAFETY: the table is never destroyed, and C frees what it removes after a grace period.
        let view: LfhtView<ReadOnly<Item>, F> =
            unsafe { LfhtView::from_raw(table.raw.load(Relaxed), offset_of!(Item, node)) };
        let guard = domain().read_lock();
        table.c_put(1, 10);
        let first = view.lookup((C.hash)(1), &guard).next().unwrap();
        table.c_put(1, 20);
        assert!(first.is_removed() && first.value == 10);
        assert!(view.iter(&guard).map(|item| item.value).eq([20]));
    });
}

#[test]
fn rust_can_own_the_table() {
    isolated(|| {
        // SAFETY: C frees what it removes after a grace period, and stops before the drop.
        let new = |buckets| unsafe { OwnedLfht::<CBox<Item>, F>::new(buckets, offset_of!(Item, node)) };
        assert_panics("capacity overflow", || new(usize::MAX));
        let (table, guard) = (new(3), domain().read_lock());
        for key in 1..=100 {
            // SAFETY: the table is live, and the guard registered this thread.
            assert!(!unsafe { (C.table_put)(table.as_ptr(), key, key) });
            table.add((C.hash)(key + 100), Item::boxed(key + 100, key), &guard);
        }
        // SAFETY: as above.
        assert_eq!(unsafe { (C.table_get)(table.as_ptr(), 142) }, 42);
        // In a section, and with liburcu's thread resizing.
        drop((table, new(0)));
        assert_holds_off(|| domain().barrier(), || drop(guard));
        let stats = domain().stats();
        assert_eq!((stats.reclaimed, stats.deleter_panics), (200 + 2, 0));
    });
}

#[test]
fn an_owned_table_can_be_dropped_as_its_thread_exits() {
    thread_local! {
        // SAFETY: this is the link's offset.
        static TABLE: OwnedLfht<CBox<Item>, F> = unsafe { OwnedLfht::new(1, offset_of!(Item, node)) };
    }
    isolated(|| {
        let fill = |table: &OwnedLfht<_, F>| {
            for key in 0..100 {
                table.add((C.hash)(key), Item::boxed(key, 0), &domain().read_lock());
            }
        };
        std::thread::spawn(move || TABLE.with(fill)).join().unwrap();
        domain().barrier();
        let stats = domain().stats();
        assert_eq!((stats.reclaimed, stats.deleter_panics), (100 + 1, 0));
    });
}
