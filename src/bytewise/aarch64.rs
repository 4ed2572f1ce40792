//! Relaxed copies in assembly.
//!
//! A load or store of any width accesses each of its bytes atomically, so the compiler may take a
//! block of them for a series of one-byte atomics, and its fences order them as they would those.
//!
//! An instruction that is not atomic as a whole may be interrupted half-way and run again (Arm
//! Architecture Reference Manual, B2.2.1). That does no harm to a load, so loads are as wide as they
//! come. A byte stored twice could undo the store of a thread that had already seen it and replied,
//! so each store is one general register at its natural alignment.
//!
//! Only the shared side is in assembly, so the private side can live in registers. Bytes cross in
//! `MaybeUninit`, which may hold anything.

use std::arch::aarch64::uint8x16_t;
use std::arch::asm;
use std::mem::MaybeUninit;

use super::pieces;

// Both copies are short enough to inline, and fold to a few moves when the length is a constant.
pub(crate) use {load as load_fixed, store as store_fixed};

/// Defines a function that loads a `$ty` from each offset. With several instructions they must be
/// vectors, whose registers cannot overwrite the address.
macro_rules! load_piece {
    ($name:ident, $ty:ty, $class:ident, [$($code:literal),+], $($v:ident $at:literal),+) => {
        #[inline(always)]
        unsafe fn $name(dest: *mut u8, src: *const u8) {
            $(let $v: MaybeUninit<$ty>;)+
            // SAFETY: the caller vouches for a piece's worth of bytes on each side.
            unsafe {
                asm!(
                    $($code,)+
                    p = in(reg) src,
                    $($v = lateout($class) $v,)+
                    options(readonly, nostack, preserves_flags),
                );
                $(dest.add($at).cast::<MaybeUninit<$ty>>().write_unaligned($v);)+
            }
        }
    };
}

load_piece!(load1, u8, reg, ["ldrb {a:w}, [{p}]"], a 0);
load_piece!(load2, u16, reg, ["ldrh {a:w}, [{p}]"], a 0);
load_piece!(load4, u32, reg, ["ldr {a:w}, [{p}]"], a 0);
load_piece!(load8, u64, reg, ["ldr {a}, [{p}]"], a 0);
load_piece!(load16, uint8x16_t, vreg, ["ldr {a:q}, [{p}]"], a 0);
load_piece!(load32, uint8x16_t, vreg, ["ldp {a:q}, {b:q}, [{p}]"], a 0, b 16);
load_piece!(
    load64, uint8x16_t, vreg, ["ldp {a:q}, {b:q}, [{p}]", "ldp {c:q}, {d:q}, [{p}, 32]"],
    a 0, b 16, c 32, d 48
);

/// Defines a function that stores a `$ty` at each offset, from a register spelled with `$width`.
macro_rules! store_piece {
    ($name:ident, $ty:ty, $str:literal $width:literal, $($v:ident $at:literal),+) => {
        #[inline(always)]
        unsafe fn $name(dest: *mut u8, src: *const u8) {
            debug_assert!(dest.cast::<$ty>().is_aligned());
            // SAFETY: the caller vouches for a piece's worth of bytes on each side.
            unsafe {
                $(let $v = src.add($at).cast::<MaybeUninit<$ty>>().read_unaligned();)+
                asm!(
                    $(concat!($str, " {", stringify!($v), $width, "}, [{p}, ", $at, "]"),)+
                    p = in(reg) dest,
                    $($v = in(reg) $v,)+
                    options(nostack, preserves_flags),
                );
            }
        }
    };
}

store_piece!(store1, u8, "strb" ":w", a 0);
store_piece!(store2, u16, "strh" ":w", a 0);
store_piece!(store4, u32, "str" ":w", a 0);
store_piece!(store8, u64, "str" "", a 0);
store_piece!(store16, u64, "str" "", a 0, b 8);
store_piece!(store32, u64, "str" "", a 0, b 8, c 16, d 24);
store_piece!(store64, u64, "str" "", a 0, b 8, c 16, d 24, e 32, f 40, g 48, h 56);

pieces::copy!(load: load64, load32, load16, load8, load4, load2, load1);
pieces::copy!(store_aligned: store64, store32, store16, store8, store4, store2, store1);

/// # Safety
///
/// As for `atomic_store_per_byte_memcpy`.
#[inline(always)]
pub(crate) unsafe fn store(mut dest: *mut u8, mut src: *const u8, mut count: usize) {
    // Each step leaves `dest` aligned for the next size, or fewer bytes than its own. So what
    // remains is aligned for its largest store, and `store_aligned` goes from large to small.
    macro_rules! align {
        ($($size:literal $piece:ident),+) => {$(
            if dest.addr() & $size != 0 && count >= $size {
                // SAFETY: `count` bytes remain at both pointers.
                unsafe {
                    $piece(dest, src);
                    (dest, src, count) = (dest.add($size), src.add($size), count - $size);
                }
            }
        )+};
    }
    if dest.addr() % 8 != 0 {
        align!(1 store1, 2 store2, 4 store4);
    }
    // SAFETY: as above.
    unsafe { store_aligned(dest, src, count) }
}
