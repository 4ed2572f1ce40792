//! Safe memory reclamation.

pub mod bytewise;
pub mod fence;
pub mod hazard;
pub mod rcu;
mod seqlock;
mod synchronized;
mod util;

pub use seqlock::*;
pub use synchronized::*;
