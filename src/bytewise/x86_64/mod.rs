//! Relaxed copies in assembly.
//!
//! A move of any width accesses each of its bytes atomically, so the compiler may take a block of
//! them for a series of one-byte atomics. Only ordinary moves are used, which x86 keeps in order
//! with the loads and stores around them, so a fence need only restrain the compiler. Non-temporal
//! stores lack that property.
//!
//! `memcpy` covers an awkward length with moves that overlap. These copies do not: a byte stored
//! twice could undo the store of a thread that had already seen it and replied.

mod narrow;
pub(crate) mod wide;

/// The longest copy that is faster inline, when its length is known only at run time.
const INLINE: usize = 64;
/// The same for a constant length, where the value can stay in registers.
const INLINE_FIXED: usize = 256;

macro_rules! copies {
    ($($name:ident: $narrow:ident up to $limit:ident;)*) => {$(
        /// # Safety
        ///
        /// As for the public copy in the same direction.
        #[inline(always)]
        pub(crate) unsafe fn $name(dest: *mut u8, src: *const u8, count: usize) {
            // SAFETY: the caller's contract, and `wide` gets more than 64 bytes.
            unsafe {
                if count <= $limit {
                    narrow::$narrow(dest, src, count)
                } else {
                    wide::copy(dest, src, count)
                }
            }
        }
    )*};
}

copies! {
    load: load up to INLINE;
    store: store up to INLINE;
    load_fixed: load up to INLINE_FIXED;
    store_fixed: store up to INLINE_FIXED;
}
