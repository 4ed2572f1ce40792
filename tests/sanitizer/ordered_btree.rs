//! Correct uses of the ordered map, which ThreadSanitizer must pass.

use saferecl::collections::RcuBTreeMap;
use saferecl::rcu::{Flavor, RcuDomain, Srcu};

use crate::threads::{Value, assert_clean, crowd, duet, leak};

for_flavors!(all: readers_writers_and_snapshots);

struct Cloned(Value);

impl Clone for Cloned {
    fn clone(&self) -> Self {
        Self(Value::new(self.0.get()))
    }
}

fn entry(key: u64) -> (u64, Cloned) {
    (key, Cloned(Value::new(key)))
}

fn is_whole((&key, value): (&u64, &Cloned)) -> bool {
    value.0.get() == key
}

fn readers_writers_and_snapshots<F: Flavor>() {
    const KEYS: u64 = 100;
    assert_clean(|| {
        let map = leak(RcuBTreeMap::<u64, Cloned, F>::new());
        crowd(4 * KEYS, move |thread, round| {
            let (key, value) = entry(round * 37 % KEYS * 2 + thread % 2);
            match (thread, round / KEYS % 2) {
                (0, 0) => assert!(map.pin().insert(key, value).is_none()),
                (0, _) => assert!(is_whole((&key, map.pin().remove(&key).unwrap()))),
                (1, 0) => assert!(map.transaction(|t| t.insert(key, value)).is_none()),
                (1, _) => assert!(map.transaction(|t| t.remove(&key)).is_some()),
                (2, _) => assert!(map.pin().range(key..).take(9).all(is_whole)),
                _ if round % 4 == 0 => assert!(map.snapshot().range(key..).take(9).all(is_whole)),
                _ => assert!(map.pin().floor(&key).is_none_or(is_whole)),
            }
        });
        map.domain().barrier();
        assert!(map.is_empty());
    });
}

/// Only the count of owners orders the snapshot's reads before what the map then does.
fn after_a_snapshot_is_dropped(then: fn(RcuBTreeMap<u64, Cloned, Srcu>)) {
    assert_clean(|| {
        let mut map = RcuBTreeMap::new_in(RcuDomain::global());
        map.extend((0..100).map(entry));
        let snapshot = map.snapshot();
        duet(
            move |steps| {
                assert!(snapshot.iter().all(is_whole));
                drop(snapshot);
                steps.meet();
            },
            |steps| {
                steps.meet();
                then(map);
            },
        );
    });
}

#[test]
fn the_last_owner_frees() {
    after_a_snapshot_is_dropped(drop);
}

#[test]
fn the_only_owner_changes_values_in_place() {
    after_a_snapshot_is_dropped(|mut map| *map.get_mut(&50).unwrap() = entry(0).1);
}

#[test]
fn the_only_owner_moves_values_out() {
    after_a_snapshot_is_dropped(|map| assert_eq!(map.into_iter().count(), 100));
}
