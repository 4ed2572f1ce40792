//! Correct uses of hazard pointers, fences and the locks, which ThreadSanitizer must pass.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release, SeqCst};

use saferecl::hazard::{HazardCell, HazardDomain, HazardPointer};
use saferecl::{SeqLock, SynchronizedValue, apply, fence};

use crate::support::wait_until;
use crate::threads::{Plain, Value, assert_clean, crowd, duet, leak};

#[test]
fn hazard_cells_under_contention() {
    assert_clean(|| {
        let domain = leak(HazardDomain::new());
        let global = leak(HazardCell::new(Value::new(0)));
        let own = leak(HazardCell::new_in(Value::new(0), domain));
        crowd(1000, move |thread, round| {
            if thread < 2 {
                global.update(|old| Value::new(old.get() + 1));
                own.store(Value::new(round));
            } else {
                assert!(global.load().get() <= 2000);
                assert!(own.protect(&mut HazardPointer::new_in(domain)).get() < 1000);
            }
            if round % 50 == 0 {
                domain.clean_up();
                own.replace(Value::new(0)).get();
            }
        });
        assert_eq!(global.load().get(), 2000);
    });
}

/// Passes a message with a relaxed flag, between `send` and `receive`.
pub fn pass_message(send: (fn(Ordering), Ordering), receive: (fn(Ordering), Ordering)) {
    let (data, sent) = (leak(Plain::new(1)), leak(AtomicBool::new(false)));
    fence::init();
    duet(
        move |_| {
            // SAFETY: it is read only after the flag, which the fences order if they pair.
            unsafe { data.write(2) };
            send.0(send.1);
            sent.store(true, Relaxed);
        },
        |_| {
            wait_until("the message is sent", || sent.load(Relaxed));
            receive.0(receive.1);
            // SAFETY: as above.
            assert_eq!(unsafe { data.read() }, 2);
        },
    );
}

#[test]
fn fences_that_pair() {
    assert_clean(|| {
        for (release, acquire) in [(Release, Acquire), (SeqCst, SeqCst)] {
            pass_message((fence::light, release), (fence::heavy, acquire));
            pass_message((fence::heavy, release), (fence::light, acquire));
            pass_message((fence::heavy, release), (fence::heavy, acquire));
        }
    });
}

#[test]
fn seqlock_under_contention() {
    assert_clean(|| {
        let lock = leak(SeqLock::new([0u64; 4]));
        crowd(1000, move |thread, _| {
            let words =
                if thread < 2 { lock.update(|old| old.map(|n| n + 1)) } else { lock.load() };
            assert_eq!(words, [words[0]; 4]);
        });
        assert_eq!(lock.load(), [2000; 4]);
    });
}

#[test]
fn seqlock_publishes_what_came_before() {
    assert_clean(|| {
        let (lock, data) = (leak(SeqLock::new([0u64; 4])), leak(Plain::new(1)));
        duet(
            |_| {
                // SAFETY: it is read only after the store.
                unsafe { data.write(2) };
                lock.store([1; 4]);
            },
            |_| {
                wait_until("the store is seen", || lock.load() == [1; 4]);
                // SAFETY: as above.
                assert_eq!(unsafe { data.read() }, 2);
            },
        );
    });
}

#[test]
fn synchronized_values_with_sleepers() {
    assert_clean(|| {
        let [a, b] = leak([0u64, 0].map(SynchronizedValue::new));
        crowd(500, move |_, _| {
            a.apply(|a| {
                std::thread::yield_now();
                *a += 1;
            });
            apply((a, b), |(a, b)| (*a, *b) = (*a - 1, *b + 1));
        });
        assert_eq!(apply((a, b), |(a, b)| (*a, *b)), (0, 2000));
    });
}
