//! A map can be dropped anywhere, and each value is dropped once.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, mpsc};
use std::{panic, thread};

use saferecl::collections::{RcuHashMap, RcuHashSet};
use saferecl::rcu::{Flavor, RcuDomain};

use crate::support::{Counted, Drops, assert_panics, isolated};
use crate::{barrier, read_lock};

for_flavors!(
    all:
    inside_a_section_just_after_a_shrink,
    in_a_deleter,
    on_an_online_thread,
    on_a_thread_that_never_read,
    by_whichever_writer_finishes_last,
    panicking_destructors_cost_no_other_value,
    odd_payloads,
    a_key_and_a_value_may_both_panic,
    the_process_exits_with_maps_alive_and_readers_parked,
);

/// A map with live entries, retired entries and retired buckets.
fn churned<F: Flavor>(drops: &Drops) -> RcuHashMap<u64, Counted, F> {
    let map: RcuHashMap<_, _, F> =
        (0..2000).chain(0..50).map(|key| (key, drops.make(key))).collect();
    map.retain(|key, _| *key < 100, &read_lock());
    assert_eq!(map.capacity(), 512);
    map
}

fn all_dropped_by_one_barrier<F: Flavor>(scenario: impl FnOnce(&Drops)) {
    isolated(|| {
        let drops = Drops::new();
        scenario(&drops);
        barrier::<F>();
        assert!(drops.dropped() > 0);
        assert_eq!(drops.live(), 0);
    });
}

fn inside_a_section_just_after_a_shrink<F: Flavor>() {
    all_dropped_by_one_barrier::<F>(|drops| {
        let _guard = read_lock::<F>();
        drop(churned::<F>(drops));
    });
}

fn in_a_deleter<F: Flavor>() {
    all_dropped_by_one_barrier::<F>(|drops| {
        let outer: RcuHashMap<_, _, F> = (0..3).map(|key| (key, churned::<F>(drops))).collect();
        outer.remove(&0, &read_lock());
        RcuDomain::<F>::global().defer(|| drop(outer));
    });
}

fn on_an_online_thread<F: Flavor>() {
    all_dropped_by_one_barrier::<F>(|drops| {
        let thread = RcuDomain::<F>::global().register_thread().unwrap();
        let map = churned::<F>(drops);
        assert_eq!(map.remove(&7, &thread.read_lock()).map(Counted::get), Some(7));
        drop(map);
    });
}

fn on_a_thread_that_never_read<F: Flavor>() {
    all_dropped_by_one_barrier::<F>(|drops| {
        let map = churned::<F>(drops);
        thread::spawn(|| drop(map)).join().unwrap();
    });
}

fn by_whichever_writer_finishes_last<F: Flavor>() {
    all_dropped_by_one_barrier::<F>(|drops| {
        let map = Arc::new(RcuHashMap::<u64, Counted, F>::new());
        thread::scope(|scope| {
            for (writer, map) in (0..).zip(vec![map; 3]) {
                scope.spawn(move || {
                    (&*map).extend((0..3000).map(|key| (key << writer, drops.make(key))))
                });
            }
        });
    });
}

fn panicking_destructors_cost_no_other_value<F: Flavor>() {
    struct Fragile(Counted);
    impl PartialEq for Fragile {
        fn eq(&self, other: &Self) -> bool {
            self.0.get() == other.0.get()
        }
    }
    impl Eq for Fragile {}
    impl Hash for Fragile {
        fn hash<H: Hasher>(&self, state: &mut H) {
            self.0.get().hash(state);
        }
    }
    impl Drop for Fragile {
        fn drop(&mut self) {
            assert!(self.0.get() % 25 != 0, "fragile");
        }
    }
    all_dropped_by_one_barrier::<F>(|drops| {
        let fragile = || (0..100).map(|key| (key, Fragile(drops.make(key))));
        let map: RcuHashMap<_, _, F> = fragile().collect();
        map.retain(|key, _| *key < 50, &read_lock());
        assert_panics("fragile", || drop(map));
        assert_panics("unwinding", || {
            let _map: RcuHashMap<_, _, F> = fragile().collect();
            panic!("unwinding");
        });

        let set: RcuHashSet<_, F> = fragile().map(|(_, value)| value).collect();
        assert_panics("fragile", || drop(set));
    });
}

fn odd_payloads<F: Flavor>() {
    #[repr(align(4096))]
    struct Aligned(Counted);

    all_dropped_by_one_barrier::<F>(|drops| {
        let guard = &read_lock::<F>();
        let empty = RcuHashMap::new();
        assert_eq!([(); 2].map(|()| empty.insert((), (), guard)), [None, Some(&())]);

        let aligned = RcuHashMap::new();
        for key in [1u8, 2, 1] {
            aligned.insert(key, Aligned(drops.make(key.into())), guard);
            let value = aligned.get(&key, guard).unwrap();
            assert_eq!((std::ptr::from_ref(value).addr() % 4096, value.0.get()), (0, key.into()));
        }

        // A debug build copies the value through several frames.
        let roomy = thread::Builder::new().stack_size(64 << 20);
        let large = roomy.spawn(|| {
            let (map, guard) = (RcuHashMap::new(), &read_lock::<F>());
            map.insert(0, [1u8; 1 << 20], guard);
            map.insert(0, [2; 1 << 20], guard).map(|old| old[(1 << 20) - 1])
        });
        assert_eq!(large.unwrap().join().unwrap(), Some(1));
    });
}

fn the_process_exits_with_maps_alive_and_readers_parked<F: Flavor>() {
    isolated(|| {
        let map = &*Box::leak(Box::new(churned::<F>(&Drops::new())));
        let (parked, wait) = mpsc::channel();
        thread::spawn(move || {
            let guard = read_lock();
            parked.send(map.contains_key(&1, &guard)).unwrap();
            loop {
                thread::park();
            }
        });
        assert!(wait.recv().unwrap());
        map.clear(&read_lock());
        drop(churned::<F>(&Drops::new()));
    });
}

fn a_key_and_a_value_may_both_panic<F: Flavor>() {
    struct Bomb(Counted);
    impl PartialEq for Bomb {
        fn eq(&self, other: &Self) -> bool {
            self.0.get() == other.0.get()
        }
    }
    impl Eq for Bomb {}
    impl Hash for Bomb {
        fn hash<H: Hasher>(&self, state: &mut H) {
            self.0.get().hash(state);
        }
    }
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("bomb");
        }
    }
    all_dropped_by_one_barrier::<F>(|drops| {
        panic::set_hook(Box::new(|info| {
            let message = info.to_string();
            if !message.ends_with("\nbomb") {
                eprintln!("{message}");
            }
        }));
        let bomb = |n| Bomb(drops.make(n));
        let mined = || RcuHashMap::<_, _, F>::from_iter((0..3).map(|n| (bomb(n), bomb(n))));
        assert_panics("bomb", || drop(mined()));
        assert_panics("bomb", || drop(mined().into_iter()));
        assert_panics("unwinding", || {
            let _map = mined();
            panic!("unwinding");
        });

        let mut map = mined();
        assert_panics("bomb", || drop(map.drain()));
        assert_eq!((map.len(), drops.live()), (0, 0));

        // Each of these loses its key to another insertion, and is left with both.
        map.pin().insert(bomb(0), bomb(0));
        assert_panics("bomb", || _ = map.pin().get_or_insert(bomb(0), bomb(0)));
        let forestall = |n| {
            map.pin().insert(bomb(n), bomb(n));
            bomb(n)
        };
        assert_panics("bomb", || _ = map.pin().get_or_insert_with(bomb(1), || forestall(1)));
        assert_panics("bomb", || _ = map.pin().upsert(bomb(2), |_| forestall(2)));
        assert_eq!((map.len(), drops.live()), (3, 6));

        // One is replaced, and three are removed.
        map.pin().insert(bomb(0), bomb(0));
        map.pin().clear();
        barrier::<F>();
        assert_eq!(map.domain().stats().deleter_panics, 4);
    });
}

#[cfg(unix)]
mod at_thread_exit {
    use super::*;

    for_flavors!(all: it_works_in_a_c_destructor);

    fn it_works_in_a_c_destructor<F: Flavor>() {
        unsafe extern "C" fn at_exit<F: Flavor>(drops: *mut std::ffi::c_void) {
            // SAFETY: it is the pointer below, whose target outlives the thread.
            drop(churned::<F>(unsafe { &*drops.cast() }));
        }
        all_dropped_by_one_barrier::<F>(|drops| {
            for used_first in [false, true] {
                let body = move || {
                    used_first.then(|| churned::<F>(drops));
                    let mut key = 0;
                    // SAFETY: `key` is writable, and its value is what the destructor expects.
                    unsafe {
                        assert_eq!(libc::pthread_key_create(&mut key, Some(at_exit::<F>)), 0);
                        assert_eq!(
                            libc::pthread_setspecific(key, std::ptr::from_ref(drops).cast()),
                            0
                        );
                    }
                };
                thread::scope(|scope| scope.spawn(body).join().unwrap());
            }
        });
    }
}
