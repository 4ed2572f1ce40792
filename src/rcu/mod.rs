//! Read-copy update: readers never wait, and what they may still see is freed after they are done.
//!
//! A reader opens a *read section* by taking a [`ReadGuard`] from an [`RcuDomain`]. A writer
//! publishes a new value and *retires* the old one, which is dropped after a *grace period*: a span
//! in which every section that was open has ended. What runs then, a destructor or a closure, is its
//! *deleter*. [`RcuCell`] does both sides for one value, and [`Rcu`](crate::Rcu) is its short name.
//! For linked structures, [`pointer`](mod@pointer) has typed pointers, and [`RcuPtr`] is the raw form.
//!
//! ```
//! use saferecl::rcu::{self, RcuCell};
//!
//! let greeting = RcuCell::new(String::from("hello"));
//!
//! let guard = rcu::read_lock();
//! let seen = greeting.read(&guard);
//! greeting.store(String::from("goodbye"));
//! assert_eq!(seen, "hello");
//! drop(guard);
//!
//! assert_eq!(*greeting.load(), "goodbye");
//! ```
//!
//! # Flavors
//!
//! | flavor | a read costs | asks of the program |
//! |---|---|---|
//! | `Memb`, the default | two plain stores | nothing |
//! | `Qsbr` | nothing | online threads announce quiescent states, see [`RcuThread`] |
//! | `Bp` | two plain stores | nothing, even of C threads; grace periods can take 10 ms |
//! | `Mb` | two fences | nothing; its grace periods interrupt no core |
//! | `Signal` | two plain stores | gives up `SIGUSR1`; an opt-in feature, gone in liburcu 0.15 |
//! | [`Srcu`] | two plain stores | nothing; any number of domains, and guards are `Send` |
//! | [`Dynamic`] | indirect calls | what the flavor chosen at run time asks |
//!
//! Without Linux's `membarrier`, plain stores come with a fence.
//!
//! The first five are liburcu's, on Linux and each behind the cargo feature of its name, and share
//! their read sections and grace periods with the C code in the process. Their read side is inlined on
//! little-endian Linux with liburcu 0.13 to 0.15.6, and calls the library elsewhere. The last two
//! need no liburcu, and nor does `Memb`, which is [native](Memb::IS_LIBURCU) where liburcu's is absent.

// What users hold.
#[cfg(urcu)]
pub mod c;
#[cfg(urcu)]
mod call_rcu;
mod cell;
mod default;
mod domain;
mod guard;
mod monitor;
mod object;
pub mod pointer;
mod ptr;
mod retire;
mod thread;
mod wait;

// The ways to detect grace periods. They use only the engine.
mod flavors;

// The update side, which knows no flavor.
mod engine;

pub use cell::{RcuCell, RcuOptionCell, RcuRef};
pub use default::{barrier, default_domain, defer, read_lock, retire, synchronize};
pub use domain::RcuDomain;
use engine::boxed;
pub(crate) use engine::{Block, Lot, Refusal};
pub use engine::{RcuHead, StallReport, Stats};
pub use flavors::dynamic::{Dynamic, UnknownFlavor};
#[cfg(unix)]
pub(crate) use flavors::fork;
#[cfg(urcu)]
pub use flavors::liburcu;
#[cfg(urcu)]
pub use flavors::liburcu::flavors::*;
#[cfg(not(urcu_memb))]
pub use flavors::native::Memb;
pub use flavors::native::Srcu;
pub use flavors::{Flavor, ThreadError};
pub use guard::ReadGuard;
pub use object::RcuObject;
pub use ptr::RcuPtr;
pub use thread::RcuThread;
pub use wait::Completion;
pub(crate) use wait::all_domains;

pub use crate::platform::thread_info::ThreadInfo;
