//! Safe memory reclamation.

pub mod bytewise;
#[cfg(feature = "capi")]
pub mod capi;
pub mod collections;
pub mod fence;
#[cfg(unix)]
pub mod fork;
pub mod hazard;
pub mod rcu;
mod seqlock;
mod synchronized;
mod util;

pub use seqlock::*;
pub use synchronized::*;
