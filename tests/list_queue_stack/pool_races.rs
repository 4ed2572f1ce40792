//! The queue and the stack with many producers and many consumers.

use std::collections::{HashSet, VecDeque};
use std::sync::Barrier;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

use crate::common::{Kind, Pool};
use crate::support::Drops;

for_pools!(
    every_value_arrives_once,
    a_pop_after_ones_own_push_finds_a_value,
    short_histories_are_linearizable,
);

/// With the queue, each consumer also gets each producer's values in order.
fn every_value_arrives_once<K: Kind>() {
    const PRODUCERS: u64 = 3;
    const EACH: u64 = 50_000;
    let (drops, pool, finished) = (&Drops::new(), &K::Of::default(), &AtomicU64::new(0));
    let produce = |producer| {
        (0..EACH).for_each(|n| pool.put(drops.make(producer * EACH + n)));
        finished.fetch_add(1, SeqCst);
    };
    let consume = || {
        let mut taken = Vec::new();
        loop {
            let last_round = finished.load(SeqCst) == PRODUCERS;
            taken.extend(std::iter::from_fn(|| pool.take()).map(|value| value.get()));
            if last_round {
                return taken;
            }
            thread::yield_now();
        }
    };
    let shares = thread::scope(|scope| {
        let consumers = [(); 3].map(|()| scope.spawn(consume));
        (0..PRODUCERS).for_each(|producer| drop(scope.spawn(move || produce(producer))));
        consumers.map(|consumer| consumer.join().unwrap())
    });
    for share in shares.iter().filter(|_| K::FIFO) {
        assert!((0..PRODUCERS).all(|from| share.iter().filter(|&n| n / EACH == from).is_sorted()));
    }
    let mut all = shares.concat();
    all.sort_unstable();
    assert!(all.into_iter().eq(0..PRODUCERS * EACH));
    assert_eq!(drops.live(), 0);
}

#[cfg(target_os = "linux")]
#[test]
fn every_value_arrives_once_without_membarrier() {
    use crate::common::{Fifo, Lifo};
    use crate::support::{in_child, sandbox};

    let sandboxed = |child: &mut _| sandbox::refuse_membarrier_from_start(child, libc::ENOSYS);
    let outcome = in_child(sandboxed, || {
        every_value_arrives_once::<Fifo>();
        every_value_arrives_once::<Lifo>();
        assert_eq!(saferecl::fence::backend(), saferecl::fence::Backend::Symmetric);
    });
    outcome.assert_success();
}

/// More threads than cores, so that some lose their processor in the middle of a push.
fn a_pop_after_ones_own_push_finds_a_value<K: Kind>() {
    let (drops, pool) = (Drops::new(), K::Of::default());
    thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| {
                for n in 0..50_000 {
                    pool.put(drops.make(n));
                    pool.take().expect("no thread has popped more than it pushed").get();
                }
            });
        }
    });
    assert!(pool.take().is_none());
    assert_eq!(drops.live(), 0);
}

#[derive(Clone, Copy, Debug)]
enum Call {
    Push(u64),
    Pop(Option<u64>),
}

#[derive(Clone, Copy, Debug)]
struct Timed {
    call: Call,
    began: u64,
    ended: u64,
}

/// Searches for an order of the calls not in `done` that respects real time and explains them.
fn explains(
    fifo: bool,
    history: &[Timed],
    done: u64,
    content: &VecDeque<u64>,
    dead_ends: &mut HashSet<(u64, VecDeque<u64>)>,
) -> bool {
    let left = || history.iter().enumerate().filter(|(n, _)| done & 1 << n == 0);
    let Some(first_end) = left().map(|(_, timed)| timed.ended).min() else { return true };
    dead_ends.insert((done, content.clone()))
        && left().filter(|(_, timed)| timed.began < first_end).any(|(n, timed)| {
            let mut content = content.clone();
            match timed.call {
                Call::Push(value) => content.push_back(value),
                Call::Pop(got)
                    if got == if fifo { content.pop_front() } else { content.pop_back() } => {}
                Call::Pop(_) => return false,
            }
            explains(fifo, history, done | 1 << n, &content, dead_ends)
        })
}

fn is_linearizable(fifo: bool, history: &[Timed]) -> bool {
    explains(fifo, history, 0, &VecDeque::new(), &mut HashSet::new())
}

#[test]
fn the_checker_rejects_what_it_should() {
    let history = |popped, second_began| {
        let calls =
            [(Call::Push(1), 0, 2), (Call::Push(2), second_began, 4), (Call::Pop(popped), 5, 6)];
        calls.map(|(call, began, ended)| Timed { call, began, ended })
    };
    assert!(!is_linearizable(true, &history(Some(2), 3)));
    assert!(is_linearizable(true, &history(Some(2), 1)));
    assert!(!is_linearizable(false, &history(Some(1), 3)));
    assert!(!is_linearizable(true, &history(None, 1)));
}

fn short_histories_are_linearizable<K: Kind>() {
    const THREADS: u64 = 3;
    let pools: Vec<K::Of<u64>> = (0..1000).map(|_| Default::default()).collect();
    // Each round starts at another distance from the end of a segment.
    for (round, pool) in pools.iter().enumerate() {
        (0..round % 17).for_each(|_| pool.put(0));
        while pool.take().is_some() {}
    }
    let (clock, start) = (AtomicU64::new(0), Barrier::new(THREADS as usize));
    let run = |seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut call = |pool: &K::Of<u64>| {
            let began = clock.fetch_add(1, SeqCst);
            let call = if random.bool() {
                pool.put(began);
                Call::Push(began)
            } else {
                Call::Pop(pool.take())
            };
            Timed { call, began, ended: clock.fetch_add(1, SeqCst) }
        };
        let round = |pool| {
            start.wait();
            // Waking takes longer than a round, so wait a little for another thread to begin.
            let arrived = clock.fetch_add(1, SeqCst) + 1;
            let _ = (0..2000).find(|_| clock.load(SeqCst) != arrived);
            [(); 8].map(|()| call(pool))
        };
        pools.iter().map(round).collect::<Vec<_>>()
    };
    let logs: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|seed| scope.spawn(move || run(seed))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    for round in 0..pools.len() {
        let history: Vec<_> = logs.iter().flat_map(|log| log[round]).collect();
        assert!(is_linearizable(K::FIFO, &history), "{history:#?}");
    }
}
