//! The readers' loop, over a real map or the one structure that every scheme gets.
//!
//! That structure is a table of the scheme's own cells, each holding a [`Node`] that names the next
//! cell of its chain. One entry is the single cell, one long chain is the list, and many short
//! chains are the hash map. Updates replace nodes and leave the shape alone, so no scheme needs
//! an algorithm of its own.

use std::hint::{self, black_box};
use std::time::{Duration, Instant};

use crate::node::Node;
use crate::schemes::Scheme;
use crate::stores::Store;
use crate::{UNROLL, unrolled};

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
    random: u64,
    hold_nanos: u64,
    count: u32,
    len: u32,
    buckets: u32,
    quiescent_interval: u32,
    until_quiescent: u32,
    scattered: bool,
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

    /// Runs a batch, and returns whether every node it met was intact.
    #[inline(never)]
    pub fn run<S: Scheme>(&mut self, reader: &mut S, cells: &[S::Cell<Node>]) -> bool {
        // A copy can stay in registers across the schemes' compiler barriers.
        let mut this = *self;
        if this.len == 1 && this.hold_nanos == 0 {
            let cell = &cells[0];
            for _ in 0..this.count / UNROLL {
                unrolled!({
                    if !reader.read(black_box(cell), Node::is_intact) {
                        unlikely();
                        return false;
                    }
                    this.count_section(reader);
                });
            }
        } else {
            for _ in 0..this.count {
                if !this.find(reader, cells) {
                    unlikely();
                    return false;
                }
                this.count_section(reader);
            }
        }
        *self = this;
        true
    }

    /// The same on a real map. A key may be missing, since some peers replace one in two steps.
    #[inline(never)]
    pub fn run_on<S: Store>(&mut self, map: &S, reader: &mut S::Scheme) -> bool {
        let mut this = *self;
        let hold_nanos = this.hold_nanos;
        for _ in 0..this.count {
            let key = random_key(&mut this.random, this.len);
            let look = |node: &Node| {
                let is_right = node.is_intact() && node.key == key;
                is_right && (hold_nanos == 0 || node.survives(|| hold(hold_nanos)))
            };
            if map.read(reader, key, look) == Some(false) {
                unlikely();
                return false;
            }
            this.count_section(reader);
        }
        *self = this;
        true
    }

    #[inline(always)]
    fn find<S: Scheme>(&mut self, reader: &mut S, cells: &[S::Cell<Node>]) -> bool {
        let key =
            if self.scattered { random_key(&mut self.random, self.len) } else { self.len - 1 };
        let hold_nanos = self.hold_nanos;
        let mut at = key & (self.buckets - 1);
        let mut found = false;
        reader.walk(&cells[at as usize], |node| {
            if !node.is_intact() || node.key != at {
                return None;
            }
            if at == key {
                found = hold_nanos == 0 || node.survives(|| hold(hold_nanos));
                return None;
            }
            at = node.next;
            cells.get(at as usize)
        });
        found
    }

    #[inline(always)]
    fn count_section<S: Scheme>(&mut self, reader: &mut S) {
        if S::QUIESCENT_STATES {
            self.until_quiescent -= 1;
            if self.until_quiescent == 0 {
                unlikely();
                self.until_quiescent = self.quiescent_interval;
                reader.quiescent_state();
            }
        }
    }
}

/// Keeps a branch out of the straight line, as `caa_unlikely` does in C.
#[cold]
#[inline]
fn unlikely() {}

/// Stands for a reader's work inside its section.
#[inline(never)]
pub(crate) extern "C" fn hold(nanos: u64) {
    let end = Instant::now() + Duration::from_nanos(nanos);
    while Instant::now() < end {
        hint::spin_loop();
    }
}
