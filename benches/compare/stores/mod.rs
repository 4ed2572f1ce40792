//! What the threads of a comparison share: a table of one scheme's cells, or a real map.

/// Makes a [`Store`] of a map that asks nothing of its threads.
macro_rules! peer {
    (
        $(#[$doc:meta])* $alias:ident = $type:ty,
        |$map:ident, $key:ident, $look:ident, $node:ident| $read:expr, $store:expr,
    ) => {
        $(#[$doc])*
        pub type $alias = $type;

        impl Store for $alias {
            type Scheme = crate::schemes::Harness;

            fn new(nodes: impl ExactSizeIterator<Item = Node>) -> Self {
                let map = Self::default();
                nodes.for_each(|node| Store::store(&map, &mut (), node));
                map
            }

            #[inline]
            fn read(
                &self,
                _: &mut Self::Scheme,
                $key: u32,
                mut $look: impl FnMut(&Node) -> bool,
            ) -> Option<bool> {
                let ($map, $look) = (self, &mut $look);
                $read
            }

            #[inline]
            fn store(&self, (): &mut (), $node: Node) {
                let ($map, $key) = (self, $node.key);
                _ = $store;
            }
        }
    };
}

mod hash;
mod ordered;
mod table;

pub use self::hash::{Dashmap, HashMap, LockedHashMap, Papaya, SccHashIndex, SccHashMap};
pub use self::ordered::{BTreeMap, LockedBTreeMap, SccTreeIndex, SkipMap};
pub use self::table::Table;
use crate::lookups::Lookups;
use crate::node::Node;
use crate::schemes::Scheme;

/// A writer thread's state.
pub type Writer<S> = <<S as Store>::Scheme as Scheme>::Writer;

/// A [`Node`] for each key from zero up.
pub trait Store: Sync + Sized {
    /// What its threads do between operations. `Harness` does nothing.
    type Scheme: Scheme;

    /// A store that holds `nodes`, which come in the order of their keys.
    fn new(nodes: impl ExactSizeIterator<Item = Node>) -> Self;

    /// Gives `look` the node of `key`, in a read section of its own. `None` if there is no node.
    fn read(
        &self,
        reader: &mut Self::Scheme,
        key: u32,
        look: impl FnMut(&Node) -> bool,
    ) -> Option<bool>;

    /// Replaces the node that has the same key.
    fn store(&self, writer: &mut Writer<Self>, node: Node);

    /// Runs a batch of `lookups`, and returns whether every node it met was intact.
    fn look_up(&self, reader: &mut Self::Scheme, lookups: &mut Lookups) -> bool {
        lookups
            .run_on(reader, |reader, probe| self.read(reader, probe.key, |node| probe.check(node)))
    }
}
