//! The queue beside crossbeam's `SegQueue`, the stack beside a Treiber stack on crossbeam-epoch, and
//! the list beside a locked one. Times are per value, pushed and popped, unless a group says more.

#![allow(missing_docs, reason = "criterion's macros make public items")]

use std::collections::LinkedList;
use std::hint::{black_box, spin_loop};
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Barrier, RwLock};
use std::thread;
use std::time::{Duration, Instant};

use criterion::{Criterion, criterion_group, criterion_main};
use crossbeam_epoch::{self as epoch, Atomic, Owned};
use crossbeam_queue::SegQueue;
use crossbeam_utils::{Backoff, CachePadded};
use saferecl::collections::{Queue, RcuList, Stack};
use saferecl::rcu;

trait Pool: Default + Sync {
    fn put(&self, value: u64);
    fn take(&self) -> Option<u64>;
}

macro_rules! pools {
    ($($pool:ty),*) => {$(
        impl Pool for $pool {
            #[inline]
            fn put(&self, value: u64) {
                self.push(value);
            }

            #[inline]
            fn take(&self) -> Option<u64> {
                self.pop()
            }
        }
    )*};
}
pools!(Queue<u64>, SegQueue<u64>, Stack<u64>, EpochStack<u64>);

/// It backs off after a lost race, as `Stack` does. Every benchmark leaves it empty.
#[derive(Default)]
struct EpochStack<T>(Atomic<EpochNode<T>>);

struct EpochNode<T> {
    below: Atomic<Self>,
    value: ManuallyDrop<T>,
}

impl<T> EpochStack<T> {
    #[inline]
    fn push(&self, value: T) {
        let mut node =
            Owned::new(EpochNode { below: Atomic::null(), value: ManuallyDrop::new(value) });
        // SAFETY: a push follows no pointer, so it need not pin.
        let guard = unsafe { epoch::unprotected() };
        let backoff = Backoff::new();
        loop {
            let below = self.0.load(Relaxed, guard);
            node.below.store(below, Relaxed);
            let Err(lost) = self.0.compare_exchange(below, node, Release, Relaxed, guard) else {
                return;
            };
            node = lost.new;
            backoff.spin();
        }
    }

    #[inline]
    fn pop(&self) -> Option<T> {
        let (guard, backoff) = (&epoch::pin(), Backoff::new());
        loop {
            let top = self.0.load(Acquire, guard);
            // SAFETY: nodes are freed only through the collector, which is pinned.
            let node = unsafe { top.as_ref() }?;
            let below = node.below.load(Relaxed, guard);
            if self.0.compare_exchange(top, below, Relaxed, Relaxed, guard).is_ok() {
                // SAFETY: the exchange unlinked the node, and gave its value to this thread.
                unsafe {
                    guard.defer_destroy(top);
                    return Some(std::ptr::read(&*node.value));
                }
            }
            backoff.spin();
        }
    }
}

fn take_one(pool: &impl Pool) {
    while black_box(pool.take()).is_none() {
        spin_loop();
    }
}

fn alternate(pool: &impl Pool, values: u64) {
    for value in 0..values {
        pool.put(value);
        take_one(pool);
    }
}

fn in_bursts(pool: &impl Pool, values: u64, burst: u64) {
    for start in (0..values).step_by(burst as usize) {
        let burst = burst.min(values - start);
        (0..burst).for_each(|value| pool.put(value));
        (0..burst).for_each(|_| take_one(pool));
    }
}

/// How long the two take when they start together.
fn race(first: impl FnOnce() + Send, second: impl FnOnce()) -> Duration {
    let ready = Barrier::new(2);
    let start = thread::scope(|scope| {
        scope.spawn(|| {
            ready.wait();
            first();
        });
        ready.wait();
        let start = Instant::now();
        second();
        start
    });
    start.elapsed()
}

fn pool<P: Pool>(c: &mut Criterion, kind: &str, name: &str) {
    let pool = &*CachePadded::new(P::default());
    let mut bench = |case: &str, run: &dyn Fn(u64) -> Duration| {
        c.bench_function(&format!("{kind}/{case}/{name}"), |b| b.iter_custom(run));
    };
    let timed = |run: &dyn Fn()| {
        let start = Instant::now();
        run();
        start.elapsed()
    };
    bench("alternating", &|n| timed(&|| alternate(pool, n)));
    bench("bursts of 1000", &|n| timed(&|| in_bursts(pool, n, 1000)));
    bench("empty pop", &|n| timed(&|| (0..n).for_each(|_| _ = black_box(pool.take()))));
    bench("producer and consumer", &|n| {
        race(|| (0..n).for_each(|value| pool.put(value)), || (0..n).for_each(|_| take_one(pool)))
    });
    bench("two alternating", &|n| race(|| alternate(pool, n / 2), || alternate(pool, n - n / 2)));
    bench("two in bursts", &|n| {
        race(|| in_bursts(pool, n / 2, 1000), || in_bursts(pool, n - n / 2, 1000))
    });
}

fn queues(c: &mut Criterion) {
    pool::<Queue<u64>>(c, "queue", "saferecl");
    pool::<SegQueue<u64>>(c, "queue", "SegQueue");
}

fn stacks(c: &mut Criterion) {
    pool::<Stack<u64>>(c, "stack", "saferecl");
    pool::<EpochStack<u64>>(c, "stack", "crossbeam-epoch");
}

/// Times are per pass, and per pair of edits.
fn lists(c: &mut Criterion) {
    for len in [8, 1000] {
        let list: RcuList<u64> = (0..len).collect();
        let locked = RwLock::new((0..len).collect::<LinkedList<u64>>());
        let mut group = c.benchmark_group(format!("list/sum of {len}"));
        group.bench_function("saferecl", |b| {
            b.iter(|| black_box(&list).iter(&rcu::read_lock()).sum::<u64>());
        });
        group.bench_function("RwLock", |b| {
            b.iter(|| black_box(&locked).read().unwrap().iter().sum::<u64>());
        });
    }
    let mut group = c.benchmark_group("list/push and remove");
    group.bench_function("saferecl", |b| {
        let list: RcuList<u64> = (0..8).collect();
        b.iter(|| {
            list.push_back(1);
            list.cursor_front().remove_current().copied()
        });
    });
    group.bench_function("RwLock", |b| {
        let locked = RwLock::new((0..8).collect::<LinkedList<u64>>());
        b.iter(|| {
            locked.write().unwrap().push_back(1);
            locked.write().unwrap().pop_front()
        });
    });
}

criterion_group!(benches, queues, stacks, lists);
criterion_main!(benches);
