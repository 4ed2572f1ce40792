//! What a list's readers see while writers edit it.

use std::sync::Barrier;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use saferecl::collections::RcuList;
use saferecl::rcu::{Flavor, RcuDomain};

use crate::common::{counted_list, numbers};
use crate::support::{Counted, Drops};

for_flavors!(all, isolated:
    a_reader_on_a_removed_value_gets_to_the_rest,
    a_reader_finishes_a_cleared_list,
    a_removed_value_outlives_its_grace_period_and_no_more,
    racing_readers_see_each_lasting_key_once_and_in_order,
    racing_writers_remove_each_value_once,
);

fn a_reader_on_a_removed_value_gets_to_the_rest<F: Flavor>() {
    let drops = Drops::new();
    let list = counted_list::<F>(&drops, 6);
    let guard = list.domain().read_lock();
    let mut reader = list.iter(&guard).map(Counted::get);
    assert_eq!(reader.nth(1), Some(1));
    list.retain(|value| !(1..=2).contains(&value.get()));
    list.replace(|value| value.get() == 4, drops.make(40), &guard).unwrap();
    list.push_back(drops.make(6));
    assert_eq!(reader.by_ref().collect::<Vec<_>>(), [2, 3, 40, 5, 6]);
    list.push_back(drops.make(7));
    assert_eq!(reader.next(), None);
}

fn a_reader_finishes_a_cleared_list<F: Flavor>() {
    let drops = Drops::new();
    let list = counted_list::<F>(&drops, 4);
    let guard = list.domain().read_lock();
    let mut reader = list.iter(&guard).map(Counted::get);
    assert_eq!(reader.next(), Some(0));
    list.clear();
    list.push_back(drops.make(9));
    assert_eq!(reader.collect::<Vec<_>>(), [1, 2, 3]);
    drop(guard);
    list.domain().barrier();
    assert_eq!((numbers(&list), drops.live()), (vec![9], 1));
}

fn a_removed_value_outlives_its_grace_period_and_no_more<F: Flavor>() {
    let drops = Drops::new();
    let list = counted_list::<F>(&drops, 3);
    let (domain, guard) = (list.domain(), list.domain().read_lock());
    let first = list.front(&guard).unwrap();
    thread::scope(|scope| {
        // The thread that retires them exits, and another asks for them to be dropped.
        scope.spawn(|| list.retain(|value| value.get() == 1)).join().unwrap();
    });
    let barrier = thread::spawn(|| RcuDomain::<F>::global().barrier());
    thread::sleep(std::time::Duration::from_millis(30));
    assert_eq!((first.get(), drops.dropped(), barrier.is_finished()), (0, 0, false));
    drop(guard);
    domain.barrier();
    assert_eq!(drops.dropped(), 2);
    barrier.join().unwrap();
}

/// Even keys stay, and count their replacements. Odd keys come and go.
fn racing_readers_see_each_lasting_key_once_and_in_order<F: Flavor>() {
    const KEYS: u64 = 16;
    const EDITS: u64 = 3000;
    let drops = Drops::new();
    let list: RcuList<_, F> = (0..KEYS).step_by(2).map(|key| (key, drops.make(0))).collect();
    let (done, start) = (AtomicBool::new(false), Barrier::new(3));
    let write = |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        start.wait();
        for _ in 0..EDITS {
            let key = random.u64(..KEYS / 2) * 2;
            let mut cursor = list.cursor_front();
            let count = cursor.seek(|entry| entry.0 == key).unwrap().1.get();
            cursor.replace_current((key, drops.make(count + 1))).unwrap();
            cursor.move_next();
            match cursor.current() {
                Some(next) if next.0 == key + 1 => _ = cursor.remove_current(),
                _ => cursor.insert_before((key + 1, drops.make(0))),
            }
        }
    };
    thread::scope(|scope| {
        let writers = [1, 2].map(|seed| scope.spawn(move || write(seed)));
        scope.spawn(|| {
            let mut latest = [0; KEYS as usize / 2];
            start.wait();
            while !done.load(Relaxed) {
                let guard = list.domain().read_lock();
                let seen: Vec<_> = list.iter(&guard).collect();
                assert!(seen.is_sorted_by(|a, b| a.0 < b.0), "{seen:?}");
                let lasting = seen.iter().map(|e| (e.0, e.1.get())).filter(|e| e.0 % 2 == 0);
                let counts: Vec<_> = lasting.map(|entry| entry.1).collect();
                assert!(counts.iter().zip(&latest).all(|(now, before)| now >= before));
                latest = counts.try_into().expect("every lasting key");
            }
        });
        let outcomes = writers.map(|writer| writer.join());
        done.store(true, Relaxed);
        assert!(outcomes.iter().all(Result::is_ok));
    });
    list.domain().barrier();
    assert_eq!(drops.live(), list.len());
    assert_eq!(list.into_iter().map(|entry| entry.1.get()).sum::<u64>(), 2 * EDITS);
    assert_eq!(drops.live(), 0);
}

fn racing_writers_remove_each_value_once<F: Flavor>() {
    let (drops, list) = (&Drops::new(), &RcuList::<_, F>::new());
    let edit = |n: u64| {
        let guard = list.domain().read_lock();
        if n % 2 == 0 {
            list.push_front(drops.make(n))
        } else {
            list.push_back(drops.make(n))
        }
        let old = if n % 3 == 0 { list.pop_front(&guard) } else { list.pop_back(&guard) };
        old.expect("every thread pushes before it pops").get()
    };
    let mut removed: Vec<_> = thread::scope(|scope| {
        let edits = |start| (start..start + 2000).map(edit).collect::<Vec<_>>();
        let threads = [0, 2000, 4000].map(|start| scope.spawn(move || edits(start)));
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    removed.sort_unstable();
    assert!(removed.into_iter().eq(0..6000));
    list.domain().barrier();
    assert_eq!((list.len(), drops.live()), (0, 0));
}
