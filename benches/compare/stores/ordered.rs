//! Ordered maps. Those that clone their values hold an `Arc` of each.

use std::sync::{Arc, RwLock};

use saferecl::collections::RcuBTreeMap;

use super::Store;
use crate::node::Node;
use crate::schemes::{Rcu, SharedDomain};

/// Ours, in any flavor.
pub type BTreeMap<F> = RcuBTreeMap<u32, Arc<Node>, F>;

impl<F: SharedDomain> Store for BTreeMap<F> {
    type Scheme = Rcu<F>;

    fn new(nodes: impl ExactSizeIterator<Item = Node>) -> Self {
        let mut map = Self::new_in(F::domain());
        map.extend(nodes.map(|node| (node.key, Arc::new(node))));
        map
    }

    #[inline]
    fn read(
        &self,
        reader: &mut Rcu<F>,
        key: u32,
        mut look: impl FnMut(&Node) -> bool,
    ) -> Option<bool> {
        self.get(&key, &reader.read_lock()).map(|node| look(node))
    }

    #[inline]
    fn store(&self, (): &mut (), node: Node) {
        self.insert(node.key, Arc::new(node), &F::domain().read_lock());
    }
}

peer! {
    /// `scc`'s B-tree.
    SccTreeIndex = scc::TreeIndex<u32, Arc<Node>>,
    |map, key, look, node| map.peek_with(&key, |_, node| look(node)),
    map.upsert_sync(key, Arc::new(node)),
}

peer! {
    /// `crossbeam-skiplist`.
    SkipMap = crossbeam_skiplist::SkipMap<u32, Node>,
    |map, key, look, node| map.get(&key).map(|entry| look(entry.value())),
    map.insert(key, node),
}

peer! {
    /// `std`'s map behind its lock.
    LockedBTreeMap = RwLock<std::collections::BTreeMap<u32, Node>>,
    |map, key, look, node| map.read().unwrap().get(&key).map(look),
    map.write().unwrap().insert(key, node),
}
