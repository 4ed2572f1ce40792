//! What readers look for, in a real map or in the one structure that every scheme gets.
//!
//! That structure is a table of the scheme's own cells, each holding a [`Node`] that names the next
//! cell of its chain. One entry is the single cell, one long chain is the list, and many short
//! chains are the hash map. Updates replace nodes and leave the shape alone, so no scheme needs
//! an algorithm of its own.

use std::hint;
use std::time::{Duration, Instant};

use crate::node::Node;

/// How the cells are chained.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    len: u32,
    /// A power of two. Key `k` is in the chain that starts at cell `k % buckets`.
    buckets: u32,
    /// Whether a read looks for a random key, or else for the last.
    scattered: bool,
}

impl Shape {
    /// One chain, which each read follows to its end.
    pub fn list(len: u32) -> Self {
        Self { len, buckets: 1, scattered: false }
    }

    /// Chains of one or two nodes, in which each read finds a random key.
    pub fn map(len: u32) -> Self {
        Self { len, buckets: len.div_ceil(2).next_power_of_two(), scattered: true }
    }

    /// A version of `key`'s node.
    #[inline]
    pub fn node(self, stamp: u64, key: u32, payload: usize) -> Node {
        Node::new(stamp, key, key + self.buckets, payload)
    }
}

/// Steps the generator `state` and returns a key below `len`.
#[inline(always)]
pub fn random_key(state: &mut u64, len: u32) -> u32 {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
    (((*state >> 32) * u64::from(len)) >> 32) as u32
}

/// One reader's batch of lookups, and its state between batches. `liburcu.c` mirrors it.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Lookups {
    pub(crate) random: u64,
    pub(crate) hold_nanos: u64,
    pub(crate) count: u32,
    pub(crate) len: u32,
    pub(crate) buckets: u32,
    pub(crate) quiescent_interval: u32,
    pub(crate) until_quiescent: u32,
    pub(crate) scattered: bool,
}

impl Lookups {
    /// Lookups that each stay in their section for `hold`, with a quiescent state after every
    /// `quiescent_interval` of them, or else after every batch.
    pub fn new(shape: Shape, hold: Duration, quiescent_interval: Option<u32>, seed: u64) -> Self {
        let Shape { len, buckets, scattered } = shape;
        let hold_nanos = hold.as_nanos() as u64;
        // A batch lasts microseconds: long enough to hide the loop around it, short enough to be
        // counted in the right window.
        let work = u64::from(len.div_ceil(buckets)) + hold_nanos / 8;
        let count = (1024 / work).max(1) as u32;
        let quiescent_interval = quiescent_interval.unwrap_or(count);
        let until_quiescent = quiescent_interval;
        let random = seed;
        Self {
            random,
            hold_nanos,
            count,
            len,
            buckets,
            quiescent_interval,
            until_quiescent,
            scattered,
        }
    }

    /// The lookups in a batch.
    pub fn count(&self) -> u64 {
        self.count.into()
    }

    /// The cells that the lookups expect.
    pub(crate) fn cells(&self) -> usize {
        self.len as usize
    }
}

/// One lookup in a real map.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    /// The key to find.
    pub key: u32,
    pub(crate) hold_nanos: u64,
}

impl Probe {
    /// Stays with the node that was found, and returns whether it was the right one throughout.
    #[inline(always)]
    pub fn check(self, node: &Node) -> bool {
        let is_right = node.is_intact() && node.key == self.key;
        is_right && (self.hold_nanos == 0 || node.survives(|| hold(self.hold_nanos)))
    }
}

/// Stands for a reader's work inside its section.
#[inline(never)]
pub(crate) extern "C" fn hold(nanos: u64) {
    let end = Instant::now() + Duration::from_nanos(nanos);
    while Instant::now() < end {
        hint::spin_loop();
    }
}
