//! Hash maps, all with one hasher.

use std::sync::RwLock;

use foldhash::fast::RandomState;
use saferecl::collections::RcuHashMap;
use scc::hash_index::Entry;

use super::Store;
use crate::node::Node;
use crate::schemes::{Rcu, SharedDomain};

/// Ours, in any flavor.
pub type HashMap<F> = RcuHashMap<u32, Node, F, RandomState>;

impl<F: SharedDomain> Store for HashMap<F> {
    type Scheme = Rcu<F>;

    fn new(nodes: impl ExactSizeIterator<Item = Node>) -> Self {
        let mut map = Self::with_hasher_in(RandomState::default(), F::domain());
        map.extend(nodes.map(|node| (node.key, node)));
        map
    }

    #[inline]
    fn read(&self, reader: &mut Rcu<F>, key: u32, look: impl FnMut(&Node) -> bool) -> Option<bool> {
        self.get(&key, &reader.read_lock()).map(look)
    }

    #[inline]
    fn store(&self, (): &mut (), node: Node) {
        self.insert(node.key, node, &F::domain().read_lock());
    }
}

peer! {
    /// `dashmap`.
    Dashmap = dashmap::DashMap<u32, Node, RandomState>,
    |map, key, look, node| map.get(&key).map(|node| look(&node)),
    map.insert(key, node),
}

peer! {
    /// `papaya`.
    Papaya = papaya::HashMap<u32, Node, RandomState>,
    |map, key, look, node| map.pin().get(&key).map(look),
    map.pin().insert(key, node),
}

peer! {
    /// `scc`'s map with a lock for each bucket.
    SccHashMap = scc::HashMap<u32, Node, RandomState>,
    |map, key, look, node| map.read_sync(&key, |_, node| look(node)),
    map.upsert_sync(key, node),
}

peer! {
    /// `scc`'s map whose readers take no lock.
    SccHashIndex = scc::HashIndex<u32, Node, RandomState>,
    |map, key, look, node| map.peek_with(&key, |_, node| look(node)),
    match map.entry_sync(key) {
        Entry::Occupied(mut entry) => entry.update(node),
        Entry::Vacant(entry) => _ = entry.insert_entry(node),
    },
}

peer! {
    /// `std`'s map behind its lock.
    LockedHashMap = RwLock<std::collections::HashMap<u32, Node, RandomState>>,
    |map, key, look, node| map.read().unwrap().get(&key).map(look),
    map.write().unwrap().insert(key, node),
}
