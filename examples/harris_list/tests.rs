//! The list against a model, and in the interleavings that its tag exists for.

#[path = "../../tests/support/mod.rs"]
mod support;

use std::collections::BTreeSet;
use std::sync::{Arc, Barrier};
use std::thread;

use saferecl::rcu;

use self::support::key::{INTERRUPTION, Key};
use self::support::{Drops, isolated};
use crate::list::List;

#[derive(Clone, Copy, Debug)]
enum Call {
    Insert(u64),
    Remove(u64),
    Contains(u64),
}

impl Call {
    fn all(key: u64) -> [Self; 3] {
        [Self::Insert(key), Self::Remove(key), Self::Contains(key)]
    }

    fn on_list(self, list: &List<Key>, drops: &Drops) -> bool {
        match self {
            Self::Insert(key) => list.insert(Key(drops.make(key))),
            Self::Remove(key) => list.remove(&Key(drops.make(key))),
            Self::Contains(key) => list.contains(&Key(drops.make(key))),
        }
    }

    fn on_model(self, model: &mut BTreeSet<u64>) -> bool {
        match self {
            Self::Insert(key) => model.insert(key),
            Self::Remove(key) => model.remove(&key),
            Self::Contains(key) => model.contains(&key),
        }
    }
}

fn members(list: &List<Key>, drops: &Drops, keys: u64) -> BTreeSet<u64> {
    (0..keys).filter(|&key| Call::Contains(key).on_list(list, drops)).collect()
}

/// Each thread has keys of its own, whose every answer a `BTreeSet` predicts. Between them lie keys
/// that all threads fight over, whose successful insertions and removals must alternate.
#[test]
fn racing_threads_agree_with_a_model() {
    const THREADS: u64 = 4;
    const GROUPS: u64 = 4;
    const STRIDE: u64 = THREADS + 1;
    isolated(|| {
        let (list, drops, start) = (List::new(), Drops::new(), Barrier::new(THREADS as usize));
        let run = |me: u64| {
            let mut random = fastrand::Rng::with_seed(me);
            let (mut model, mut balance) = (BTreeSet::new(), [0_i64; GROUPS as usize]);
            start.wait();
            for _ in 0..40_000 {
                let (group, kind) = (random.u64(..GROUPS), random.usize(..3));
                if random.bool() {
                    let call = Call::all(group * STRIDE + me)[kind];
                    assert_eq!(call.on_list(&list, &drops), call.on_model(&mut model), "{call:?}");
                } else if Call::all(group * STRIDE + THREADS)[kind].on_list(&list, &drops) {
                    balance[group as usize] += [1, -1, 0][kind];
                }
            }
            (model, balance)
        };
        let results: Vec<_> = thread::scope(|scope| {
            let threads: Vec<_> = (0..THREADS).map(|me| scope.spawn(move || run(me))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        });

        let mut expected: BTreeSet<_> = results.iter().flat_map(|r| r.0.iter().copied()).collect();
        for group in 0..GROUPS {
            match results.iter().map(|(_, balance)| balance[group as usize]).sum() {
                0 => {}
                1 => assert!(expected.insert(group * STRIDE + THREADS)),
                other => panic!("a contended key was inserted {other} times more than removed"),
            }
        }
        assert_eq!(members(&list, &drops, GROUPS * STRIDE), expected);
        rcu::barrier();
        assert_eq!(drops.live(), expected.len());
        drop(list);
        assert_eq!(drops.live(), 0);
    });
}

/// Runs `inner` in the middle of `outer`, at its comparison number `at`, on a list of 1, 3 and 5.
/// Returns whether `outer` compares that often.
fn interrupt(outer: Call, inner: Call, at: u32) -> bool {
    let (list, drops) = (Arc::new(List::new()), Drops::new());
    let start = BTreeSet::from([1, 3, 5]);
    start.iter().for_each(|&key| assert!(Call::Insert(key).on_list(&list, &drops)));

    let (send, inner_answer) = std::sync::mpsc::channel();
    let (same_list, same_drops) = (list.clone(), drops.clone());
    let run_inner = move || send.send(inner.on_list(&same_list, &same_drops)).unwrap();
    INTERRUPTION.set(Some((at, Box::new(run_inner))));
    let outer_answer = outer.on_list(&list, &drops);
    if INTERRUPTION.take().is_some() {
        return false;
    }

    let found = (outer_answer, inner_answer.recv().unwrap(), members(&list, &drops, 7));
    let (mut a, mut b) = (start.clone(), start);
    let outer_first = (outer.on_model(&mut a), inner.on_model(&mut a), a);
    let inner_answer = inner.on_model(&mut b);
    let inner_first = (outer.on_model(&mut b), inner_answer, b);
    assert!(found == outer_first || found == inner_first, "{inner:?} in {outer:?}: {found:?}");
    rcu::barrier();
    assert_eq!(drops.live(), found.2.len(), "{inner:?} in {outer:?}");
    true
}

#[test]
fn a_write_at_any_point_of_a_call_looks_like_one_before_or_after_it() {
    isolated(|| {
        for outer in (0..7).flat_map(Call::all) {
            for inner in (0..7).flat_map(|key| [Call::Insert(key), Call::Remove(key)]) {
                let points = (0..).take_while(|&at| interrupt(outer, inner, at)).count();
                assert!(points >= 2, "{outer:?} was hardly interrupted");
            }
        }
    });
}

#[test]
fn a_long_list_is_dropped_without_recursion() {
    let (list, drops) = (List::new(), Drops::new());
    (0..100_000).rev().for_each(|key| assert!(Call::Insert(key).on_list(&list, &drops)));
    drop(list);
    assert_eq!((drops.dropped(), drops.live()), (100_000, 0));
}

#[test]
fn the_example_runs() {
    crate::main();
}
