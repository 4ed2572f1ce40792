//! Many threads: exclusion, freedom from deadlock, and sleeping.

use std::sync::Barrier;
use std::thread;

use saferecl::{SynchronizedValue, apply};

use crate::support::isolated;

/// Runs `f(0)` to `f(threads - 1)` at once.
fn race(threads: usize, f: impl Fn(usize) + Sync) {
    let (start, f) = (&Barrier::new(threads), &f);
    thread::scope(|scope| {
        for index in 0..threads {
            scope.spawn(move || {
                start.wait();
                f(index);
            });
        }
    });
}

/// Gives up the processor now and then, so that others find the lock held and its holder away.
fn dawdle(round: usize) {
    if round % 512 == 0 {
        thread::yield_now();
    }
}

#[test]
fn no_increment_is_lost() {
    isolated(|| {
        let count = SynchronizedValue::new(0);
        race(16, |_| {
            for round in 0..10_000 {
                count.apply(|count| {
                    let before = *count;
                    dawdle(round);
                    *count = before + 1;
                });
            }
        });
        assert_eq!(count.into_inner(), 160_000);
    });
}

#[test]
fn opposite_orders_finish_even_on_zero_sized_values() {
    isolated(|| {
        let (a, b) = (SynchronizedValue::new(()), SynchronizedValue::new(()));
        race(4, |index| {
            let pair = if index % 2 == 0 { (&a, &b) } else { (&b, &a) };
            (0..20_000).for_each(|round| apply(pair, |_| dawdle(round)));
        });
    });
}

#[test]
fn transfers_in_random_orders_keep_the_total() {
    isolated(|| {
        let accounts = [(); 5].map(|()| SynchronizedValue::new(0i64));
        race(8, |index| {
            let mut rng = fastrand::Rng::with_seed(index as u64);
            let mut order = accounts.each_ref();
            for round in 0..5000 {
                rng.shuffle(&mut order);
                let [a, b, c, d, e] = order;
                apply((a, b, c), |(a, b, c)| {
                    *a -= 3;
                    dawdle(round);
                    (*b, *c) = (*b + 1, *c + 2);
                });
                assert_eq!(apply((e, d, c, b, a), |(a, b, c, d, e)| *a + *b + *c + *d + *e), 0);
            }
        });
    });
}

#[cfg(target_os = "linux")]
mod sleeping {
    use std::sync::mpsc;
    use std::{fs, thread};

    use saferecl::{SynchronizedValue, apply};

    use crate::support::{assert_panics, isolated, wait_until};

    /// Runs `f` on a new thread, and returns once the kernel has put that thread to sleep.
    fn spawn_until_asleep<'s>(scope: &'s thread::Scope<'s, '_>, f: impl FnOnce() + Send + 's) {
        let (sender, receiver) = mpsc::channel();
        scope.spawn(move || {
            sender.send(fs::canonicalize("/proc/thread-self/stat").unwrap()).unwrap();
            f();
        });
        let stat = receiver.recv().unwrap();
        wait_until("the waiter sleeps", || fs::read_to_string(&stat).unwrap().contains(") S "));
    }

    #[test]
    fn waiters_sleep_and_a_panicking_holder_wakes_them_all() {
        isolated(|| {
            let count = SynchronizedValue::new(0);
            thread::scope(|scope| {
                assert_panics("holder", || {
                    count.apply(|_| {
                        for _ in 0..5 {
                            spawn_until_asleep(scope, || count.apply(|count| *count += 1));
                        }
                        assert_panics("already holds", || count.apply(|_| ()));
                        panic!("holder")
                    })
                });
            });
            assert_eq!(count.into_inner(), 5);
        });
    }

    /// Any fixed locking order would deadlock in one of these rounds.
    #[test]
    fn a_waiting_apply_holds_none_of_its_values() {
        isolated(|| {
            let [a, b] = &[0, 0].map(SynchronizedValue::new);
            for (outer, inner) in [(a, b), (b, a)] {
                thread::scope(|scope| {
                    outer.apply(|_| {
                        spawn_until_asleep(scope, || apply((a, b), |(a, b)| *a += *b));
                        inner.apply(|inner| *inner += 1);
                    });
                });
            }
            assert_eq!(apply((a, b), |(a, b)| (*a, *b)), (3, 1));
        });
    }
}
