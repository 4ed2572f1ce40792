//! Transactions, and the writers' turn.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::channel;
use std::sync::{Arc, Barrier, Mutex};
use std::thread;

use saferecl::collections::{Change, RcuBTreeMap};
use saferecl::rcu::Srcu;

use crate::item::{Call, Rig, contents};
use crate::numbers;
use crate::support::{assert_panics, isolated, wait_until};

#[test]
fn an_open_transaction_is_invisible_and_holds_up_only_writers() {
    isolated(|| {
        let (map, meet) = (numbers(0..2000), Barrier::new(2));
        let before = map.snapshot();
        thread::scope(|scope| {
            scope.spawn(|| {
                map.transaction(|t| {
                    (0..2000).step_by(2).for_each(|key| _ = t.remove(&key));
                    t.insert(5000, 1);
                    meet.wait();
                    meet.wait();
                    assert_eq!(t.get(&1), Some(&1));
                });
            });
            meet.wait();
            assert!(map.pin().iter().eq(&before) && map.snapshot() == before && map.len() == 2000);
            assert_eq!(map.pin().get_or_insert(2, 0), &2);
            map.domain().barrier();
            map.domain().synchronize();
            let writer = scope.spawn(|| map.pin().upsert(1, |_| map.len() as u64) == &1001);
            meet.wait();
            assert!(writer.join().unwrap());
        });
        assert_eq!(map.pin().get_many([&0, &1, &5000]), [None, Some(&1001), Some(&1)]);
        assert_eq!(before.len(), before.iter().count());
    });
}

#[test]
fn a_transaction_that_panics_leaves_nothing() {
    let rig = Rig::default();
    let map = rig.map(0..300);
    let (before, live) = (contents(&map), rig.live());
    for clearing in [false, true] {
        assert_panics("changed my mind", || {
            map.transaction(|t| {
                (100..250).for_each(|key| _ = t.remove(&rig.item(key)));
                if clearing {
                    t.clear();
                }
                t.extend((280..600).map(|key| rig.entry(key)));
                panic!("changed my mind");
            })
        });
        assert_eq!((contents(&map), map.len(), rig.live()), (before.clone(), 300, live));
    }
    assert_panics("half way", || {
        map.pin().retain(|key, _| key.get() >= 150 && panic!("half way"));
    });
    assert_eq!((contents(&map), rig.live()), (before, live));
    assert!(map.pin().pop_last().is_some());
    rig.finish(map);
}

#[test]
fn a_long_transaction_piles_up_no_garbage() {
    let rig = Rig::default();
    let map = rig.map(0..200);
    let (size, retired) = (rig.live(), map.domain().stats().retired);
    map.transaction(|t| {
        for key in 200..3000 {
            t.insert(rig.item(key), rig.item(key));
            t.insert(rig.item(key - 100), rig.item(key));
            t.pop_first();
            assert!(rig.live() < 2 * size + 100);
        }
    });
    assert!(map.domain().stats().retired - retired < 100);
    rig.finish(map);
}

type Turn = fn(&RcuBTreeMap<u64, u64, Srcu>, &dyn Fn());

/// Each way to run a closure during the turn of a map that has the key 2 and not 500.
const TURNS: [Turn; 7] = [
    |map, inner| _ = map.pin().get_or_insert_with(500, || (inner(), 0).1),
    |map, inner| _ = map.pin().update(&2, |_| (inner(), 0).1),
    |map, inner| _ = map.pin().upsert(2, |_| (inner(), 0).1),
    |map, inner| _ = map.pin().compute(2, |_| (inner(), Change::Keep).1),
    |map, inner| _ = map.pin().remove_if(&2, |_| (inner(), true).1),
    |map, inner| map.pin().retain(|key, _| (inner(), key % 2 == 0).1),
    |map, inner| map.transaction(|t| _ = (t.clear(), inner())),
];

#[test]
fn the_maps_own_writers_panic_during_its_turn() {
    type Writer<'a> = &'a dyn Fn();
    isolated(|| {
        let map = numbers(0..100);
        let (pin, before) = (map.pin(), map.snapshot());
        let writers: [Writer; 16] = [
            &|| _ = pin.insert(1, 0),
            &|| _ = pin.try_insert(1, 0),
            &|| _ = pin.try_insert_with(1, || 0),
            &|| _ = pin.get_or_insert(1, 0),
            &|| _ = pin.get_or_insert_with(1, || 0),
            &|| _ = pin.update(&1, |_| 0),
            &|| _ = pin.upsert(1, |_| 0),
            &|| _ = pin.compute(1, |_| Change::Keep),
            &|| _ = pin.remove(&500),
            &|| _ = pin.remove_if(&1, |_| true),
            &|| _ = pin.pop_first(),
            &|| _ = pin.pop_last(),
            &|| pin.retain(|_, _| true),
            &|| pin.clear(),
            &|| pin.transaction(|_| ()),
            &|| (&map).extend([(1, 0)]),
        ];
        for turn in TURNS {
            writers
                .iter()
                .for_each(|writer| assert_panics("already writing", || turn(&map, writer)));
            assert_eq!(map.snapshot(), before);
        }
        for turn in TURNS {
            turn(&map, &|| assert!(pin.iter().eq(&map.clone().snapshot())));
        }
    });
}

#[test]
fn transactions_on_two_maps_nest() {
    let (from, to) = (numbers(0..100), numbers([]));
    from.transaction(|from| to.transaction(|to| to.extend(from.pop_last())));
    assert_eq!((from.len(), to.pin().first()), (99, Some((&99, &99))));
}

/// Whichever of the two thread-locals goes first: the test's, or the list of the thread's turns.
#[test]
fn writes_nest_in_the_destructor_of_a_thread_local() {
    type Maps = Arc<[RcuBTreeMap<u64, u64, Srcu>; 3]>;
    struct AtExit(Maps);
    impl Drop for AtExit {
        fn drop(&mut self) {
            nest(&self.0);
        }
    }
    thread_local!(static AT_EXIT: Cell<Option<AtExit>> = const { Cell::new(None) });

    fn nest(maps: &Maps) {
        maps[0].transaction(|_| {
            maps[1].transaction(|_| {
                maps[2].pin().upsert(0, |count| count.map_or(1, |count| count + 1));
                assert_panics("already writing", || maps[0].pin().clear());
            });
        });
    }

    isolated(|| {
        let maps = Arc::new([(); 3].map(|()| numbers([])));
        for nests_first in [false, true] {
            let maps = maps.clone();
            let thread = thread::spawn(move || {
                if nests_first {
                    nest(&maps);
                }
                AT_EXIT.set(Some(AtExit(maps.clone())));
                nest(&maps);
            });
            thread.join().unwrap();
        }
        assert_eq!(maps[2].pin().get(&0), Some(&5));
    });
}

/// Each thread has the turn of its own map, and of another inside that, and wants its neighbor's.
#[test]
fn of_writers_that_wait_in_a_circle_one_panics() {
    isolated(|| {
        for threads in [2, 3] {
            let maps = Vec::from_iter((0..threads).map(|_| numbers([])));
            let meet = Barrier::new(threads);
            let write = |own: usize| {
                let (next, between) = (&maps[(own + 1) % threads], numbers([]));
                maps[own].transaction(|t| {
                    t.insert(0, 0);
                    between.transaction(|_| {
                        meet.wait();
                        next.pin().insert(1, 1);
                    });
                });
            };
            // The second round finds nothing left over from the first.
            for _ in 0..2 {
                maps.iter().for_each(|map| map.pin().clear());
                let panics = thread::scope(|scope| {
                    let all =
                        Vec::from_iter((0..threads).map(|own| scope.spawn(move || write(own))));
                    Vec::from_iter(all.into_iter().filter_map(|writer| writer.join().err()))
                });
                let [panic] = &panics[..] else { panic!("{} writers panicked", panics.len()) };
                assert!(panic.downcast_ref::<String>().unwrap().contains("the same order"));
                assert_eq!(maps.iter().map(|map| map.len()).sum::<usize>(), 2 * (threads - 1));
            }
        }
    });
}

#[test]
fn writers_that_nest_in_one_order_never_panic() {
    isolated(|| {
        let maps = [(); 3].map(|()| numbers([0]));
        let write = |outer: usize, inner: usize| {
            let add = |count: &u64| (thread::yield_now(), count + 1).1;
            for _ in 0..100 {
                maps[outer].transaction(|_| _ = maps[inner].pin().update(&0, add));
            }
        };
        thread::scope(|scope| {
            for (outer, inner) in [(0, 1), (1, 2), (0, 2)] {
                scope.spawn(move || write(outer, inner));
            }
        });
        // Once no thread uses an order, the opposite one is as good.
        thread::scope(|scope| _ = [2, 1].map(|outer| scope.spawn(move || write(outer, 0))));
        assert_eq!(
            maps.each_ref().map(|map| map.pin().get(&0).copied()),
            [200, 100, 200].map(Some)
        );
    });
}

/// The waiting writer's guard keeps the reclaimer from making the room that the other waits for.
#[test]
fn a_transaction_that_is_paced_ends_although_a_writer_waits_for_it() {
    isolated(|| {
        let (map, meet) = (numbers(0..10), Barrier::new(2));
        map.domain().set_high_water_mark(1);
        thread::scope(|scope| {
            map.transaction(|t| {
                scope.spawn(|| {
                    let pin = map.pin();
                    meet.wait();
                    assert_eq!(pin.remove(&10), Some(&10));
                });
                meet.wait();
                for _ in 0..300 {
                    map.domain().defer(|| ());
                    drop(map.pin());
                }
                t.insert(10, 10);
            });
        });
    });
}

/// Without the refusal, a writer that waits for its turn under a guard would make these hang.
#[test]
fn waiting_for_readers_during_the_turn_panics() {
    isolated(|| {
        let map = numbers(0..100);
        let (domain, before) = (map.domain(), map.snapshot());
        let waits: [&dyn Fn(); 3] =
            [&saferecl::rcu::synchronize, &|| domain.synchronize(), &|| domain.barrier()];
        for wait in waits {
            for turn in TURNS {
                assert_panics("after the transaction", || turn(&map, wait));
                wait();
            }
        }
        assert_eq!(map.snapshot(), before);
    });
}

#[test]
fn racing_initializers_run_once() {
    let (map, calls) = (numbers([]), AtomicU32::new(0));
    let fill = || {
        for key in 0..2000 {
            map.pin().get_or_insert_with(key, || calls.fetch_add(1, SeqCst).into());
        }
    };
    thread::scope(|scope| _ = [scope.spawn(fill), scope.spawn(fill), scope.spawn(fill)]);
    assert_eq!((calls.into_inner(), map.len()), (2000, 2000));
}

#[test]
fn a_paced_writer_and_a_deleter_that_writes_both_finish() {
    isolated(|| {
        let map = Arc::new(numbers(0..2000));
        map.domain().set_high_water_mark(1);
        let (writer, retired) = (map.clone(), map.domain().stats().retired);
        let (started, has_started) = channel();
        map.domain().defer(move || {
            started.send(()).unwrap();
            wait_until("garbage piles up", || writer.domain().stats().retired > retired + 2);
            writer.transaction(|t| t.insert(5000, t.len() as u64));
        });
        has_started.recv().unwrap();
        map.transaction(|t| (0..1500).for_each(|key| _ = t.remove(&key)));
        map.domain().barrier();
        assert_eq!(map.pin().get(&5000), Some(&500));
    });
}

#[test]
fn destructors_may_write_to_the_map() {
    isolated(|| {
        let rig = Rig::default();
        let map = Arc::new(rig.map(0..50));
        map.domain().set_high_water_mark(4);
        let (target, results) = (map.clone(), Arc::new(Mutex::new(Vec::new())));
        let log = results.clone();
        rig.hook(move |call, number| {
            if call == Call::Drop && number >= 1000 {
                let len = target.transaction(|t| t.len());
                log.lock().unwrap().push(len);
            }
            None
        });
        let pin = map.pin();
        let dropped = || results.lock().unwrap().len();
        assert!(pin.try_insert(rig.item(1), rig.item(1000)).is_err());
        pin.get_or_insert(rig.item(1), rig.item(1001));
        assert_panics("no", || {
            map.transaction(|t| t.insert(rig.item(70), rig.item(1002)).expect("no"))
        });
        assert_eq!(dropped(), 3);
        for key in (1000..1050).chain(1000..1050) {
            pin.insert(rig.item(key), rig.item(key));
        }
        while pin.pop_last().is_some() {}
        drop(pin);
        map.domain().barrier();
        assert!(dropped() > 200);
        assert_eq!((map.domain().stats().deleter_panics, rig.live()), (0, 0));
    });
}
