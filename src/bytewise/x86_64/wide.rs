//! Copies of more than 64 bytes, with the widest vectors that the processor handles well.
//!
//! Both sides are in assembly, so one kernel serves loads and stores.

use std::arch::x86_64::{_bzhi_u64, _mm256_zeroupper};
use std::arch::{asm, is_x86_feature_detected};
use std::mem;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

/// Takes `dest`, `src` and `count`. The ranges must be valid, disjoint and longer than 64 bytes.
pub(crate) type Kernel = unsafe fn(*mut u8, *const u8, usize);

/// Invariant: holds a `Kernel` that this processor can run. Relaxed is enough for a code address.
static CHOSEN: AtomicPtr<()> = AtomicPtr::new(choose as Kernel as *mut ());

/// # Safety
///
/// See [`Kernel`].
#[inline(always)]
pub(super) unsafe fn copy(dest: *mut u8, src: *const u8, count: usize) {
    // SAFETY: `CHOSEN`'s invariant and the caller's contract.
    unsafe { mem::transmute::<*mut (), Kernel>(CHOSEN.load(Relaxed))(dest, src, count) }
}

#[cold]
unsafe fn choose(dest: *mut u8, src: *const u8, count: usize) {
    let kernel = supported().next().expect("every x86-64 processor has SSE2");
    CHOSEN.store(kernel as *mut (), Relaxed);
    // SAFETY: the kernel is supported, and the caller's contract is its own.
    unsafe { kernel(dest, src, count) }
}

/// The kernels that this processor can run, fastest first.
pub(crate) fn supported() -> impl Iterator<Item = Kernel> {
    // VBMI2 is not used. It tells apart the first AVX-512 processors, which slow their clock.
    let has_avx512 = is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vbmi2")
        && is_x86_feature_detected!("bmi2");
    let kernels: [(bool, Kernel); 3] =
        [(has_avx512, avx512), (is_x86_feature_detected!("avx"), avx), (true, sse2)];
    kernels.into_iter().filter_map(|(supported, kernel)| supported.then_some(kernel))
}

/// Moves one register's worth from each offset of `$src` to the same offset of `$dest`.
macro_rules! moves {
    ($dest:expr, $src:expr, $mov:literal, $($register:tt $at:literal),+) => {
        asm!(
            $(concat!($mov, " ", $register, ", [{src} + ", $at, "]"),)+
            $(concat!($mov, " [{dest} + ", $at, "], ", $register),)+
            dest = in(reg) $dest,
            src = in(reg) $src,
            $(out($register) _,)+
            options(nostack, preserves_flags),
        )
    };
}

/// From this length on, it pays to bring the destination to a cache line's start first.
const ALIGN_FROM: usize = 512;

/// Defines a kernel from its ways to move 256 bytes, 128, 64, and any number from 1 to 64.
macro_rules! kernel {
    ($(#[$attribute:meta])* $name:ident($dest:ident, $src:ident, $count:ident) {
        256 => $move256:expr, 128 => $move128:expr, 64 => $move64:expr, _ => $rest:expr,
    }) => {
        $(#[$attribute])*
        unsafe fn $name(mut $dest: *mut u8, mut $src: *const u8, mut $count: usize) {
            // SAFETY: `$count` bytes remain at both pointers throughout, and no step takes more.
            unsafe {
                // Short copies are all overhead, so they get the straight road.
                if $count <= 128 {
                    $move64;
                    ($dest, $src, $count) = ($dest.add(64), $src.add(64), $count - 64);
                    $rest;
                    return;
                }
                if $count >= 256 {
                    let head = $dest.addr().wrapping_neg() % 64;
                    if $count >= ALIGN_FROM && head != 0 {
                        {
                            let $count = head;
                            $rest;
                        }
                        ($dest, $src, $count) = ($dest.add(head), $src.add(head), $count - head);
                    }
                    while $count >= 256 {
                        $move256;
                        ($dest, $src, $count) = ($dest.add(256), $src.add(256), $count - 256);
                    }
                    if $count == 0 {
                        return;
                    }
                }
                if $count & 128 != 0 {
                    $move128;
                    ($dest, $src) = ($dest.add(128), $src.add(128));
                }
                if $count & 64 != 0 {
                    $move64;
                    ($dest, $src) = ($dest.add(64), $src.add(64));
                }
                $count %= 64;
                if $count != 0 {
                    $rest;
                }
            }
        }
    };
}

// Registers from 16 up leave no upper halves for SSE code to trip over. No AVX-512 register is an
// operand, so this needs no target feature, which Rust before 1.89 could not enable.
kernel! {
    #[target_feature(enable = "bmi2")]
    avx512(dest, src, count) {
        256 => moves!(dest, src, "vmovups", "zmm16" 0, "zmm17" 64, "zmm18" 128, "zmm19" 192),
        128 => moves!(dest, src, "vmovups", "zmm16" 0, "zmm17" 64),
        64 => moves!(dest, src, "vmovups", "zmm16" 0),
        // Bytes outside the mask are neither accessed nor faulted on.
        _ => asm!(
            "kmovq k1, {mask}",
            "vmovdqu8 zmm16 {{k1}} {{z}}, [{src}]",
            "vmovdqu8 [{dest}] {{k1}}, zmm16",
            mask = in(reg) _bzhi_u64(!0, count as u32),
            dest = in(reg) dest,
            src = in(reg) src,
            out("k1") _,
            out("zmm16") _,
            options(nostack, preserves_flags),
        ),
    }
}

/// The compiler does not see that the moves fill whole registers, so it would leave their upper
/// halves dirty, which slows the caller's SSE code from then on.
#[target_feature(enable = "avx")]
unsafe fn avx(dest: *mut u8, src: *const u8, count: usize) {
    // SAFETY: the caller's contract, which includes AVX.
    unsafe {
        avx_moves(dest, src, count);
        _mm256_zeroupper();
    }
}

kernel! {
    #[inline]
    #[target_feature(enable = "avx")]
    avx_moves(dest, src, count) {
        256 => moves!(
            dest, src, "vmovups",
            "ymm0" 0, "ymm1" 32, "ymm2" 64, "ymm3" 96, "ymm4" 128, "ymm5" 160, "ymm6" 192, "ymm7" 224
        ),
        128 => moves!(dest, src, "vmovups", "ymm0" 0, "ymm1" 32, "ymm2" 64, "ymm3" 96),
        64 => moves!(dest, src, "vmovups", "ymm0" 0, "ymm1" 32),
        _ => if count == 64 {
            moves!(dest, src, "vmovups", "ymm0" 0, "ymm1" 32)
        } else {
            if count & 32 != 0 {
                moves!(dest, src, "vmovups", "ymm0" 0);
            }
            if count & 16 != 0 {
                moves!(dest.add(count & 32), src.add(count & 32), "vmovups", "xmm0" 0);
            }
            scalar_tail(dest, src, count)
        },
    }
}

kernel! {
    sse2(dest, src, count) {
        256 => for at in [0, 64, 128, 192] {
            sse2_line(dest.add(at), src.add(at));
        },
        128 => for at in [0, 64] {
            sse2_line(dest.add(at), src.add(at));
        },
        64 => sse2_line(dest, src),
        _ => if count == 64 {
            sse2_line(dest, src)
        } else {
            if count & 32 != 0 {
                moves!(dest, src, "movups", "xmm0" 0, "xmm1" 16);
            }
            if count & 16 != 0 {
                moves!(dest.add(count & 32), src.add(count & 32), "movups", "xmm0" 0);
            }
            scalar_tail(dest, src, count)
        },
    }
}

/// Moves 64 bytes, for which both pointers must be valid.
#[inline(always)]
unsafe fn sse2_line(dest: *mut u8, src: *const u8) {
    // SAFETY: the caller's contract.
    unsafe { moves!(dest, src, "movups", "xmm0" 0, "xmm1" 16, "xmm2" 32, "xmm3" 48) }
}

/// Moves the last `count % 16` of the `count` bytes for which both pointers must be valid.
#[inline(always)]
unsafe fn scalar_tail(dest: *mut u8, src: *const u8, count: usize) {
    macro_rules! pieces {
        ($($size:literal $register:tt),+) => {$(
            if count & $size != 0 {
                let at = count & !(2 * $size - 1);
                // SAFETY: `at` sums the higher bits of `count`, so `at + $size <= count`.
                unsafe { moves!(dest.add(at), src.add(at), "mov", $register 0) };
            }
        )+};
    }
    pieces!(8 "rax", 4 "eax", 2 "ax", 1 "al");
}
