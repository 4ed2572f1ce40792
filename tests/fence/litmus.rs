//! The store-buffering test: each thread stores, fences and loads, and one must see the other.

use std::sync::LazyLock;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};
use std::{hint, thread};

use saferecl::fence::{self, Backend};

use crate::support::DEADLINE;

type Fence = fn(Ordering);

#[derive(Default)]
struct Tally {
    /// Steps at which the first thread saw that the second had moved.
    overlaps: usize,
    /// Steps of the first thread that both missed, and were missed by, a step of the second.
    both_missed: usize,
}

#[derive(Default)]
#[repr(align(128))]
struct Line<T>(T);

/// Takes turns with the other thread, which goes fast only once both have a processor. A barrier
/// would often wake them one after the other on the same one.
fn meet(turn: &AtomicUsize, own: usize) {
    let turns = if can_reorder() { 200 } else { 4 };
    for own_turn in (own..turns).step_by(2) {
        while turn.load(Relaxed) != own_turn {
            hint::spin_loop();
        }
        turn.store(own_turn + 1, Relaxed);
    }
}

/// Each thread counts upwards in its own variable, and notes the other's after each fence. They
/// never wait for each other, so a loaded machine only lowers the number of overlaps.
fn race(fences: [Fence; 2], tally: &mut Tally) {
    const OVERLAPS: usize = 5000;
    let counters = [Line(AtomicUsize::new(0)), Line(AtomicUsize::new(0))];
    let (start, stop) = (AtomicUsize::new(0), Line(AtomicBool::new(false)));
    // Returns each value that it saw, after the last step that saw it.
    let side = |own: usize| {
        let (mut runs, mut step, mut seen) = (Vec::with_capacity(OVERLAPS + 1), 0, 0);
        meet(&start, own);
        while step < 2_000_000 && runs.len() < OVERLAPS && !stop.0.load(Relaxed) {
            counters[own].0.store(step + 1, Relaxed);
            fences[own](SeqCst);
            let now = counters[1 - own].0.load(Relaxed);
            if now != seen {
                runs.push((step, seen));
            }
            (step, seen) = (step + 1, now);
        }
        stop.0.store(true, Relaxed);
        runs.push((step, seen));
        runs
    };
    let (first, second) = thread::scope(|scope| {
        let second = scope.spawn(|| side(1));
        (side(0), second.join().unwrap())
    });
    tally.overlaps += first.len() - 1;
    for (step, seen) in first {
        // What did the earliest step that `step` missed see in its turn?
        let missed = second.get(second.partition_point(|run| run.0 <= seen));
        tally.both_missed += usize::from(missed.is_some_and(|run| run.1 < step));
    }
}

fn race_until(fences: [Fence; 2], limit: Duration, done: impl Fn(&Tally) -> bool) -> Tally {
    let (start, mut tally) = (Instant::now(), Tally::default());
    while !done(&tally) && start.elapsed() < limit {
        race(fences, &mut tally);
    }
    tally
}

/// One processor cannot show reordering, and a sanitizer's own work hides it.
fn can_reorder() -> bool {
    static SEVERAL: LazyLock<bool> =
        LazyLock::new(|| thread::available_parallelism().is_ok_and(|count| count.get() > 1));
    !cfg!(sanitized) && *SEVERAL
}

#[track_caller]
fn assert_unordered(fences: [Fence; 2]) {
    if can_reorder() {
        let tally = race_until(fences, DEADLINE / 2, |tally| tally.both_missed > 0);
        assert!(tally.both_missed > 0, "no reordering in {} overlaps", tally.overlaps);
    }
}

#[track_caller]
pub fn assert_ordered(fences: [Fence; 2]) {
    let limit = if can_reorder() { DEADLINE / 4 } else { Duration::from_millis(200) };
    // Overlaps come slowly on a loaded machine, so settle for fewer there.
    let start = Instant::now();
    let wanted = || if start.elapsed() < Duration::from_secs(2) { 20_000 } else { 200 };
    let tally = race_until(fences, limit, |tally| tally.overlaps > wanted());
    assert_eq!(tally.both_missed, 0, "in {} overlaps", tally.overlaps);
    assert!(tally.overlaps > 0 || !can_reorder(), "the threads never ran together");
}

#[test]
fn without_fences_both_threads_can_miss() {
    assert_unordered([drop, drop]);
}

#[test]
fn light_orders_against_heavy() {
    assert_ordered([fence::light, fence::heavy]);
}

#[test]
fn heavy_is_also_an_ordinary_fence() {
    assert_ordered([std::sync::atomic::fence, fence::heavy]);
}

/// So `light_orders_against_heavy` passes thanks to `membarrier`, and the light fence really is light.
#[test]
#[cfg_attr(
    debug_assertions,
    ignore = "unoptimized, it can go millions of rounds without reordering"
)]
fn light_does_not_order_against_an_ordinary_fence() {
    if fence::backend() == Backend::Membarrier {
        assert_unordered([fence::light, std::sync::atomic::fence]);
    }
}

#[test]
fn weaker_orderings_pass_messages_in_both_directions() {
    let directions: [[Fence; 2]; 2] = [[fence::light, fence::heavy], [fence::heavy, fence::light]];
    for [sender, receiver] in directions {
        for (release, acquire) in [(Release, Acquire), (AcqRel, AcqRel), (SeqCst, SeqCst)] {
            let (data, flag) = (AtomicUsize::new(0), AtomicUsize::new(0));
            thread::scope(|scope| {
                let sending = scope.spawn(|| {
                    for message in 1..=2000 {
                        data.store(message, Relaxed);
                        sender(release);
                        flag.store(message, Relaxed);
                    }
                });
                while !sending.is_finished() {
                    let announced = flag.load(Relaxed);
                    receiver(acquire);
                    assert!(data.load(Relaxed) >= announced);
                }
            });
        }
    }
}
