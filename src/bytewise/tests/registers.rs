//! What the wide copies leave in the processor.

use std::arch::is_x86_feature_detected;
use std::arch::x86_64::{__cpuid_count, _mm256_zeroupper, _xgetbv};

use crate::bytewise::x86_64::wide;

#[test]
fn no_kernel_leaves_upper_halves_dirty() {
    #[allow(unused_unsafe, reason = "older compilers need it")]
    // SAFETY: every x86-64 processor has the instruction.
    let state_features = unsafe { __cpuid_count(0xd, 1) }.eax;
    // Not every processor says which of its register files are in use.
    if !is_x86_feature_detected!("avx") || state_features & 4 == 0 {
        return;
    }
    let clean_after = |work: &mut dyn FnMut()| {
        // SAFETY: the processor has both instructions.
        (0..10).any(|_| unsafe {
            _mm256_zeroupper();
            work();
            _xgetbv(1) & 4 == 0
        })
    };
    if !clean_after(&mut || ()) {
        return;
    }
    let (src, mut dest) = ([1u8; 1000], [0u8; 1000]);
    for (i, kernel) in wide::supported().enumerate() {
        for count in [65, 128, 256, 1000] {
            // SAFETY: the arrays are separate and long enough.
            let mut copy = || unsafe { kernel(dest.as_mut_ptr(), src.as_ptr(), count) };
            assert!(clean_after(&mut copy), "kernel {i}, {count} bytes");
        }
    }
}
