//! What bindgen cannot generate, or would get right for only one target or version.

use core::ffi::c_ulong;
use core::marker::{PhantomData, PhantomPinned};
use core::ptr;

pub use libc::{pthread_attr_t, pthread_mutex_t, pthread_t};

use crate::{
    __cds_lfs_stack, __cds_wfcq_head, __cds_wfs_stack, cds_lfq_node_rcu, cds_lfq_queue_rcu,
    cds_wfcq_node, cds_wfs_node, rcu_head,
};

/// A flavor's grace-period state, without the padding that fills its cache line in C.
///
/// Other threads write to both fields: access them atomically, through raw pointers.
#[repr(C)]
#[derive(Debug)]
pub struct urcu_gp {
    /// The counter that readers copy.
    pub ctr: c_ulong,
    /// -1 while a writer sleeps until a reader wakes it.
    pub futex: i32,
}

/// [`urcu_gp`] for the bp flavor, whose writers poll instead of sleeping on a futex.
#[repr(C)]
#[derive(Debug)]
pub struct urcu_bp_gp {
    /// The counter that readers copy.
    pub ctr: c_ulong,
}

/// A way to allocate a hash table's buckets. Opaque, since its members differ between versions.
#[repr(C)]
#[derive(Debug)]
pub struct cds_lfht_mm_type {
    _opaque: [u8; 0],
    _pinned: PhantomData<PhantomPinned>,
}

/// The node, from `malloc`, that keeps a lock-free queue from running empty.
#[repr(C)]
#[derive(Debug)]
pub struct cds_lfq_node_rcu_dummy {
    /// The link, whose `dummy` is 1.
    pub parent: cds_lfq_node_rcu,
    /// For whoever dequeues it.
    pub head: rcu_head,
    /// The queue that it is in.
    pub q: *mut cds_lfq_queue_rcu,
}

// C declares these as transparent unions, which are passed as pointers; Rust unions may not be.

/// A pointer to either kind of queue head; cast a `*mut cds_wfcq_head` to it.
pub type cds_wfcq_head_ptr_t = *mut __cds_wfcq_head;
/// A pointer to either kind of lock-free stack; cast a `*mut cds_lfs_stack` to it.
pub type cds_lfs_stack_ptr_t = *mut __cds_lfs_stack;
/// A pointer to either kind of wait-free stack; cast a `*mut cds_wfs_stack` to it.
pub type cds_wfs_stack_ptr_t = *mut __cds_wfs_stack;

/// What a nonblocking queue operation returns in place of a node when it would have to wait.
pub const CDS_WFCQ_WOULDBLOCK: *mut cds_wfcq_node = ptr::without_provenance_mut(usize::MAX);
/// What a nonblocking stack operation returns in place of a node when it would have to wait.
pub const CDS_WFS_WOULDBLOCK: *mut cds_wfs_node = ptr::without_provenance_mut(usize::MAX);
