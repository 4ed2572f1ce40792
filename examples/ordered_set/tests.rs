//! The set, against a model.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::thread;

use saferecl::hazard::HazardDomain;

use crate::set;

static LIVE: AtomicUsize = AtomicUsize::new(0);

/// A number, and its complement until it is dropped. Every comparison checks both keys.
struct Key(u64, AtomicU64);

impl Key {
    fn new(number: u64) -> Self {
        LIVE.fetch_add(1, SeqCst);
        Self(number, AtomicU64::new(!number))
    }

    fn get(&self) -> u64 {
        assert_eq!(self.1.load(SeqCst), !self.0, "a dropped key was used");
        self.0
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.1.store(self.get(), SeqCst);
        LIVE.fetch_sub(1, SeqCst);
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        self.get().cmp(&other.get())
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

const THREADS: u64 = 4;
const KEYS: usize = 6;

/// Each thread has keys of its own, whose every answer a `BTreeSet` predicts. Between them lie
/// keys that all share, whose successful insertions and removals must balance.
#[test]
fn the_set_agrees_with_a_model_under_contention() {
    HazardDomain::global().set_threshold(8);
    let set = set::OrderedSet::new();
    let key = |n: usize, owner: u64| Key::new(n as u64 * (THREADS + 1) + owner);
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
    assert_eq!(LIVE.load(SeqCst), len);
    drop(set);
    assert_eq!(LIVE.load(SeqCst), 0);
}
