//! What `saferecl-compare` and the benchmarks share: an adapter for each reclamation scheme, the
//! data that the schemes protect, and the taking of turns.

pub mod lookups;
pub mod node;
pub mod schemes;
pub mod standings;
pub mod stores;
pub mod system;
pub mod turns;

/// How many times [`unrolled!`] repeats its body.
pub const UNROLL: u32 = 8;

/// Repeats its body [`UNROLL`] times.
///
/// A loop of a few cycles otherwise measures where the linker put it.
#[macro_export]
macro_rules! unrolled {
    ($body:expr) => {{
        $body;
        $body;
        $body;
        $body;
        $body;
        $body;
        $body;
        $body;
    }};
}
