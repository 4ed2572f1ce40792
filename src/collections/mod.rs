//! Concurrent collections that need no `unsafe` from their user.
//!
//! | type | for | reclaims with |
//! |---|---|---|
//! | `RcuHashMap`, `RcuHashSet` | lookups by key | any [flavor](crate::rcu::Flavor) |
//! | `RcuBTreeMap`, `RcuBTreeSet` | ranges, snapshots and transactions | any flavor |
//! | `RcuList` | iteration in order while writers edit | any flavor |
//! | `Queue`, `Stack` | handing values between threads | [hazard pointers](crate::hazard) |
//!
//! # Dropping
//!
//! Dropping a collection drops what it still holds, at once and without waiting for any reader. If
//! destructors panic, all the others still run. The first panic then goes on to the caller, unless
//! the thread is unwinding already.
//!
//! What was removed from an RCU collection earlier is dropped as a deleter, and is gone after one
//! [`barrier`](crate::rcu::RcuDomain::barrier). A panic there is only
//! [counted](crate::rcu::Stats).

mod backoff;
mod btree;
mod compute;
mod list;
mod map;
mod prefetch;
mod queue;
mod reclaim;
mod set;
mod stack;
mod teardown;

pub use btree::*;
pub use compute::{Change, Computed};
pub use list::{RcuList, RcuListCursor, RcuListIntoIter, RcuListIter};
pub use map::{
    OccupiedError, RcuHashMap, RcuHashMapIntoIter, RcuHashMapIter, RcuHashMapIterMut,
    RcuHashMapKeys, RcuHashMapPin, RcuHashMapValues,
};
pub use queue::{Queue, QueueIntoIter};
pub use set::{RcuHashSet, RcuHashSetIntoIter, RcuHashSetIter, RcuHashSetPin};
pub use stack::{Stack, StackIntoIter};
