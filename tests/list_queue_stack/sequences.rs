//! Random sequences of operations, beside std's collections.

use std::collections::VecDeque;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use saferecl::collections::{Queue, RcuList, Stack};
use saferecl::rcu::{RcuDomain, Srcu};

use crate::common::numbers;
use crate::support::{Counted, Drops};

fn check<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value)) {
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcome = runner.run(&strategy, |input| {
        test(input);
        Ok(())
    });
    outcome.unwrap();
}

/// Runs of pushes and of pops, some long enough to cross the largest segments.
fn runs() -> impl Strategy<Value = Vec<(bool, u64)>> {
    vec((any::<bool>(), prop_oneof![9 => 0..20u64, 1 => 0..1200u64]), 0..30)
}

#[test]
fn the_queue_acts_as_a_vec_deque() {
    check(100, (runs(), 0..50usize), |(runs, moved_out)| {
        let (drops, queue, mut expected) = (Drops::new(), Queue::new(), VecDeque::new());
        let steps = runs.into_iter().flat_map(|(push, len)| (0..len).map(move |_| push));
        for (n, push) in (0..).zip(steps) {
            if push {
                queue.push(drops.make(n));
                expected.push_back(n);
            } else {
                assert_eq!(queue.pop().map(|value| value.get()), expected.pop_front());
            }
            assert_eq!((queue.len(), queue.is_empty()), (expected.len(), expected.is_empty()));
        }
        let mut rest = queue.into_iter();
        for _ in 0..moved_out {
            assert_eq!(rest.next().map(|value| value.get()), expected.pop_front());
            assert_eq!((rest.len(), drops.live()), (expected.len(), expected.len()));
        }
        drop(rest);
        assert_eq!(drops.live(), 0);
    });
}

#[test]
fn the_stack_acts_as_a_vec() {
    check(100, (runs(), 0..50usize), |(runs, moved_out)| {
        let (drops, stack, mut expected) = (Drops::new(), Stack::new(), Vec::new());
        let steps = runs.into_iter().flat_map(|(push, len)| (0..len).map(move |_| push));
        for (n, push) in (0..).zip(steps) {
            if push {
                stack.push(drops.make(n));
                expected.push(n);
            } else {
                assert_eq!(stack.pop().map(|value| value.get()), expected.pop());
            }
            assert_eq!(stack.is_empty(), expected.is_empty());
        }
        let mut rest = stack.into_iter();
        for _ in 0..moved_out {
            assert_eq!(rest.next().map(|value| value.get()), expected.pop());
            assert_eq!(drops.live(), expected.len());
        }
        drop(rest);
        assert_eq!(drops.live(), 0);
    });
}

#[derive(Clone, Debug)]
enum Edit {
    PushFront,
    PushBack,
    PopFront,
    PopBack,
    /// These four pick the values that are multiples of their number.
    InsertBefore(u64),
    Remove(u64),
    Replace(u64),
    RemoveAll(u64),
    Clear,
    Cursor {
        at_front: bool,
        steps: Vec<Step>,
    },
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Next,
    Prev,
    Seek,
    InsertBefore,
    InsertAfter,
    Remove,
    Replace,
}

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    use Step::*;
    let step =
        prop::sample::select(&[Next, Prev, Seek, InsertBefore, InsertAfter, Remove, Replace]);
    let edit = prop_oneof![
        6 => Just(Edit::PushFront),
        6 => Just(Edit::PushBack),
        2 => Just(Edit::PopFront),
        2 => Just(Edit::PopBack),
        4 => (1..8u64).prop_map(Edit::InsertBefore),
        2 => (1..8u64).prop_map(Edit::Remove),
        3 => (1..8u64).prop_map(Edit::Replace),
        1 => (1..8u64).prop_map(Edit::RemoveAll),
        1 => Just(Edit::Clear),
        4 => (any::<bool>(), vec(step, 0..12))
            .prop_map(|(at_front, steps)| Edit::Cursor { at_front, steps }),
    ];
    vec(edit, 0..60)
}

struct Pair {
    list: RcuList<Counted, Srcu>,
    expected: VecDeque<u64>,
    drops: Drops,
}

impl Pair {
    fn edit(&mut self, edit: Edit, n: u64) {
        let Self { list, expected, drops } = self;
        let guard = &list.domain().read_lock();
        let picks = |k| move |value: &Counted| value.get() % k == 0;
        let position = |k| expected.iter().position(|value| value % k == 0);
        match edit {
            Edit::PushFront => {
                list.push_front(drops.make(n));
                expected.push_front(n);
            }
            Edit::PushBack => {
                list.push_back(drops.make(n));
                expected.push_back(n);
            }
            Edit::PopFront => {
                assert_eq!(list.pop_front(guard).map(Counted::get), expected.pop_front())
            }
            Edit::PopBack => {
                assert_eq!(list.pop_back(guard).map(Counted::get), expected.pop_back())
            }
            Edit::InsertBefore(k) => {
                list.insert_before(picks(k), drops.make(n));
                expected.insert(position(k).unwrap_or(expected.len()), n);
            }
            Edit::Remove(k) => {
                let old = position(k).and_then(|at| expected.remove(at));
                assert_eq!(list.remove(picks(k), guard).map(Counted::get), old);
            }
            Edit::Replace(k) => {
                let old = position(k).map(|at| std::mem::replace(&mut expected[at], n)).ok_or(n);
                let found = list.replace(picks(k), drops.make(n), guard);
                assert_eq!(found.map(Counted::get).map_err(|new| new.get()), old);
            }
            Edit::RemoveAll(k) => {
                list.retain(|value| !picks(k)(value));
                expected.retain(|value| value % k != 0);
            }
            Edit::Clear => {
                list.clear();
                expected.clear();
            }
            Edit::Cursor { at_front, steps } => walk(list, expected, drops, at_front, &steps, n),
        }
    }
}

/// The expected position is an index, and the length stands for the gap.
fn walk(
    list: &RcuList<Counted, Srcu>,
    expected: &mut VecDeque<u64>,
    drops: &Drops,
    at_front: bool,
    steps: &[Step],
    first: u64,
) {
    let mut cursor = if at_front { list.cursor_front() } else { list.cursor_back() };
    let mut at = if at_front { 0 } else { expected.len().saturating_sub(1) };
    for (n, step) in (first..).zip(steps) {
        let len = expected.len();
        match step {
            Step::Next => {
                cursor.move_next();
                at = (at + 1) % (len + 1);
            }
            Step::Prev => {
                cursor.move_prev();
                at = (at + len) % (len + 1);
            }
            Step::Seek => {
                at = (at..len).find(|&at| expected[at] % 3 == 0).unwrap_or(len);
                let found = cursor.seek(|value| value.get() % 3 == 0);
                assert_eq!(found.map(Counted::get), expected.get(at).copied());
            }
            Step::InsertBefore => {
                cursor.insert_before(drops.make(n));
                expected.insert(at, n);
                at += 1;
            }
            Step::InsertAfter => {
                cursor.insert_after(drops.make(n));
                expected.insert((at + 1) % (len + 1), n);
                at += usize::from(at == len);
            }
            Step::Remove => {
                assert_eq!(cursor.remove_current().map(Counted::get), expected.remove(at))
            }
            Step::Replace => {
                let old = expected.get_mut(at).map(|old| std::mem::replace(old, n)).ok_or(n);
                let found = cursor.replace_current(drops.make(n));
                assert_eq!(found.map(Counted::get).map_err(|new| new.get()), old);
            }
        }
        assert_eq!(cursor.current().map(Counted::get), expected.get(at).copied());
    }
}

#[test]
fn the_list_acts_as_a_vec_deque() {
    let domain = RcuDomain::new();
    check(300, edits(), |edits| {
        let list = RcuList::new_in(&domain);
        let mut pair = Pair { list, expected: VecDeque::new(), drops: Drops::new() };
        for (n, edit) in (0..).step_by(13).zip(edits) {
            pair.edit(edit, n);
            let Pair { list, expected, .. } = &pair;
            assert_eq!(*expected, numbers(list));
            assert_eq!((list.len(), list.is_empty()), (expected.len(), expected.is_empty()));
            let front = list.front(&domain.read_lock()).map(Counted::get);
            assert_eq!(front, expected.front().copied());
        }
        domain.barrier();
        assert_eq!(pair.drops.live(), pair.expected.len());
        assert!(pair.list.into_iter().map(|value| value.get()).eq(pair.expected));
        assert_eq!(pair.drops.live(), 0);
    });
}
