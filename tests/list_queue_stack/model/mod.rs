//! The queue's real slots and segments, under loom.

#[path = "../../../src/collections/queue/chain.rs"]
mod chain;
#[path = "../../../src/collections/queue/segment.rs"]
mod segment;
mod sys;

use std::rc::Rc;

use self::chain::Chain;
use crate::weaken::assert_every_ordering_is_needed;

/// What a thread does, and then what it popped.
type Script = fn(&Chain<u8>) -> Vec<u8>;

/// Runs `scripts` side by side, once `used` slots of a two-slot segment have been pushed and
/// popped. Each of `pushed` must come out once, and 1 not after 2 on any thread.
fn check(preemptions: usize, used: u8, pushed: &'static [u8], scripts: &'static [Script]) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(preemptions);
    model.check(move || {
        let chain = Rc::new(Chain::new());
        sys::watch(&*chain);
        for _ in 0..used {
            chain.push(0);
            chain.pop();
        }
        let spawn = |&script: &Script| {
            let chain = chain.clone();
            loom::thread::spawn(move || script(&chain))
        };
        let threads: Vec<_> = scripts[1..].iter().map(spawn).collect();
        let mut shares = vec![scripts[0](&chain)];
        shares.extend(threads.into_iter().map(|thread| thread.join().unwrap()));

        let mut chain = Rc::into_inner(chain).unwrap();
        let len = chain.len();
        let rest: Vec<_> = std::iter::from_fn(|| chain.pop_exclusive()).collect();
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

fn push<const N: u8>(chain: &Chain<u8>) -> Vec<u8> {
    chain.push(N);
    vec![]
}

fn push_1_and_2(chain: &Chain<u8>) -> Vec<u8> {
    chain.push(1);
    push::<2>(chain)
}

fn pop<const TIMES: usize>(chain: &Chain<u8>) -> Vec<u8> {
    (0..TIMES).filter_map(|_| chain.pop()).collect()
}

/// The pop must get past a producer that stopped in an earlier slot, and not report an empty queue.
fn push_3_and_pop(chain: &Chain<u8>) -> Vec<u8> {
    chain.push(3);
    vec![chain.pop().expect("[model] the queue seemed empty after a push had returned")]
}

#[test]
fn every_ordering_is_needed_and_together_they_suffice() {
    let sites = assert_every_ordering_is_needed("src/collections/queue", || {
        for used in 0..=2 {
            check(2, used, &[1, 2], &[push_1_and_2, pop::<2>]);
            check(2, used, &[1, 2, 3], &[push_1_and_2, push_3_and_pop]);
        }
        check(
            2,
            0,
            &[1, 3],
            &[push::<1>, push::<3>, |chain| vec![0; chain.len().saturating_sub(2)]],
        );
        check(1, 2, &[1], &[push::<1>, pop::<1>, pop::<1>]);
    });
    // Two for a slot, two for the link to the next segment, and five for the ends.
    assert_eq!(sites.len(), 9, "{sites:#?}");
}

#[test]
fn two_producers_and_a_consumer() {
    for used in 0..=2 {
        check(1, used, &[1, 3], &[push::<1>, push::<3>, pop::<2>]);
    }
}

#[test]
fn two_consumers_pass_a_stalled_producer() {
    check(
        2,
        1,
        &[1, 3],
        &[push::<1>, |chain| [push::<3>(chain), pop::<1>(chain)].concat(), pop::<1>],
    );
}
