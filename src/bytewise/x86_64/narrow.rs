//! Short copies, which fold to a few moves when the length is a constant.
//!
//! Only the shared side is in assembly, so the private side can live in registers. Bytes cross in
//! `MaybeUninit`, which may hold anything.

use std::arch::asm;
use std::arch::x86_64::__m128i;
use std::mem::MaybeUninit;

use crate::bytewise::pieces;

/// The vector move. Mixing its two encodings stalls some processors, so match the compiler's.
#[cfg(target_feature = "avx")]
macro_rules! movups {
    () => {
        "vmovups"
    };
}
#[cfg(not(target_feature = "avx"))]
macro_rules! movups {
    () => {
        "movups"
    };
}

/// Defines a module that moves one piece: a `$ty` at each offset, through a register of `$class`
/// spelled with the modifier `$width`. A piece with several offsets must use vector registers,
/// which cannot overwrite the address.
macro_rules! piece {
    ($name:ident, $mov:expr, $ty:ty, $class:ident $width:literal, $($v:ident $at:literal),+) => {
        mod $name {
            use super::*;

            #[inline(always)]
            pub(super) unsafe fn load(dest: *mut u8, src: *const u8) {
                $(let $v: MaybeUninit<$ty>;)+
                // SAFETY: the caller vouches for a piece's worth of bytes on each side.
                unsafe {
                    asm!(
                        $(concat!($mov, " {", stringify!($v), $width, "}, [{p} + ", $at, "]"),)+
                        p = in(reg) src,
                        $($v = lateout($class) $v,)+
                        options(readonly, nostack, preserves_flags),
                    );
                    $(dest.add($at).cast::<MaybeUninit<$ty>>().write_unaligned($v);)+
                }
            }

            #[inline(always)]
            pub(super) unsafe fn store(dest: *mut u8, src: *const u8) {
                // SAFETY: the caller vouches for a piece's worth of bytes on each side.
                unsafe {
                    $(let $v = src.add($at).cast::<MaybeUninit<$ty>>().read_unaligned();)+
                    asm!(
                        $(concat!($mov, " [{p} + ", $at, "], {", stringify!($v), $width, "}"),)+
                        p = in(reg) dest,
                        $($v = in($class) $v,)+
                        options(nostack, preserves_flags),
                    );
                }
            }
        }
    };
}

piece!(bytes1, "mov", u8, reg_byte "", a 0);
piece!(bytes2, "mov", u16, reg ":x", a 0);
piece!(bytes4, "mov", u32, reg ":e", a 0);
piece!(bytes8, "mov", u64, reg "", a 0);
piece!(bytes16, movups!(), __m128i, xmm_reg "", a 0);
piece!(bytes32, movups!(), __m128i, xmm_reg "", a 0, b 16);
piece!(bytes64, movups!(), __m128i, xmm_reg "", a 0, b 16, c 32, d 48);

pieces::copy!(load:
    bytes64::load, bytes32::load, bytes16::load,
    bytes8::load, bytes4::load, bytes2::load, bytes1::load
);
pieces::copy!(store:
    bytes64::store, bytes32::store, bytes16::store,
    bytes8::store, bytes4::store, bytes2::store, bytes1::store
);
