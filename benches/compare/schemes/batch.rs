//! The readers' loop.

use std::hint::black_box;

use super::Scheme;
use crate::lookups::{Lookups, Probe, hold, random_key};
use crate::node::Node;
use crate::{UNROLL, unrolled};

impl Lookups {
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
    pub fn run_on<S: Scheme>(
        &mut self,
        reader: &mut S,
        read: impl Fn(&mut S, Probe) -> Option<bool>,
    ) -> bool {
        let mut this = *self;
        let hold_nanos = this.hold_nanos;
        for _ in 0..this.count {
            let key = random_key(&mut this.random, this.len);
            if read(reader, Probe { key, hold_nanos }) == Some(false) {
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
