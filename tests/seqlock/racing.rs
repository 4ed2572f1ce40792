//! Real threads: no torn value, no lost update, no starved reader.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use bytemuck::{NoUninit, bytes_of};
use saferecl::SeqLock;

use crate::support::isolated;

/// Reads while two writers store flat out, until the value has changed `changes` times.
fn only_whole_values<T: NoUninit + Send + Sync>(values: [T; 2], changes: usize) {
    let (lock, done, values) = (&SeqLock::new(values[0]), &AtomicBool::new(false), &values);
    let which = |seen: &T| values.iter().position(|value| bytes_of(value) == bytes_of(seen));
    let whole = thread::scope(|scope| {
        for _ in 0..2 {
            let writer = thread::Builder::new().stack_size(64 << 20).spawn_scoped(scope, || {
                while !done.load(Relaxed) {
                    values.iter().for_each(|value| lock.store(*value));
                }
            });
            writer.unwrap();
        }
        let (mut last, mut changed) = (Some(0), 0);
        while last.is_some() && changed < changes {
            let seen = which(&lock.try_load().unwrap_or_else(|| lock.load()));
            changed += usize::from(seen != last);
            last = seen;
        }
        done.store(true, Relaxed);
        last.is_some()
    });
    assert!(whole, "a torn value of {} bytes was returned", size_of::<T>());
}

#[test]
fn arrays_of_every_size_class_stay_whole() {
    macro_rules! sizes {
        ($($size:literal)+) => { $(only_whole_values([[0u8; $size], [255; $size]], 30);)+ };
    }
    isolated(|| {
        sizes!(3 24 64 127 256 257 4099);
    });
}

#[test]
fn types_with_invalid_mixtures_stay_whole() {
    #[derive(Clone, Copy, NoUninit)]
    #[repr(u16)]
    enum Side {
        Low = 0x00FF,
        High = 0xFF00,
    }
    #[derive(Clone, Copy, NoUninit)]
    #[repr(C)]
    struct Mixed([char; 17], Side, [bool; 2]);
    let low = Mixed(['\u{D7FF}'; 17], Side::Low, [true, false]);
    let high = Mixed(['\u{10D800}'; 17], Side::High, [false, true]);
    isolated(|| only_whole_values([low, high], 100));
}

/// Each copy is long enough that a write would all but always get in its way.
#[test]
fn writers_cannot_starve_the_reader_of_a_mebibyte() {
    isolated(|| {
        let reader = thread::Builder::new().stack_size(64 << 20);
        let reader = reader.spawn(|| only_whole_values([[0u8; 1 << 20], [1; 1 << 20]], 2));
        reader.unwrap().join().unwrap();
    });
}

#[test]
fn oversubscribed_updates_are_never_lost_and_never_go_back() {
    isolated(|| {
        const WRITERS: u64 = 12;
        const EACH: u64 = 2000;
        let lock = SeqLock::new([0u64; 8]);
        thread::scope(|scope| {
            for _ in 0..WRITERS {
                scope.spawn(|| {
                    let mut last = 0;
                    for _ in 0..EACH {
                        let previous = lock.update(|old| old.map(|n| n + 1));
                        assert!(previous[0] >= last);
                        let now = lock.load();
                        assert!(now[0] > previous[0] && now == [now[0]; 8], "{now:?}");
                        last = now[0];
                    }
                });
            }
        });
        assert_eq!(lock.into_inner(), [WRITERS * EACH; 8]);
    });
}
