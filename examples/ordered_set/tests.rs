//! The set, against a model.

#[path = "../../tests/support/mod.rs"]
mod support;

use std::collections::BTreeSet;
use std::thread;

use saferecl::hazard::HazardDomain;

use self::support::Drops;
use self::support::key::Key;
use crate::set;

const THREADS: u64 = 4;
const KEYS: usize = 6;

/// Each thread has keys of its own, whose every answer a `BTreeSet` predicts. Between them lie
/// keys that all share, whose successful insertions and removals must balance.
#[test]
fn the_set_agrees_with_a_model_under_contention() {
    HazardDomain::global().set_threshold(8);
    let (set, drops) = (set::OrderedSet::new(), Drops::new());
    let key = |n: usize, owner: u64| Key(drops.make(n as u64 * (THREADS + 1) + owner));
    let work = |me: u64| {
        let mut random = fastrand::Rng::with_seed(me);
        let (mut model, mut balance) = (BTreeSet::new(), [0i64; KEYS]);
        for _ in 0..25_000 {
            let n = random.usize(..KEYS);
            match random.u8(..5) {
                0 => assert_eq!(set.insert(key(n, me)), model.insert(n)),
                1 => assert_eq!(set.remove(&key(n, me)), model.remove(&n)),
                2 => assert_eq!(set.contains(&key(n, me)), model.contains(&n)),
                3 => balance[n] += i64::from(set.insert(key(n, THREADS))),
                _ => balance[n] -= i64::from(set.remove(&key(n, THREADS))),
            }
        }
        (model.len(), balance)
    };
    let results: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|me| scope.spawn(move || work(me))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    let mut len: usize = results.iter().map(|result| result.0).sum();
    for n in 0..KEYS {
        let present = set.contains(&key(n, THREADS));
        assert_eq!(results.iter().map(|result| result.1[n]).sum::<i64>(), i64::from(present));
        len += usize::from(present);
    }
    HazardDomain::global().clean_up();
    assert_eq!(drops.live(), len);
    drop(set);
    assert_eq!(drops.live(), 0);
}
