//! No choice of keys or of victims crowds the table.
//!
//! A lookup compares one in 255 of the other keys that it passes, so the comparisons tell how long the
//! buckets are. Where none is crowded, no stretch of the table is empty for a scan to cross.

use std::cell::Cell;
use std::hash::{BuildHasherDefault, DefaultHasher, Hash, Hasher};

use saferecl::collections::{RcuHashSet, RcuHashSetPin};
use saferecl::rcu::Memb;

use crate::Masked;

thread_local!(static COMPARISONS: Cell<usize> = const { Cell::new(0) });

#[derive(Clone, Copy, Debug, Eq)]
struct Key(u64);

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        COMPARISONS.set(COMPARISONS.get() + 1);
        self.0 == other.0
    }
}

type Fixed = BuildHasherDefault<DefaultHasher>;
type Set<S = Fixed> = RcuHashSet<Key, Memb, S>;

/// How many other keys a successful lookup passes, on average.
fn keys_passed<S: std::hash::BuildHasher>(set: &Set<S>) -> usize {
    let set = set.pin();
    COMPARISONS.set(0);
    assert!(set.iter().all(|key| set.contains(key)));
    (COMPARISONS.get() - set.len()) * 255 / set.len()
}

/// Replaces what `victims` picks with new keys, until `evictions` have gone.
fn stays_flat(
    len: u64,
    evictions: u64,
    victims: fn(&RcuHashSetPin<'_, Key, Memb, Fixed>) -> Vec<Key>,
) {
    let set = <Set>::from_iter((0..len).map(Key));
    let mut next = len;
    while next < len + evictions {
        let set = set.pin();
        for victim in victims(&set) {
            assert!(set.remove(&victim) && set.insert(Key(next)));
            next += 1;
        }
    }
    let passed = keys_passed(&set);
    assert!(passed < 10, "{passed}");
}

#[test]
fn evicting_the_first_key() {
    stays_flat(20_000, 40_000, |set| vec![*set.iter().next().unwrap()]);
    stays_flat(2000, 40_000, |set| vec![*set.iter().next().unwrap()]);
}

#[test]
fn evicting_a_later_key() {
    stays_flat(2000, 20_000, |set| vec![*set.iter().nth(5).unwrap()]);
}

#[test]
fn evicting_in_batches() {
    stays_flat(2000, 30_000, |set| set.iter().take(100).copied().collect());
    stays_flat(2000, 30_000, |set| set.iter().skip(1000).copied().collect());
}

#[test]
fn only_a_change_changes_the_order() {
    let owner = <Set>::default();
    let set = owner.pin();
    // The last of these leave a resize half done.
    for key in 0.. {
        set.insert(Key(key));
        if set.capacity() > 4096 {
            set.remove(&Key(0));
            break;
        }
    }
    let order = Vec::from_iter(set.iter());
    assert!(!set.insert(Key(1)) && !set.remove(&Key(0)) && set.contains(&Key(2)));
    assert!(set.iter().eq(order.iter().copied()));
    std::thread::scope(|scope| _ = scope.spawn(|| assert!(owner.pin().iter().eq(order))));
}

/// If a table's order crowded a smaller table with the same hasher, `clone` would be quadratic.
#[test]
fn a_copy_is_not_crowded_on_the_way() {
    let (set, copy) = (<Set>::from_iter((0..20_000).map(Key)), <Set>::default());
    COMPARISONS.set(0);
    (&copy).extend(set.pin().iter().copied());
    let passed = COMPARISONS.get() * 255 / copy.len();
    assert!(passed < 10, "{passed}");
}

#[test]
fn a_hasher_that_does_not_mix_is_good_enough() {
    for shift in [0, 3, 12, 32, 50] {
        let mut set = Set::with_hasher(Masked(u64::MAX));
        set.extend((0..4000).map(|key| Key(key << shift)));
        let passed = keys_passed(&set);
        assert!(passed < 50, "{passed} for a shift of {shift}");
    }
}
