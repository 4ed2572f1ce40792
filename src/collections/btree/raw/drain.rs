//! Taking the entries out of a tree.

use std::collections::VecDeque;

use super::Frozen;
use super::node::Node;
use super::owned::{Parts, Share};
use super::search::{End, FRONT};
use crate::collections::teardown::drop_all;

/// Moves entries out of the leaves that it alone owns, and clones the other leaves first.
///
/// Invariant: all its nodes are leaves, and an open one owns the values of the keys that it owns.
pub(in super::super) struct Drain<K, V> {
    open: [Option<Parts<K, V>>; 2],
    closed: VecDeque<Share<K, V>>,
    len: usize,
}

// SAFETY: as for `Share`, of which `Parts` is a special case.
unsafe impl<K: Send + Sync, V: Send + Sync> Send for Drain<K, V> {}
// SAFETY: as for `Send`.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for Drain<K, V> {}

impl<K, V> Drain<K, V> {
    pub(in super::super) fn new(tree: Frozen<K, V>) -> Self {
        unsafe fn gather<K, V>(node: Node<K, V>, leaves: &mut VecDeque<Share<K, V>>) {
            // SAFETY: the caller keeps the node alive, and the node its children.
            unsafe {
                match node.height() {
                    0 => leaves.push_back(node.share()),
                    _ => (0..node.len()).for_each(|index| gather(node.child(index), leaves)),
                }
            }
        }
        let mut drain = Self { open: [None, None], closed: VecDeque::new(), len: tree.len };
        if let Some(root) = tree.root {
            // SAFETY: the share outlasts the call.
            unsafe { gather(root.node(), &mut drain.closed) };
        }
        drain
    }

    pub(in super::super) fn len(&self) -> usize {
        self.len
    }
}

impl<K: Clone, V: Clone> Drain<K, V> {
    pub(in super::super) fn next(&mut self, end: End) -> Option<(K, V)> {
        if self.open[usize::from(end)].as_ref().is_none_or(|leaf| leaf.keys.is_empty()) {
            self.open_next(end);
        }
        let Parts { node, keys, items } = self.open[usize::from(end)].as_mut()?;
        let index = if end == FRONT { keys.next() } else { keys.next_back() }?;
        *items = keys.clone();
        self.len -= 1;
        // SAFETY: by the invariant the leaf owned this entry, which it has just given up.
        Some(unsafe { (node.key(index).read(), node.value(index).read()) })
    }

    fn open_next(&mut self, end: End) {
        let next = if end == FRONT { self.closed.front() } else { self.closed.back() };
        let Some(leaf) = next.map(Share::node) else { return self.open.swap(0, 1) };
        // SAFETY: our share keeps the leaf alive, and is given up for its parts if it is the only
        // one.
        unsafe {
            let copy = (!leaf.has_one_owner()).then(|| leaf.copy(0));
            self.open[usize::from(end)] = Some(Parts::of(copy.unwrap_or(leaf)));
            let share = if end == FRONT { self.closed.pop_front() } else { self.closed.pop_back() };
            if copy.is_none() {
                share.map(Share::into_node);
            }
        }
    }
}

impl<K, V> Drop for Drain<K, V> {
    fn drop(&mut self) {
        drop_all(|| {
            let open = self.open.iter_mut().find_map(Option::take).map(drop);
            open.or_else(|| self.closed.pop_front().map(drop))
        });
    }
}
