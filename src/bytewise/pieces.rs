//! Cutting a copy into pieces that never overlap.

/// Defines a copy as whole 64-byte pieces, then one piece for each lower bit of the length. It takes
/// the functions that move 64 bytes, 32, and so on down to 1.
macro_rules! copy {
    ($name:ident: $line:path, $($smaller:path),+) => {
        /// # Safety
        ///
        /// As for the public copy in the same direction.
        #[inline(always)]
        pub(crate) unsafe fn $name(dest: *mut u8, src: *const u8, count: usize) {
            let mut at = 0;
            while count - at >= 64 {
                // SAFETY: 64 bytes remain.
                unsafe { $line(dest.add(at), src.add(at)) };
                at += 64;
            }
            if at == count {
                return;
            }
            let mut size = 64;
            $(
                size /= 2;
                if count & size != 0 {
                    let at = count & !(2 * size - 1);
                    // SAFETY: `at` sums the higher bits of `count`, so `at + size <= count`.
                    unsafe { $smaller(dest.add(at), src.add(at)) };
                }
            )+
        }
    };
}
pub(super) use copy;
