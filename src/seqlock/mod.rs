//! A sequence lock on top of the bytewise copies.

mod protocol;
mod sync;
#[cfg(test)]
mod tests;

pub use protocol::SeqLock;
