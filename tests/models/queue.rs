//! The queue's slots and segments.
//!
//! Hazard pointers have models of their own. Here only the queue's side of the contract is checked,
//! in `move_head`: a segment is retired once, when neither end points to it.

use std::rc::Rc;

use saferecl::collections::Queue;
use saferecl::model;

use crate::child::isolated;
use crate::weaken::{assert_every_ordering_is_needed, orderings_in};

const SOURCE: &str = "src/collections/queue/";

/// What a thread does, and then what it popped.
type Script = fn(&Queue<u8>) -> Vec<u8>;

/// Runs `scripts` side by side, once `used` slots of a two-slot segment have been pushed and
/// popped. Each of `pushed` must come out once, and 1 not after 2 on any thread.
#[track_caller]
fn check(preemptions: usize, used: u8, pushed: &'static [u8], scripts: &'static [Script]) {
    model::check(preemptions, &[SOURCE, "src/collections/reclaim.rs"], move || {
        let queue = Rc::new(Queue::new());
        for _ in 0..used {
            queue.push(0);
            queue.pop();
        }
        let spawn = |&script: &Script| {
            let queue = queue.clone();
            model::thread::spawn(move || script(&queue))
        };
        let threads: Vec<_> = scripts[1..].iter().map(spawn).collect();
        let mut shares = vec![scripts[0](&queue)];
        shares.extend(threads.into_iter().map(|thread| thread.join()));

        let queue = Rc::into_inner(queue).unwrap();
        let len = queue.len();
        let rest: Vec<_> = queue.into_iter().collect();
        assert_eq!(len, rest.len(), "[model] the length is wrong at rest");
        for share in &shares {
            let in_order = share.iter().chain(&rest).filter(|&&n| n <= 2).is_sorted();
            assert!(in_order, "[model] out of order: {shares:?}, {rest:?}");
        }
        let mut all = [shares.concat(), rest].concat();
        all.sort_unstable();
        assert_eq!(all, pushed, "[model] a value was lost or doubled");
    });
}

fn push<const N: u8>(queue: &Queue<u8>) -> Vec<u8> {
    queue.push(N);
    vec![]
}

fn push_1_and_2(queue: &Queue<u8>) -> Vec<u8> {
    queue.push(1);
    push::<2>(queue)
}

fn pop<const TIMES: usize>(queue: &Queue<u8>) -> Vec<u8> {
    (0..TIMES).filter_map(|_| queue.pop()).collect()
}

/// The pop must get past a producer that stopped in an earlier slot, and not report an empty queue.
fn push_3_and_pop(queue: &Queue<u8>) -> Vec<u8> {
    queue.push(3);
    vec![queue.pop().expect("[model] the queue seemed empty after a push had returned")]
}

#[test]
fn every_ordering_is_needed_and_together_they_suffice() {
    let sites = assert_every_ordering_is_needed(&[SOURCE], || {
        for used in 0..=2 {
            check(2, used, &[1, 2], &[push_1_and_2, pop::<2>]);
            check(2, used, &[1, 2, 3], &[push_1_and_2, push_3_and_pop]);
        }
        check(
            2,
            0,
            &[1, 3],
            &[push::<1>, push::<3>, |queue| vec![0; queue.len().saturating_sub(2)]],
        );
        check(1, 2, &[1], &[push::<1>, pop::<1>, pop::<1>]);
    });
    // Two for a slot, two for the link to the next segment, and five for the ends.
    assert_eq!(sites.len(), 9, "{sites:#?}");
    assert_eq!(sites, orderings_in(SOURCE));
}

#[test]
fn two_producers_and_a_consumer() {
    isolated(|| {
        for used in 0..=2 {
            check(1, used, &[1, 3], &[push::<1>, push::<3>, pop::<2>]);
        }
    });
}

#[test]
fn two_consumers_pass_a_stalled_producer() {
    const PUSH_AND_POP: Script = |queue| [push::<3>(queue), pop::<1>(queue)].concat();
    isolated(|| check(2, 1, &[1, 3], &[push::<1>, PUSH_AND_POP, pop::<1>]));
}
