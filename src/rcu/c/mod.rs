//! Sharing threads, pointers and structures with C code that uses liburcu.
//!
//! C and Rust share each flavor's read sections and grace periods with no setting up, so a program
//! can move to Rust a file at a time.
//!
//! | to | use |
//! |---|---|
//! | read or publish a pointer that C owns | [`RcuPtr::from_ptr`](super::RcuPtr::from_ptr) |
//! | let C read a value that Rust owns | [`RcuCell::as_ptr`](super::RcuCell::as_ptr) |
//! | retire a C struct | [`retire_head`], with C's callback or [`free_container`] |
//! | walk and edit a `cds_list`, `cds_hlist` or `cds_lfht` | [`ListView`], [`HlistView`], [`LfhtView`] |
//! | only walk one | the same, with [`ReadOnly`] |
//! | own the list's head, or the table | [`ListHead::empty_at`], [`OwnedLfht`] |
//! | use a `cds_wfcq`, `cds_wfs`, `cds_lfs` or `cds_lfq` | [`WfcqView`], [`WfsView`], [`LfsView`], [`LfqView`] |
//! | port line by line | the module of the flavor, such as `memb` |
//! | give `call_rcu` more threads | [`Worker`], [`PerCpuWorkers`] |
//! | make sure that there is one liburcu | [`check_one_copy`] |
//! | call anything else in liburcu | [`sys`] |
//!
//! # What the barriers cover
//!
//! | queued by | C's `rcu_barrier` | Rust's [`barrier`] and `rcu_barrier` |
//! |---|---|---|
//! | `call_rcu`, in either language | yes | yes |
//! | Rust's cells, views, `retire`, `retire_head`, `defer` and `defer_rcu` | **no** | yes |
//! | C's `defer_rcu` | no | no |
//!
//! [`retire_head`]: super::RcuDomain::retire_head
//! [`barrier`]: super::RcuDomain::barrier

#[cfg(all(doctest, urcu_memb, urcu_qsbr))]
#[doc = include_str!("../../../docs/migrating-from-c.md")]
mod guide {}
mod handoff;
mod lfht;
mod lfht_owned;
mod lfq;
mod links;
mod list;
mod list_writer;
mod names;
mod owner;
mod workers;
mod writer_lock;

pub use handoff::{LfsView, Popped, WfcqView, WfsView};
pub use lfht::{LfhtEntry, LfhtIter, LfhtView};
pub use lfht_owned::OwnedLfht;
pub use lfq::LfqView;
pub use links::{
    AnyListHead, HlistHead, HlistNode, Lfht, LfhtNode, LfqNode, LfsNode, ListHead, WfcqNode,
    WfsNode,
};
pub use list::{HlistView, ListIter, ListView};
pub use list_writer::{ListEntry, ListWriter};
pub use names::*;
pub use owner::{CBox, Nodes, Owner, ReadOnly, Unlinked, free_container};
/// The raw bindings, with the flavors that this crate has.
pub use urcu_sys as sys;
pub use workers::{PerCpuWorkers, Wakeup, Worker};

pub use super::liburcu::copies::{SecondCopy, check_one_copy};
