//! Safe memory reclamation: share data that readers use without locks, and free it once they are
//! done.
//!
//! ```
//! use saferecl::{HashMap, Rcu};
//!
//! let config = Rcu::new("port 80");
//! let seen = config.load(); // Takes no lock, and writes nothing shared.
//! config.store("port 443"); // From any thread, without waiting for readers.
//! assert_eq!((*seen, *config.load()), ("port 80", "port 443"));
//!
//! let sessions = HashMap::new();
//! let sessions = sessions.pin();
//! sessions.insert("ada", 1);
//! let visits = sessions.get("ada");
//! sessions.remove("ada");
//! assert_eq!(visits, Some(&1)); // Dropped only after its last reader.
//! ```
//!
//! | to share | use | in place of |
//! |---|---|---|
//! | a value | [`Rcu`], or [`RcuOption`], which can be a `static` | arc-swap, `RwLock` |
//! | entries by key | [`HashMap`], [`HashSet`] | dashmap, papaya |
//! | entries in order, with snapshots and transactions | [`BTreeMap`], [`BTreeSet`] | `RwLock<BTreeMap>` |
//! | a structure of your own | [`rcu::pointer`] | crossbeam-epoch |
//!
//! What `load` and `pin` return is a *guard*. Two things follow from that:
//!
//! - A value that is replaced or removed is dropped later, on a background thread, once the guards
//!   that were alive at the time are gone. [`reclaim_all`] waits for that.
//! - So a guard should be short-lived, and it stays on its thread. To keep a value across an `.await`
//!   or a blocking call, store an `Arc` and clone it, as [`load_full`](rcu::RcuCell::load_full) does,
//!   or take a [`snapshot`](collections::RcuBTreeMap::snapshot) of an ordered map.
//!
//! The cells and maps all share [`rcu::default_domain`], which has a service's
//! [statistics](rcu::RcuDomain::stats), [stall reports](rcu::RcuDomain::set_stall_hook) and
//! [limit on garbage](rcu::RcuDomain::set_high_water_mark).
//!
//! # Going further
//!
//! The cells and maps above are aliases for read-copy update on its default flavor, which asks nothing
//! of the program. The types behind them take [any flavor](rcu#flavors) as a parameter: for reads that
//! cost nothing at all, say, or for domains that do not wait for each other's readers.
//!
//! | for | see |
//! |---|---|
//! | flavors, domains and guards, shared with C through [liburcu](https://liburcu.org) | [`rcu`] |
//! | hazard pointers, whose garbage is bounded whatever readers do | [`hazard`] |
//! | the maps and sets on any flavor, a list, a queue and a stack | [`collections`] |
//! | asymmetric fences | [`fence`] |
//! | copies that may race, and a sequence lock on top of them | [`bytewise`], [`SeqLock`] |
//! | locking several values at once without deadlock | [`SynchronizedValue`], [`apply`] |
//!
//! Apart from the collections and the sequence lock, these are the components of ISO/IEC TS 9922.
//! Searching this documentation for a C or C++ name finds its Rust form.
//!
//! # Features
//!
//! | feature | default | gives |
//! |---|---|---|
//! | `memb` | yes | the default flavor from liburcu, on Linux, so that C shares it; else it is native |
//! | `qsbr`, `bp`, `mb` | yes | that flavor of liburcu, on Linux |
//! | `signal` | no | liburcu's signal flavor, which takes `SIGUSR1` |
//! | `bundled` | yes | a liburcu built from source where the system has none |
//! | `serde` | no | `Serialize` and `Deserialize` for cells and collections |
//! | `capi` | no | the functions of `saferecl.h`, for C |
//!
//! liburcu is LGPL-2.1-or-later, and `bundled` links it statically. With `default-features = false`
//! there is no C and no LGPL code, and all remains except liburcu's other flavors and sharing with C.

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
    #[doc = include_str!("../docs/migrating-from-rust.md")]
    mod migrating_from_rust {}
    #[doc = include_str!("../docs/ordered-map.md")]
    mod ordered_map {}
    #[doc = include_str!("../docs/service.md")]
    mod service {}
}
