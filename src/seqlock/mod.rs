//! A sequence lock on top of the bytewise copies.

#[cfg(doctest)]
mod compile_fail;
mod protocol;
mod sync;
#[cfg(test)]
mod tests;

pub use protocol::SeqLock;
