//! Hazard pointers: reclamation whose garbage stays bounded whatever readers do.
//!
//! A reader announces the one object that it is using, so a stalled reader holds back that object
//! and no other. Guards are `Send` and may be held across `.await`.
//!
//! ```
//! use saferecl::hazard::{HazardCell, HazardDomain, HazardPointer};
//!
//! let cell = HazardCell::new(String::from("old"));
//! let old = cell.load();
//! cell.store(String::from("new"));
//! assert_eq!(*old, "old");
//!
//! // A pointer can be kept and used again.
//! let mut pointer = HazardPointer::new();
//! assert_eq!(cell.protect(&mut pointer), "new");
//! pointer.reset_protection();
//!
//! drop(old);
//! HazardDomain::global().clean_up(); // Drops "old" now rather than at the next scan.
//! ```
//!
//! | to | use |
//! |---|---|
//! | share a value, in safe code | [`HazardCell`], [`HazardOptionCell`] |
//! | build a linked structure | [`HazardPointer`], [`HazardDomain::retire`] |
//! | retire without allocating | [`HazardObject`], [`HazardDomain::retire_intrusive`] |
//! | keep garbage apart, or choose its [bound](HazardDomain#the-bound) | a [`HazardDomain`] of your own |

mod boxed;
mod cache;
mod cell;
mod domain;
mod guard;
mod handle;
mod object;
mod option_cell;
mod pointer;
mod raw;
#[cfg(feature = "serde")]
mod serde;
mod sys;
mod wait;

pub use allocator_api2::alloc::{AllocError, Allocator};

pub use self::cell::HazardCell;
pub(crate) use self::domain::reclaim_global;
pub use self::domain::{HazardDomain, Stats};
pub use self::guard::HazardRef;
pub use self::handle::{DomainHandle, Global};
pub use self::object::{HazardHead, HazardObject};
pub use self::option_cell::HazardOptionCell;
pub use self::pointer::HazardPointer;
