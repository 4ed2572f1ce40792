//! Changing one entry, by copying only its leaf where that is enough.

use std::mem::needs_drop;

use super::incoming::Incoming;
use super::node::Node;
use super::owned::{Share, Unlinked};
use super::search::Path;
use super::turn::Turn;
use super::{Draft, Live};
use crate::rcu::Flavor;

/// The writers' turn, and a place in the tree.
///
/// Invariant: `turn` and `path` are those of `live`, and a read section of its domain is open for
/// `'a`. So every leaf that is in the tree during the turn lives for `'a`.
pub(in super::super) struct Entry<'a, K, V, F: Flavor> {
    live: &'a Live<K, V, F>,
    turn: Turn<'a>,
    path: Path<K, V>,
}

impl<'a, K, V, F: Flavor> Entry<'a, K, V, F> {
    /// # Safety
    ///
    /// The type's invariant holds.
    #[inline]
    pub(super) unsafe fn new(live: &'a Live<K, V, F>, turn: Turn<'a>, path: Path<K, V>) -> Self {
        Self { live, turn, path }
    }

    #[inline]
    pub(in super::super) fn get(&self) -> Option<(&'a K, &'a V)> {
        // SAFETY: by the invariant the leaf lives for `'a`, and a published leaf does not change.
        unsafe { self.path.entry() }
    }

    #[inline]
    pub(in super::super) fn value(&self) -> Option<&'a V> {
        self.get().map(|(_, value)| value)
    }

    /// Whether a divider has to go with the entry's key, whose destructor it would put off.
    #[inline]
    fn changes_divider(&self) -> bool {
        needs_drop::<K>() && self.path.found && self.path.is_at_divider()
    }
}

impl<'a, K, V, F: Flavor> Entry<'a, K, V, F>
where
    K: Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    /// Inserts or replaces the entry, and returns its new value.
    #[inline]
    pub(in super::super) fn set(self, key: K, value: V) -> &'a V {
        let (new, index, found) = (Incoming::new(key, value), self.path.place(0), self.path.found);
        // SAFETY: by the invariant the path holds, and the leaf that takes the entry lives for
        // `'a`.
        unsafe {
            let (leaf, index) = match self.path.leaf {
                Some(leaf) if (found || !leaf.is_full()) && !self.changes_divider() => {
                    (self.swap_leaf(leaf, Some(new)), index)
                }
                _ if found => self.draft(|draft, path| {
                    let (leaf, old) = draft.replace_at(path, new);
                    draft.spent.add_entry(old);
                    (leaf, index)
                }),
                _ => self.draft(|draft, path| draft.insert_at(path, new)),
            };
            &*leaf.value(index)
        }
    }

    /// Removes the entry if there is one, and returns it.
    #[inline]
    pub(in super::super) fn remove(self) -> Option<(&'a K, &'a V)> {
        let (leaf, old) = (self.path.leaf?, self.get()?);
        // SAFETY: by the invariant the path holds, and it found an entry.
        unsafe {
            let is_root = || self.live.published.root() == Some(leaf);
            if (!leaf.is_lean() || leaf.len() > 1 && is_root()) && !self.changes_divider() {
                self.swap_leaf(leaf, None);
            } else {
                self.draft(|draft, path| {
                    let clone = draft.remove_at(path);
                    draft.spent.add_entry(clone);
                });
            }
        }
        Some(old)
    }

    /// Publishes a copy of `old` with `new` instead of what the path found, and returns the copy.
    ///
    /// # Safety
    ///
    /// `old` is the path's leaf, and the copy neither overflows nor is empty.
    #[inline]
    unsafe fn swap_leaf(self, old: Node<K, V>, new: Option<Incoming<K, V>>) -> Node<K, V> {
        let (domain, published) = (self.live.domain(), &self.live.published);
        let (index, gone) = (self.path.place(0), usize::from(self.path.found));
        let len = published.len() + usize::from(new.is_some()) - gone;
        // SAFETY: the invariant and the caller's promise. A root is always swung, and a swing
        // leaves the old leaf's parent exclusive.
        unsafe {
            let blank = Node::new_in(domain.allocate_block(Node::<K, V>::LEAF.0), 0, 0);
            let leaf = old.splice(blank, index..index + gone, new);
            match published.swing(&self.path, Share::from_node(leaf), len) {
                Ok(()) => {
                    // Retiring can wait for deleters, which may be waiting for the turn.
                    drop(self.turn);
                    Unlinked::succeed(old).retire(domain);
                }
                Err(leaf) => self.draft(|draft, path| draft.graft(path, leaf, len)),
            }
            leaf
        }
    }

    /// Publishes what `edit` does to a new draft, for which the path holds.
    #[inline(never)]
    fn draft<R>(self, edit: impl FnOnce(&mut Draft<'a, K, V>, &Path<K, V>) -> R) -> R {
        // SAFETY: by the invariant the turn is this tree's, and so the draft is.
        unsafe {
            let mut draft = Draft::new(&self.live.published, self.turn);
            let result = edit(&mut draft, &self.path);
            self.live.commit(draft);
            result
        }
    }
}
