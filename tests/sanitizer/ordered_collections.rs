//! Correct uses of the collections, which ThreadSanitizer must pass.

use saferecl::collections::{Queue, RcuHashMap, RcuList, Stack};
#[cfg(urcu)]
use saferecl::rcu::UrcuFlavor;
use saferecl::rcu::{Flavor, RcuDomain};

use crate::threads::{Value, assert_clean, crowd, leak};

for_flavors!(all: list, map_that_grows_and_shrinks, map_whose_keys_collide);
mod liburcu {
    use super::*;

    for_flavors!(liburcu: a_missing_key_follows_its_removal, c_table);
}

fn list<F: Flavor>() {
    assert_clean(|| {
        let domain = RcuDomain::<F>::global();
        let list = leak(RcuList::new_in(domain));
        crowd(300, move |thread, round| {
            let guard = domain.read_lock();
            if thread < 2 {
                list.push_back(Value::new(round));
                list.pop_front(&guard).unwrap().get();
            } else {
                assert!(list.iter(&guard).all(|value| value.get() < 300));
            }
        });
        domain.barrier();
        assert!(list.is_empty());
    });
}

fn map_that_grows_and_shrinks<F: Flavor>() {
    // Enough for a table that takes several steps to resize.
    const KEYS: u64 = 1500;
    assert_clean(|| {
        let map = leak(RcuHashMap::<u64, Value, F>::new());
        crowd(3 * KEYS, move |thread, round| {
            let (guard, key) = (map.domain().read_lock(), round % KEYS * 2 + thread % 2);
            let found = match (thread, round / KEYS) {
                (0 | 1, 0 | 1) => map.insert(key, Value::new(key), &guard),
                (0 | 1, _) => map.remove(&key, &guard),
                (2, _) if round % 300 == 0 => {
                    return assert!(map.iter(&guard).all(|(&key, value)| value.get() == key));
                }
                _ => map.get(&key, &guard),
            };
            assert!(found.is_none_or(|value| value.get() == key));
        });
        map.domain().barrier();
        assert!(map.is_empty());
    });
}

/// The keys share one bucket, whose lines are linked and unlinked under the readers.
fn map_whose_keys_collide<F: Flavor>() {
    #[derive(Default)]
    struct Constant;
    impl std::hash::Hasher for Constant {
        fn write(&mut self, _: &[u8]) {}

        fn finish(&self) -> u64 {
            0
        }
    }

    assert_clean(|| {
        let hasher = std::hash::BuildHasherDefault::<Constant>::default();
        let map = leak(RcuHashMap::<u64, Value, F, _>::with_hasher(hasher));
        crowd(1200, move |thread, round| {
            let (map, key) = (map.pin(), round % 15 * 2 + thread % 2);
            let found = match (thread, round / 15 % 2) {
                (0 | 1, 0) => map.insert(key, Value::new(key)),
                (0 | 1, _) => map.remove(&key),
                (2, _) => return assert!(map.iter().all(|(&key, value)| value.get() == key)),
                _ => map.get_many([&key])[0],
            };
            assert!(found.is_none_or(|value| value.get() == key));
        });
        map.domain().barrier();
        assert!(map.is_empty());
    });
}

fn a_missing_key_follows_its_removal<F: Flavor>() {
    use crate::threads::{Plain, duet};

    assert_clean(|| {
        let (map, data) = (leak(RcuHashMap::<u64, (), F>::new()), leak(Plain::new(1)));
        let present = || map.contains_key(&7, &map.domain().read_lock());
        map.insert(7, (), &map.domain().read_lock());
        duet(
            move |steps| {
                assert!(present());
                steps.meet();
                steps.meet();
                // SAFETY: the write came before the removal.
                assert!(!present() && unsafe { data.read() } == 2);
                steps.meet();
            },
            |steps| {
                // It holds back the grace period, which would order the two as well.
                let guard = map.domain().read_lock();
                steps.meet();
                // SAFETY: nobody reads it while the key is present.
                unsafe { data.write(2) };
                map.remove(&7, &guard);
                steps.meet();
                steps.meet();
            },
        );
    });
}

#[cfg(urcu)]
fn c_table<F: UrcuFlavor>() {
    use saferecl::rcu::c::{CBox, LfhtNode, LfhtView};

    #[repr(C)]
    struct Node {
        node: LfhtNode,
        key: u64,
    }

    assert_clean(|| {
        // Without resizing, liburcu makes no use of the flavor.
        // SAFETY: every member is an optional function.
        let flavor = leak(unsafe { std::mem::zeroed::<urcu_sys::rcu_flavor_struct>() });
        // SAFETY: the sizes are powers of two, and the new table is this view's alone.
        let table = leak(unsafe {
            let raw = urcu_sys::cds_lfht_new_flavor(1, 1, 1, 0, flavor, std::ptr::null_mut());
            LfhtView::<CBox<Node>, F>::from_raw(raw.cast(), 0)
        });
        crowd(200, move |thread, round| {
            let (guard, key) = (RcuDomain::<F>::global().read_lock(), round % 4);
            if thread < 2 {
                let node = CBox::new(Node { node: LfhtNode::new(), key });
                drop(table.add_replace(key, node, |old, new| old.key == new.key, &guard));
            } else {
                assert!(table.lookup(key, &guard).all(|node| node.key == key));
            }
        });
        RcuDomain::<F>::global().barrier();
    });
}

#[test]
fn queue() {
    assert_clean(|| {
        let queue = leak(Queue::new());
        crowd(2000, move |_, round| {
            queue.push(Value::new(round));
            assert!(queue.pop().unwrap().get() < 2000);
        });
    });
}

#[test]
fn stack() {
    assert_clean(|| {
        let stack = leak(Stack::new());
        crowd(2000, move |_, round| {
            stack.push(Value::new(round));
            assert!(stack.pop().unwrap().get() < 2000);
        });
    });
}
