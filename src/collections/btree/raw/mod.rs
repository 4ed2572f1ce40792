//! A B+tree whose published keys and values never change.
//!
//! # Writing
//!
//! Writers take turns. Most writes copy one leaf and *swing* its parent's link to the copy. All
//! else, from a split to a transaction, is a [`Draft`]: it copies each node that it changes, up to
//! the root, and publishes the new root.
//!
//! # Reading
//!
//! A swing keeps the range of keys that the link stands for, and a node whose range changes is
//! copied. So the links that a reader follows from one root, each once, divide the keys without gap
//! or overlap, however stale they are. They lead to all of a draft or to none of it.
//!
//! # Ownership
//!
//! A node counts its owners, which are parents, maps and snapshots. It is *exclusive* to a map if
//! it and all its ancestors have one owner, and only then are its links swung. The last owner frees
//! a node at once. That is safe from readers, who own nothing, because a map that unlinks a node
//! keeps its share for a grace period.
//!
//! A draft borrows the children of the nodes that it copies. If the original proves exclusive when
//! the draft is published, the copy takes its children over, so counts change only where a snapshot
//! or a clone is alive.
//!
//! # User code
//!
//! Each step compares and clones before it moves anything, so a panic finds a whole tree. No index
//! rests on the keys being in order.

mod balance;
mod draft;
mod drain;
mod entry;
mod incoming;
mod live;
mod node;
mod owned;
mod search;
mod turn;
mod walk;

pub(super) use draft::{Draft, Duplicates};
pub(super) use drain::Drain;
pub(super) use entry::Entry;
pub(super) use live::Live;
pub(super) use owned::Frozen;
pub(super) use search::{BACK, FRONT, Tree};
pub(super) use walk::Walk;
