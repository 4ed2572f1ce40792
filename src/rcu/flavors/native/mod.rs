//! The flavors that need no liburcu, which share one reader protocol.

mod counters;
#[cfg(not(urcu_memb))]
mod memb;
mod readers;
mod srcu;

#[cfg(not(urcu_memb))]
pub use self::memb::Memb;
#[cfg(not(urcu_memb))]
pub(super) use self::memb::is_reading as is_reading_memb;
pub(crate) use self::srcu::Handle;
pub use self::srcu::Srcu;
