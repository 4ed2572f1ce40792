//! Safe memory reclamation: share data that readers use without locks, and free it once they are
//! done.
//!
//! ```
//! use saferecl::rcu::RcuCell;
//!
//! let config: RcuCell<String> = RcuCell::new("port 80".into());
//! let seen = config.load();
//! config.store("port 443".into());
//! assert_eq!(*seen, "port 80"); // Dropped only after its last reader.
//! ```
//!
//! | for | see |
//! |---|---|
//! | read-copy update, over [liburcu](https://liburcu.org) or in independent domains | [`rcu`] |
//! | hazard pointers, whose garbage is bounded whatever readers do | [`hazard`] |
//! | a map, a set, a list, a queue and a stack | [`collections`] |
//! | asymmetric fences | [`fence`] |
//! | copies that may race, and a sequence lock on top of them | [`bytewise`], [`SeqLock`] |
//! | locking several values at once without deadlock | [`SynchronizedValue`], [`apply`] |
//!
//! Apart from the collections, these are the components of ISO/IEC TS 9922. Searching this
//! documentation for a C or C++ name finds its Rust form.
//!
//! # Features
//!
//! | feature | default | gives |
//! |---|---|---|
//! | `memb`, `qsbr`, `bp`, `mb` | yes | that flavor of liburcu, on Linux |
//! | `signal` | no | liburcu's signal flavor, which takes `SIGUSR1` |
//! | `bundled` | yes | a liburcu built from source where the system has none |
//! | `serde` | no | `Serialize` and `Deserialize` for cells and collections |
//! | `capi` | no | the functions of `saferecl.h`, for C |
//!
//! liburcu is LGPL-2.1-or-later, and `bundled` links it statically. With `default-features = false`
//! there is no C and no LGPL code, and all remains except liburcu's flavors, the map and the set.

// First, for its macros.
#[macro_use]
mod platform;

mod aliases;
pub mod bytewise;
#[cfg(feature = "capi")]
pub mod capi;
pub mod collections;
pub mod fence;
#[cfg(unix)]
pub mod fork;
pub mod hazard;
pub mod rcu;
mod reclaim;
mod seqlock;
mod synchronized;

pub use aliases::*;
#[cfg(saferecl_loom)]
#[doc(hidden)]
pub use platform::sync::model;
pub use reclaim::*;
pub use seqlock::SeqLock;
pub use synchronized::{SynchronizedSet, SynchronizedValue, apply};

/// Runs the manual's code samples.
#[cfg(all(doctest, urcu_memb, urcu_qsbr))]
mod manual {
    #[doc = include_str!("../README.md")]
    mod readme {}
    #[doc = include_str!("../docs/choosing.md")]
    mod choosing {}
    #[doc = include_str!("../docs/collections.md")]
    mod collections {}
    #[doc = include_str!("../docs/hazard-pointers.md")]
    mod hazard_pointers {}
    #[doc = include_str!("../docs/linking.md")]
    mod linking {}
    #[doc = include_str!("../docs/ordered-map.md")]
    mod ordered_map {}
    #[doc = include_str!("../docs/service.md")]
    mod service {}
}
