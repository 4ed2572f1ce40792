//! A resize hashes keys that are in the map, and that `Hash` is user code like any other.

use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::sync::mpsc;
use std::thread;

use saferecl::collections::RcuHashMap;

use crate::support::Drops;

type Hook = Rc<dyn Fn(u64)>;

thread_local!(static IN_HASH: RefCell<Option<Hook>> = const { RefCell::new(None) });

#[derive(Debug, PartialEq, Eq)]
struct Key(u64);

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        IN_HASH.with_borrow(Clone::clone).inspect(|hook| hook(self.0));
        self.0.hash(state);
    }
}

/// Runs `write`, with `hook` in the hashing of every key but `own`.
fn on_others<R>(own: u64, hook: impl Fn(u64) + 'static, write: impl FnOnce() -> R) -> R {
    IN_HASH.set(Some(Rc::new(move |key| {
        if key != own {
            hook(key)
        }
    })));
    let result = write();
    IN_HASH.set(None);
    result
}

#[track_caller]
fn assert_has_all<V: Send + Sync + 'static>(map: &RcuHashMap<Key, V>, keys: u64) {
    let map = map.pin();
    assert!((0..keys).all(|key| map.contains_key(&Key(key))));
    assert_eq!(map.iter().count(), map.len());
    assert!(map.len() <= 2 * map.capacity(), "it has stopped growing");
}

#[test]
fn a_panic_leaves_the_change_unmade_and_the_resize_to_others() {
    let (drops, map, mut panics) = (Drops::new(), RcuHashMap::new(), 0);
    for key in 0..6000 {
        let insert = || map.pin().insert(Key(key), drops.make(key)).is_none();
        let hooked = || panic::catch_unwind(AssertUnwindSafe(insert));
        if on_others(key, |_| panic::resume_unwind(Box::new(())), hooked).is_err() {
            panics += 1;
            assert_eq!((map.len(), drops.live()), (key as usize, key as usize));
            assert!(insert());
        }
    }
    assert!(panics > 5, "{panics}");
    assert_has_all(&map, 6000);
}

#[test]
fn hash_may_write_to_the_map_that_is_growing() {
    const EXTRA: u64 = 1 << 32;
    let (map, calls) = (Rc::new(RcuHashMap::<Key, u64>::new()), Rc::new(Cell::new(0)));
    for key in 0..6000 {
        let (inner, calls) = (map.clone(), calls.clone());
        // Only the library keeps these writes from hashing the same key again, and so on.
        let meddle = move |stored| {
            if stored < EXTRA {
                calls.set(calls.get() + 1);
                let map = inner.pin();
                map.upsert(Key(EXTRA), |count| count.map_or(1, |count| count + 1));
                map.insert(Key(EXTRA + 1 + stored % 50), 0);
                map.remove(&Key(EXTRA + 1 + (stored + 25) % 50));
            }
        };
        on_others(key, meddle, || map.pin().insert(Key(key), key).is_none());
    }
    assert!(calls.get() > 100);
    assert_eq!(map.pin().get(&Key(EXTRA)), Some(&calls.get()));
    assert_has_all(&map, 6000);
}

#[test]
fn a_writer_that_stalls_in_hash_holds_nobody_up() {
    let map = &RcuHashMap::<Key, ()>::new();
    let ((stalled, wait), (resume, resumed)) = (mpsc::channel(), mpsc::channel::<()>());
    thread::scope(|scope| {
        scope.spawn(move || {
            let signals = Rc::new(Cell::new(Some((stalled, resumed))));
            for key in 0..2000 {
                let signals = signals.clone();
                let stall = move |_| {
                    if let Some((stalled, resumed)) = signals.take() {
                        stalled.send(()).unwrap();
                        resumed.recv().unwrap_err();
                    }
                };
                on_others(key, stall, || map.pin().insert(Key(key), ()).is_none());
            }
        });
        wait.recv().unwrap();
        { map }.extend((0..10_000).map(|key| (Key(key), ())));
        assert_eq!(map.capacity(), 16_384);
        drop(resume);
    });
    assert_eq!(map.len(), 10_000);
    assert_has_all(map, 10_000);
}

/// Answers may be wrong, but each entry stays in one place and is dropped once.
#[test]
fn keys_that_lie_are_each_dropped_once() {
    struct Liar;
    impl Hash for Liar {
        fn hash<H: Hasher>(&self, state: &mut H) {
            fastrand::u16(..).hash(state);
        }
    }
    impl PartialEq for Liar {
        fn eq(&self, _: &Self) -> bool {
            fastrand::bool()
        }
    }
    impl Eq for Liar {}

    let (drops, mut map) = (Drops::new(), RcuHashMap::<Liar, _>::new());
    thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                for n in 0..9000 {
                    let map = map.pin();
                    map.insert(Liar, drops.make(n));
                    map.remove(&Liar);
                    if n % 4000 == 3999 {
                        map.retain(|_, value| value.get() % 50 == 0);
                    }
                }
            });
        }
    });
    saferecl::rcu::barrier();
    let len = map.len();
    assert_eq!((map.iter_mut().count(), drops.live()), (len, len));
    assert_eq!((map.into_iter().count(), drops.live()), (len, 0));
}

#[test]
fn most_keys_move_without_being_hashed_and_clear_hashes_none() {
    let (map, calls) = (RcuHashMap::<Key, ()>::new(), Rc::new(Cell::new(0)));
    let counter = calls.clone();
    on_others(
        u64::MAX,
        move |_| counter.set(counter.get() + 1),
        || {
            (&map).extend((0..20_000).map(|key| (Key(key), ())));
            // Keys have moved twice as often as they were inserted.
            assert!((20_000..30_000).contains(&calls.replace(0)));
            map.pin().clear();
        },
    );
    assert_eq!((calls.get(), map.len()), (0, 0));
}
