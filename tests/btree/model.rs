//! Random programs give the same results on the map as on std's.

use std::collections::BTreeMap;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use proptest::collection::vec;
use proptest::prelude::*;
use saferecl::collections::{Change, Computed, RcuBTreeMap, RcuBTreeMapTransaction};
use saferecl::rcu::{RcuDomain, Srcu};

use crate::item::{Item, Rig};

type Model = BTreeMap<u64, u64>;

trait Number: Ord + Clone + Send + Sync + 'static {
    fn of(number: u64, rig: &Rig) -> Self;
    fn number(&self) -> u64;
}

impl Number for u64 {
    fn of(number: u64, _: &Rig) -> Self {
        number
    }

    fn number(&self) -> u64 {
        *self
    }
}

impl Number for Item {
    fn of(number: u64, rig: &Rig) -> Self {
        rig.item(number)
    }

    fn number(&self) -> u64 {
        self.get()
    }
}

fn pair<N: Number>((key, value): (&N, &N)) -> (u64, u64) {
    (key.number(), value.number())
}

/// Applies an operation of some `kind` to `count` keys, `stride` apart.
#[derive(Clone, Debug)]
struct Run {
    kind: u8,
    start: u64,
    count: u64,
    stride: u64,
}

#[derive(Clone, Debug)]
enum Step {
    Write(Run),
    Transaction(Vec<Run>),
    Retain {
        modulus: u64,
    },
    Clear,
    /// The bits say from which end each entry is taken.
    Range(Bound<u64>, Bound<u64>, u64),
    Snapshot,
    /// Goes on with a clone, or with the original.
    Fork(bool),
    Forget(usize),
    Mutate(Option<u64>),
    Rebuild(u64),
    Barrier,
}

fn steps(keys: u64) -> impl Strategy<Value = Vec<Step>> {
    let run = move || {
        let count = prop_oneof![3 => 1..4u64, 1 => 1..keys / 3];
        let stride = prop_oneof![Just(1), Just(keys - 1), 1..keys];
        (any::<u8>(), 0..keys, count, stride).prop_map(|(kind, start, count, stride)| Run {
            kind,
            start,
            count,
            stride,
        })
    };
    let bound = move || {
        prop_oneof![(0..keys).prop_map(Included), (0..keys).prop_map(Excluded), Just(Unbounded)]
    };
    let step = prop_oneof![
        24 => run().prop_map(Step::Write),
        8 => vec(run(), 0..4).prop_map(Step::Transaction),
        2 => (1..5u64).prop_map(|modulus| Step::Retain { modulus }),
        1 => Just(Step::Clear),
        12 => (bound(), bound(), any::<u64>()).prop_map(|(a, b, ends)| Step::Range(a, b, ends)),
        4 => Just(Step::Snapshot),
        2 => any::<bool>().prop_map(Step::Fork),
        5 => any::<usize>().prop_map(Step::Forget),
        3 => proptest::option::weighted(0.7, 0..keys).prop_map(Step::Mutate),
        1 => any::<u64>().prop_map(Step::Rebuild),
        4 => Just(Step::Barrier),
    ];
    vec(step, 1..40)
}

/// Checks that both give the same when `ends` chooses between `next` and `next_back`.
#[track_caller]
fn assert_same(
    mut ours: impl DoubleEndedIterator<Item = (u64, u64)>,
    mut theirs: impl DoubleEndedIterator<Item = (u64, u64)>,
    ends: u64,
) {
    for turn in 0.. {
        let (ours, theirs) = match ends >> (turn / 3 % 64) & 1 {
            0 => (ours.next(), theirs.next()),
            _ => (ours.next_back(), theirs.next_back()),
        };
        assert_eq!(ours, theirs);
        if ours.is_none() {
            break;
        }
    }
    assert_eq!((ours.next(), ours.next_back()), (None, None));
}

struct Pair<N> {
    map: RcuBTreeMap<N, N, Srcu>,
    model: Model,
}

fn write<N: Number>(Pair { map, model }: &mut Pair<N>, kind: u8, key: u64, new: u64, rig: &Rig) {
    let (map, of, old) = (map.pin(), |number| N::of(number, rig), model.get(&key).copied());
    let number = |value: Option<&N>| value.map(N::number);
    match kind % 14 {
        0..3 => assert_eq!(number(map.insert(of(key), of(new))), model.insert(key, new)),
        3..6 => assert_eq!(number(map.remove(&of(key))), model.remove(&key)),
        6 => assert_eq!(map.pop_first().map(pair), model.pop_first()),
        7 => assert_eq!(map.pop_last().map(pair), model.pop_last()),
        8 => {
            let result = map.try_insert(of(key), of(new)).map(N::number);
            assert_eq!(result.map_err(|error| error.current.number()), old.map_or(Ok(new), Err));
            model.entry(key).or_insert(new);
        }
        9 => {
            let value = map.get_or_insert(of(key), of(new)).number();
            assert_eq!(value, *model.entry(key).or_insert(new));
        }
        10 => {
            model.entry(key).and_modify(|value| *value += 1);
            let value = map.update(&of(key), |value| of(value.number() + 1));
            assert_eq!(number(value), old.map(|value| value + 1));
        }
        11 => {
            let value = map.upsert(of(key), |value| of(number(value).map_or(new, |old| old + 1)));
            assert_eq!(
                value.number(),
                *model.entry(key).and_modify(|old| *old += 1).or_insert(new)
            );
        }
        12 => {
            let removed = map.remove_if(&of(key), |value| value.number() % 2 == 0);
            assert_eq!(
                number(removed),
                old.filter(|old| old % 2 == 0).and_then(|_| model.remove(&key))
            );
        }
        _ => {
            let decide = |seen: Option<&N>| {
                assert_eq!(number(seen), old);
                [Change::Keep, Change::Remove, Change::Set(of(new))][new as usize % 3].clone()
            };
            let reported = match map.compute(of(key), decide) {
                Computed::Unchanged(value) => (number(value), number(value)),
                Computed::Inserted(new) => (None, Some(new.number())),
                Computed::Updated { old, new } => (Some(old.number()), Some(new.number())),
                Computed::Removed(old) => (Some(old.number()), None),
            };
            let after = [old, None, Some(new)][new as usize % 3];
            assert_eq!(reported, (old, after));
            model.remove(&key);
            model.extend(after.map(|value| (key, value)));
        }
    }
}

fn transact<N: Number>(
    t: &mut RcuBTreeMapTransaction<'_, N, N>,
    model: &mut Model,
    (kind, key, new): (u8, u64, u64),
    rig: &Rig,
) {
    let of = |number| N::of(number, rig);
    let owned = |entry: Option<(N, N)>| entry.map(|(key, value)| pair((&key, &value)));
    match kind % 9 {
        0..3 => assert_eq!(t.insert(of(key), of(new)).map(|v| v.number()), model.insert(key, new)),
        3..5 => assert_eq!(t.remove(&of(key)).map(|value| value.number()), model.remove(&key)),
        5 => assert_eq!(owned(t.pop_first()), model.pop_first()),
        6 => assert_eq!(owned(t.pop_last()), model.pop_last()),
        7 => {
            let old = t.get_mut(&of(key)).map(|value| std::mem::replace(value, of(new)).number());
            assert_eq!(old, model.get_mut(&key).map(|value| std::mem::replace(value, new)));
        }
        _ => {
            let keys = [key, key + 1, key + 1, key + 2, key / 2];
            t.extend(keys.map(|key| (of(key), of(new))));
            model.extend(keys.map(|key| (key, new)));
        }
    }
    assert_eq!(t.get(&of(key)).map(N::number), model.get(&key).copied());
    assert_eq!(t.len(), model.len());
}

fn look<N: Number>(Pair { map, model }: &Pair<N>, key: u64, rig: &Rig) {
    let (map, probe) = (map.pin(), N::of(key, rig));
    assert_eq!(map.len(), model.len());
    assert_eq!(map.get_key_value(&probe).map(pair), model.get_key_value(&key).map(pair));
    assert_eq!(map.floor(&probe).map(pair), model.range(..=key).next_back().map(pair));
    assert_eq!(map.ceiling(&probe).map(pair), model.range(key..).next().map(pair));
    assert_eq!(map.first().map(pair), model.first_key_value().map(pair));
    assert_eq!(map.last().map(pair), model.last_key_value().map(pair));
}

fn check<N: Number>(keys: u64, filled: u64, steps: Vec<Step>) {
    let (rig, domain) = (&Rig::default(), RcuDomain::new());
    let of = |number| N::of(number, rig);
    let keys_of = |run: &Run| {
        let Run { start, count, stride, .. } = *run;
        (0..count).map(move |nth| (start + nth * stride) % keys)
    };
    let mut now = Pair { map: RcuBTreeMap::new_in(&domain), model: Model::new() };
    now.map.extend((0..filled).map(|key| (of(key), of(key))));
    now.model.extend((0..filled).map(|key| (key, key)));
    let (mut snapshots, mut clones, mut values) = (Vec::new(), Vec::new(), keys..);

    for step in steps {
        match step {
            Step::Write(run) => {
                for (key, new) in keys_of(&run).zip(&mut values) {
                    write(&mut now, run.kind, key, new, rig);
                }
                keys_of(&run).take(20).for_each(|key| look(&now, key, rig));
            }
            Step::Transaction(runs) => now.map.transaction(|t| {
                let before = now.model.clone();
                for run in runs {
                    match run.kind {
                        0..12 => (_, _) = (t.clear(), now.model.clear()),
                        12..36 => (_, now.model) = (t.roll_back(), before.clone()),
                        kind => {
                            for (key, new) in keys_of(&run).zip(&mut values) {
                                transact(t, &mut now.model, (kind, key, new), rig);
                            }
                        }
                    }
                    snapshots
                        .extend((run.kind % 8 == 0).then(|| (now.map.snapshot(), before.clone())));
                }
            }),
            Step::Retain { modulus } => {
                now.map.pin().retain(|key, _| key.number() / 8 % 4 >= modulus);
                now.model.retain(|key, _| key / 8 % 4 >= modulus);
            }
            Step::Clear => (_, _) = (now.map.pin().clear(), now.model.clear()),
            Step::Range(from, to, ends) => {
                let (map, bounds) = (now.map.pin(), (from.map(of), to.map(of)));
                let expected =
                    now.model.iter().map(pair).filter(|(key, _)| (from, to).contains(key));
                let range = map.range(bounds);
                assert!(range.size_hint().0 <= expected.clone().count());
                let push = |mut all: Vec<_>, entry| (all.push(pair(entry)), all).1;
                assert!(expected.clone().eq(range.clone().fold(Vec::new(), push)));
                assert!(expected.clone().rev().eq(range.clone().rfold(Vec::new(), push)));
                assert_same(range.map(pair), expected, ends);
            }
            Step::Snapshot => snapshots.push((now.map.snapshot(), now.model.clone())),
            Step::Fork(switch) => {
                clones.push(Pair { map: now.map.clone(), model: now.model.clone() });
                if switch {
                    std::mem::swap(&mut now, &mut clones[0]);
                }
            }
            Step::Forget(which) if which % 3 == 0 => drop(clones.pop()),
            Step::Forget(which) if which % 4 < snapshots.len() => drop(snapshots.remove(which % 4)),
            Step::Forget(_) => {}
            Step::Mutate(Some(key)) => {
                now.map.get_mut(&of(key)).into_iter().for_each(|value| *value = of(0));
                now.model.entry(key).and_modify(|value| *value = 0);
            }
            Step::Mutate(None) => {
                now.map.iter_mut().rev().for_each(|(_, value)| *value = of(value.number() + 1));
                now.model.values_mut().for_each(|value| *value += 1);
            }
            Step::Rebuild(ends) => {
                let drained = now.map.drain();
                assert_eq!((drained.len(), now.map.len()), (now.model.len(), 0));
                let drained = drained.map(|(key, value)| pair((&key, &value)));
                assert_same(drained, now.model.iter().map(pair), ends);
                now.map.extend(now.model.iter().map(|(&key, &value)| (of(key), of(value))));
            }
            Step::Barrier => domain.barrier(),
        }
    }

    clones.push(now);
    for Pair { map, model } in clones {
        assert_eq!(map.len(), model.len());
        assert_same(map.pin().iter().map(pair), model.iter().map(pair), filled);
    }
    domain.barrier();
    for (snapshot, model) in snapshots {
        assert_eq!(snapshot.len(), model.len());
        assert_same(snapshot.iter().map(pair), model.iter().map(pair), !filled);
        assert!(snapshot.into_iter().map(|(key, value)| pair((&key, &value))).eq(model));
    }
    assert_eq!(rig.live(), 0);
}

fn config() -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(48, |cases| cases.parse().unwrap());
    ProptestConfig { cases, failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn plain_data(filled in 0..2000u64, steps in steps(2000)) {
        check::<u64>(2000, filled, steps);
    }

    #[test]
    fn items_with_destructors(filled in 0..400u64, steps in steps(400)) {
        check::<Item>(400, filled, steps);
    }

    #[test]
    fn a_tree_that_keeps_emptying(steps in steps(12)) {
        check::<Item>(12, 0, steps);
    }
}

#[test]
fn a_tree_of_four_levels_grows_and_empties() {
    let run = |kind, start, count, stride| Run { kind, start, count, stride };
    let steps = vec![
        Step::Transaction(vec![run(36, 0, 5003, 1237)]),
        Step::Range(Included(7), Excluded(4990), 0x5a5a),
        Step::Snapshot,
        Step::Write(run(3, 2000, 1000, 1)),
        Step::Transaction(vec![run(39, 11, 4000, 733), run(41, 0, 5003, 1)]),
    ];
    check::<Item>(5003, 0, steps);
}
