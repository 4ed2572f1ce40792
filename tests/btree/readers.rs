//! What a reader sees of writes that come in the middle of its work.

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::rc::Rc;

use saferecl::collections::RcuBTreeMap;
use saferecl::rcu::{RcuDomain, Srcu};

use crate::item::{Item, Rig, pair};
use crate::numbers;
use crate::support::assert_panics;

#[test]
fn references_outlive_their_entries() {
    let rig = Rig::default();
    let map = rig.map(0..200);
    let pin = map.pin();
    let held: Vec<_> = pin.iter().collect();
    let replaced = pin.insert(rig.item(7), rig.item(70)).unwrap();
    let new = pin.upsert(rig.item(8), |_| rig.item(80));
    let popped: Vec<_> = std::iter::from_fn(|| pin.pop_last()).collect();
    let barrier = map.domain().start_barrier();
    assert!(!barrier.wait_timeout(std::time::Duration::from_millis(30)));
    assert!(held.into_iter().map(pair).eq((0..200).map(|key| (key, key))));
    assert!(popped.iter().map(|(key, _)| key.get()).eq((0..200).rev()));
    assert_eq!((replaced.get(), new.get()), (7, 80));
    drop(pin);
    map.domain().barrier();
    assert_eq!(rig.live(), 0);
}

#[test]
fn iterators_give_lasting_keys_once_across_splits_and_merges() {
    const KEYS: u64 = 600;
    let rig = Rig::default();
    let lasts = |key: &u64| key % 16 == 0;
    for seed in 0..8 {
        let mut random = fastrand::Rng::with_seed(seed);
        let map = rig.map((0..KEYS).filter(|key| seed % 2 == 0 || lasts(key)));
        let pin = map.pin();
        let mut keys = pin.range(rig.item(seed)..rig.item(KEYS - seed)).map(|(key, _)| key.get());
        let (mut front, mut back) = (Vec::new(), Vec::new());
        loop {
            let forward = random.u64(..4) >= seed / 2;
            let Some(key) = (if forward { keys.next() } else { keys.next_back() }) else { break };
            if forward {
                front.push(key)
            } else {
                back.push(key)
            }
            // Just ahead of the iterator and just behind it, and now and then anywhere.
            let start = if random.bool() { key.saturating_sub(8) } else { random.u64(..KEYS) };
            let adding = random.bool();
            for key in (start..KEYS).take(random.usize(..16)) {
                match adding || lasts(&key) {
                    true => pin.insert(rig.item(key), rig.item(key)),
                    false => pin.remove(&rig.item(key)),
                };
            }
        }
        front.extend(back.into_iter().rev());
        assert!(front.is_sorted_by(|a, b| a < b), "{front:?}");
        assert!(front.into_iter().filter(lasts).eq((seed..KEYS - seed).filter(lasts)));
        drop(pin);
        rig.finish(map);
    }
}

/// Removing a key that divides two subtrees widens the left one, which then takes the key back.
#[test]
fn a_key_that_returns_on_the_other_side_of_a_divider_comes_once() {
    let rig = Rig::default();
    for gone in 0..4 {
        let map = rig.map((0..400).rev());
        let pin = map.pin();
        for key in (20 + gone..380).step_by(4) {
            let entries = pin.range(rig.item(key - 20)..rig.item(key + 20));
            pin.remove(&rig.item(key));
            pin.insert(rig.item(key), rig.item(key));
            let keys: Vec<_> = entries.map(|(key, _)| key.get()).collect();
            assert!(keys.is_sorted_by(|a, b| a < b), "{keys:?}");
        }
    }
}

#[test]
fn an_iterator_shows_nothing_of_a_later_transaction() {
    let map = numbers(0..3000);
    let pin = map.pin();
    let (unused, mut begun) = (pin.iter(), pin.iter());
    begun.nth(100);
    map.transaction(|t| (0..3000).step_by(500).for_each(|key| _ = t.insert(key, 0)));
    // These copy the transaction's leaves, and must not put them where the iterators look.
    (1..3000).step_by(500).for_each(|key| _ = pin.insert(key, key));
    assert!(unused.chain(begun.rev()).all(|(key, value)| key == value));
    assert_eq!(pin.values().filter(|&&value| value == 0).count(), 6);
}

thread_local! {
    /// How many comparisons of `Plain` pass before `ACTION` runs.
    static COUNTDOWN: Cell<u32> = const { Cell::new(u32::MAX) };
    static ACTION: RefCell<Option<Box<dyn FnOnce()>>> = const { RefCell::new(None) };
}

/// Has no destructor, so that removing it leaves its divider.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Plain(i32);

impl Ord for Plain {
    fn cmp(&self, other: &Self) -> Ordering {
        if COUNTDOWN.replace(COUNTDOWN.get().wrapping_sub(1)) == 0 {
            ACTION.take().expect("it was set with the countdown")();
        }
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Plain {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

type Plains = RcuBTreeMap<Plain, i32, Srcu>;

/// Runs `action` in comparison number `count` of `read`. Returns `None` if there are fewer.
fn interrupted<R>(
    count: u32,
    action: impl FnOnce() + 'static,
    read: impl FnOnce() -> R,
) -> Option<R> {
    ACTION.set(Some(Box::new(action)));
    COUNTDOWN.set(count);
    let result = read();
    COUNTDOWN.set(u32::MAX);
    ACTION.take().is_none().then_some(result)
}

/// A nearer key arrives, and then the old answer leaves. The key beyond that is never the answer.
#[test]
fn floor_and_ceiling_are_atomic_across_two_leaves() {
    let map = Rc::new(Plains::new_in(&RcuDomain::new()));
    let pin = map.pin();
    // Leaves that are neither full nor lean, behind dividers that are no longer keys.
    (0..300).rev().for_each(|key| _ = pin.insert(Plain(key * 10), 0));
    (0..300).step_by(4).for_each(|key| _ = pin.remove(&Plain(key * 10)));
    (0..300).step_by(5).for_each(|key| _ = pin.remove(&Plain(key * 10)));
    for (probe, side) in (5..295).flat_map(|key| [(key * 10 + 5, -1), (key * 10 + 5, 1)]) {
        let nearest = || match side {
            -1 => pin.floor(&Plain(probe)).map(|(key, _)| *key).unwrap(),
            _ => pin.ceiling(&Plain(probe)).map(|(key, _)| *key).unwrap(),
        };
        let (old, new) = (nearest(), Plain(probe + side));
        for count in 0.. {
            let map = map.clone();
            let overtake = move || _ = (map.pin().insert(new, 0), map.pin().remove(&old));
            let Some(found) = interrupted(count, overtake, nearest) else { break };
            assert!(found == old || found == new, "{found:?} was never nearest to {probe}");
            pin.insert(old, 0);
            pin.remove(&new);
        }
    }
}

#[test]
fn get_many_shows_all_of_a_transaction_or_none() {
    let map = Rc::new(Plains::new_in(&RcuDomain::new()));
    map.transaction(|t| t.extend((0..2000).map(|key| (Plain(key), 0))));
    for count in 0.. {
        let writer = map.clone();
        let bump = move || {
            writer.transaction(|t| [0, 1999].map(|key| *t.get_mut(&Plain(key)).unwrap() += 1));
        };
        let read = || map.pin().get_many([&Plain(0), &Plain(1999)]).map(|value| value.copied());
        let Some([first, last]) = interrupted(count, bump, read) else {
            return assert!(count > 10);
        };
        assert_eq!(first, last);
    }
}

#[test]
fn ranges_that_end_before_they_start_are_empty() {
    let map = numbers(0..2000);
    let pin = map.pin();
    for (from, to) in [(1, 0), (40, 20), (1999, 0), (u64::MAX, 5)] {
        assert_eq!(pin.range(from..=to).next(), None);
        assert_eq!(pin.range(from..to).next_back(), None);
    }
    assert!((0..2000).all(|key| pin.range((Excluded(key), Excluded(key))).next().is_none()));
}

#[test]
fn strings_are_found_by_str() {
    let words = ["car", "card", "care", "cat", "dog"];
    let map: RcuBTreeMap<_, _, Srcu> = words.iter().map(|&word| (word.to_owned(), ())).collect();
    let pin = map.pin();
    let from_car = pin.range::<str, _>((Included("car"), Unbounded)).map(|(word, ())| word);
    assert!(from_car.take_while(|word| word.starts_with("car")).eq(&words[..3]));
    assert_eq!(pin.floor("cow").unwrap().0, "cat");
    assert_eq!(pin.remove("dog"), Some(&()));
}

#[test]
fn a_guard_of_another_domain_is_refused() {
    let (rig, other) = (Rig::default(), RcuDomain::new());
    let (map, guard) = (rig.map(0..9), &other.read_lock());
    let key = || rig.item(1);
    let calls: [&dyn Fn(); 9] = [
        &|| _ = map.get(&key(), guard),
        &|| _ = map.floor(&key(), guard),
        &|| _ = map.range::<Item, _>(.., guard),
        &|| _ = map.insert(key(), key(), guard),
        &|| _ = map.get_or_insert(key(), key(), guard),
        &|| _ = map.remove(&key(), guard),
        &|| _ = map.pop_first(guard),
        &|| map.retain(|_, _| false, guard),
        &|| map.clear(guard),
    ];
    calls.into_iter().for_each(|call| assert_panics("another RCU domain", call));
    assert_eq!(map.pin().pop_first().map(pair), Some((0, 0)));
    assert_eq!(map.len(), 8);
}
