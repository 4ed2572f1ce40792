//! `AtomicPerByte` on one thread.

use std::panic::RefUnwindSafe;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use saferecl::bytewise::AtomicPerByte;
use static_assertions::{assert_eq_align, assert_eq_size, assert_impl_all};

use crate::support::assert_panics;

assert_impl_all!(AtomicPerByte<[u64; 4]>: Send, Sync, RefUnwindSafe);
assert_eq_size!(AtomicPerByte<[u16; 3]>, [u16; 3]);
assert_eq_align!(AtomicPerByte<u128>, u128);

#[test]
fn values_of_every_size_class_round_trip() {
    fn round_trip<const N: usize>() {
        let value: [u8; N] = std::array::from_fn(|i| (i % 251) as u8 + 1);
        let row = [(); 3].map(|()| AtomicPerByte::new([0; N]));
        row[1].store(value, Release);
        assert_eq!(row.each_ref().map(|bytes| bytes.load(Acquire)), [[0; N], value, [0; N]]);
    }
    macro_rules! sizes {
        ($($size:literal)+) => { $(round_trip::<$size>();)+ };
    }
    sizes!(0 1 2 3 4 7 8 15 16 31 32 63 64 65 127 128 129 255 256 257 511 512 513 5000);
}

#[test]
fn parts_are_read_and_written_in_place() {
    let bytes = AtomicPerByte::new(*b"abcdef");
    bytes.store_bytes(2, b"XY", Relaxed);
    bytes.store_bytes(6, b"", Relaxed);
    let mut part = [0; 3];
    bytes.load_bytes(3, &mut part, Relaxed);
    assert_eq!((&part, &bytes.into_inner()), (b"Yef", b"abXYef"));
}

#[test]
fn a_range_past_the_end_is_refused() {
    let bytes = AtomicPerByte::new([0u8; 6]);
    for (offset, len) in [(0, 7), (5, 2), (7, 0), (usize::MAX, 2)] {
        let message = format!("{len} bytes at offset {offset} do not fit in a value of 6 bytes");
        assert_panics(&message, || bytes.store_bytes(offset, &vec![1; len], Relaxed));
        assert_panics(&message, || bytes.load_bytes(offset, &mut vec![1; len], Relaxed));
    }
    assert_eq!(bytes.into_inner(), [0; 6]);
}

#[test]
fn conversions_and_debug() {
    let mut number = AtomicPerByte::<u32>::default();
    *number.get_mut() += 5;
    assert_eq!(format!("{number:?}"), "AtomicPerByte(5)");
    assert_eq!(AtomicPerByte::from(1.5).into_inner(), 1.5);
}
