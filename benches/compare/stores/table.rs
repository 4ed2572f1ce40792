//! The same structure for every scheme, so that only reclamation differs.

use super::Store;
use crate::lookups::Lookups;
use crate::node::Node;
use crate::schemes::Scheme;

/// One cell of the scheme for each key.
#[expect(missing_debug_implementations, reason = "the cells have none")]
pub struct Table<S: Scheme>(Vec<S::Cell<Node>>);

impl<S: Scheme> Store for Table<S> {
    type Scheme = S;

    fn new(nodes: impl ExactSizeIterator<Item = Node>) -> Self {
        // Large enough to get pages of its own: a cell must not share a cache line with a node.
        let mut cells = Vec::with_capacity(nodes.len().max(1 << 16));
        cells.extend(nodes.map(S::cell));
        Self(cells)
    }

    fn read(&self, reader: &mut S, key: u32, look: impl FnMut(&Node) -> bool) -> Option<bool> {
        Some(reader.read(&self.0[key as usize], look))
    }

    #[inline]
    fn store(&self, writer: &mut S::Writer, node: Node) {
        S::store(writer, &self.0[node.key as usize], node);
    }

    #[inline]
    fn look_up(&self, reader: &mut S, lookups: &mut Lookups) -> bool {
        reader.look_up(&self.0, lookups)
    }
}
