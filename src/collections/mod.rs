//! Concurrent collections that need no `unsafe` from their user.
//!
//! | type | for | reclaims with |
//! |---|---|---|
//! | `RcuHashMap`, `RcuHashSet` | lookups by key | a liburcu flavor |
//! | `RcuList` | iteration in order while writers edit | any [flavor](crate::rcu::Flavor) |
//! | `Queue`, `Stack` | handing values between threads | [hazard pointers](crate::hazard) |

mod list;
#[cfg(urcu)]
mod map;
mod queue;
#[cfg(urcu)]
mod set;
mod stack;

pub use list::*;
#[cfg(urcu)]
pub use map::*;
pub use queue::*;
#[cfg(urcu)]
pub use set::*;
pub use stack::*;
