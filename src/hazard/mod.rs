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
//! | cover an immutable chain with one hazard pointer | [`Linked`] |
//! | drop a container's garbage with it | [`Cohort`] |
//! | reclaim while nobody retires | [`Sweeper`] |
//! | keep garbage apart, or choose its [bound](HazardDomain#the-bound) | a [`HazardDomain`] of your own |

mod batch;
mod boxed;
mod cache;
mod cell;
mod cohort;
mod domain;
mod guard;
mod handle;
mod linked;
mod object;
mod option_cell;
mod pointer;
mod raw;
#[cfg(feature = "serde")]
mod serde;
mod sweeper;
mod wait;

pub use allocator_api2::alloc::{AllocError, Allocator};

pub use self::cell::HazardCell;
pub use self::cohort::Cohort;
pub use self::domain::{HazardDomain, Stats};
pub use self::guard::HazardRef;
pub use self::handle::{DomainHandle, Global};
pub use self::linked::Linked;
pub use self::object::{HazardHead, HazardObject};
pub use self::option_cell::HazardOptionCell;
pub use self::pointer::HazardPointer;
pub(crate) use self::raw::in_deleter;
pub use self::sweeper::Sweeper;

/// For the only thread of a child of `fork`.
#[cfg(unix)]
pub(crate) fn resume_in_child() {
    raw::forget_thread();
    sweeper::resume_in_child();
}
