//! Declarations of c/queues.c.

use std::ffi::c_long;

use saferecl::rcu::RcuHead;
use saferecl::rcu::c::sys::*;
use saferecl::rcu::c::{CBox, LfqNode, LfsNode, WfcqNode, WfsNode};

#[derive(Debug, Default)]
#[repr(C)]
pub struct Job {
    pub id: c_long,
    pub wfcq: WfcqNode,
    pub wfs: WfsNode,
    pub lfs: LfsNode,
    pub lfq: LfqNode,
    pub rcu: RcuHead,
}

impl Job {
    pub fn boxed(id: c_long) -> CBox<Self> {
        CBox::new(Self { id, ..Self::default() })
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct End {
    pub put: extern "C" fn(id: c_long),
    /// Returns 0 if there is no job.
    pub take: extern "C" fn() -> c_long,
}

#[repr(C)]
pub struct Queues {
    pub init: extern "C" fn(),
    pub heads: [*mut cds_wfcq_head; 2],
    pub tails: [*mut cds_wfcq_tail; 2],
    /// Of the first queue.
    pub wfcq_end: End,
    /// From the second queue to the first.
    pub wfcq_splice_back: extern "C" fn(),
    pub wfs: *mut cds_wfs_stack,
    pub wfs_end: End,
    pub lfs: *mut cds_lfs_stack,
    pub lfs_end: End,
    pub lfq: *mut cds_lfq_queue_rcu,
    pub lfq_end: End,
}

// SAFETY: the table is constant.
unsafe impl Sync for Queues {}

unsafe extern "C" {
    pub safe static QUEUES_CALLED: Queues;
    pub safe static QUEUES_INLINED: Queues;
}
