//! Finding one entry.

use std::borrow::Borrow;

use super::node::{LEVELS, Link, Node};

/// An end of the order of keys, or the direction towards it.
pub(in super::super) type End = bool;
pub(in super::super) const FRONT: End = false;
pub(in super::super) const BACK: End = true;

/// A tree to read.
///
/// Invariant: for `'a`, every node that is reached from `root` or from `source` stays alive, and
/// changes only by swings.
pub(in super::super) struct Tree<'a, K, V> {
    pub(super) root: Option<Node<K, V>>,
    /// Where `root` came from, if writers are at work on the tree.
    source: Option<&'a Link<K, V>>,
}

impl<K, V> Clone for Tree<'_, K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Tree<'_, K, V> {}

/// The way to an entry, or to where one would be inserted. It holds until the tree changes.
pub(super) struct Path<K, V> {
    /// The index in the node of each height, and zero above the root.
    places: [u8; LEVELS],
    /// `None` in an empty tree.
    pub(super) leaf: Option<Node<K, V>>,
    pub(super) found: bool,
}

impl<K, V> Path<K, V> {
    const NOWHERE: Self = Self { places: [0; LEVELS], leaf: None, found: false };

    #[inline]
    pub(super) fn place(&self, height: usize) -> usize {
        self.places[height].into()
    }

    /// Whether it leads to the first entry of any leaf but the first, whose key an ancestor may
    /// hold a clone of.
    #[inline]
    pub(super) fn is_at_divider(&self) -> bool {
        self.places[0] == 0 && self.places != [0; LEVELS]
    }

    /// The path to just after the entry that this one found.
    pub(super) fn past(mut self) -> Self {
        self.places[0] += u8::from(self.found);
        Self { found: false, ..self }
    }

    /// # Safety
    ///
    /// The leaf is alive and unchanged for `'a`.
    #[inline]
    pub(super) unsafe fn entry<'a>(&self) -> Option<(&'a K, &'a V)> {
        // SAFETY: the caller's promise, and the place of what was found is within the length.
        self.leaf.filter(|_| self.found).map(|leaf| unsafe { leaf.entry(self.place(0)) })
    }
}

impl<K, V> Node<K, V> {
    /// The index of the child that `key` belongs under.
    #[inline]
    pub(super) unsafe fn route<Q: Ord + ?Sized>(self, key: &Q) -> usize
    where
        K: Borrow<Q>,
    {
        // SAFETY: the node is alive.
        unsafe { self.dividers() }.partition_point(|divider| divider.borrow().cmp(key).is_le())
    }

    /// The index of `key` in a leaf, or else of the next greater key.
    #[inline]
    pub(super) unsafe fn search<Q: Ord + ?Sized>(self, key: &Q) -> Result<usize, usize>
    where
        K: Borrow<Q>,
    {
        // SAFETY: the node is alive.
        unsafe { self.keys() }.binary_search_by(|stored| stored.borrow().cmp(key))
    }

    /// The index of the entry or child at `end`.
    #[inline]
    pub(super) unsafe fn outermost(self, end: End) -> usize {
        // SAFETY: the node is alive, and not empty.
        if end == BACK { unsafe { self.len() - 1 } } else { 0 }
    }

    /// The leaf that `pick` leads to. Given a node and its height, that returns a child's index.
    #[inline]
    pub(super) unsafe fn descend(mut self, mut pick: impl FnMut(Self, usize) -> usize) -> Self {
        // SAFETY: the caller vouches for the nodes and for `pick`.
        unsafe {
            for below in (0..self.height()).rev() {
                self = self.child(pick(self, below + 1));
                self.prefetch(below);
            }
        }
        self
    }
}

impl<'a, K, V> Tree<'a, K, V> {
    /// # Safety
    ///
    /// The tree under `root` is alive and unchanged for `'a`.
    #[inline]
    pub(super) unsafe fn fixed(root: Option<Node<K, V>>) -> Self {
        Self { root, source: None }
    }

    /// # Safety
    ///
    /// The type's invariant holds.
    #[inline]
    pub(super) unsafe fn changing(source: &'a Link<K, V>) -> Self {
        Self { root: source.get(), source: Some(source) }
    }

    #[inline]
    pub(in super::super) fn get<Q: Ord + ?Sized>(self, key: &Q) -> Option<(&'a K, &'a V)>
    where
        K: Borrow<Q>,
    {
        // SAFETY: by the invariant the nodes are alive, and both searches stay within the length.
        unsafe {
            let leaf = self.root?.descend(|node, _| node.route(key));
            Some(leaf.entry(leaf.search(key).ok()?))
        }
    }

    #[inline]
    pub(in super::super) fn outermost(self, end: End) -> Option<(&'a K, &'a V)> {
        // SAFETY: by the invariant the nodes are alive.
        unsafe {
            let leaf = self.root?.descend(|node, _| node.outermost(end));
            Some(leaf.entry(leaf.outermost(end)))
        }
    }

    /// The entry of `key`, or else the next one towards `end`.
    #[inline]
    pub(in super::super) fn nearest<Q: Ord + ?Sized>(
        mut self,
        key: &Q,
        end: End,
    ) -> Option<(&'a K, &'a V)>
    where
        K: Borrow<Q>,
    {
        let beside = |index: usize| if end == BACK { index + 1 } else { index.wrapping_sub(1) };
        let mut seen = None;
        // SAFETY: by the invariant the nodes are alive, and each index is checked against a length.
        unsafe {
            loop {
                let mut fork = None;
                let leaf = self.root?.descend(|node, _| {
                    let index = node.route(key);
                    if beside(index) < node.len() {
                        fork = Some((node, beside(index)));
                    }
                    index
                });
                let index = match leaf.search(key) {
                    Err(greater) if end == FRONT => beside(greater),
                    Ok(index) | Err(index) => index,
                };
                if index < leaf.len() {
                    return Some(leaf.entry(index));
                }
                let (node, index) = fork?;
                let next = node.child(index).descend(|node, _| node.outermost(!end));
                // A key may have entered `leaf` before `next` was read. If two passes find the same
                // leaves, both were in the tree in between, since no leaf comes back.
                match self.source {
                    Some(source) if seen.replace((leaf, next)) != Some((leaf, next)) => {
                        self.root = source.get();
                    }
                    _ => return Some(next.entry(next.outermost(!end))),
                }
            }
        }
    }

    #[inline]
    pub(super) fn path_to<Q: Ord + ?Sized>(self, key: &Q) -> Path<K, V>
    where
        K: Borrow<Q>,
    {
        // SAFETY: by the invariant the nodes are alive, and both searches stay within the length.
        unsafe { self.path(|node| node.route(key), |leaf| leaf.search(key)) }
    }

    pub(super) fn path_to_end(self, end: End) -> Path<K, V> {
        // SAFETY: by the invariant the nodes are alive.
        unsafe { self.path(|node| node.outermost(end), |leaf| Ok(leaf.outermost(end))) }
    }

    /// # Safety
    ///
    /// The closures return indices as `route` and `search` do.
    #[inline]
    unsafe fn path(
        self,
        route: impl Fn(Node<K, V>) -> usize,
        search: impl Fn(Node<K, V>) -> Result<usize, usize>,
    ) -> Path<K, V> {
        let mut path = Path::NOWHERE;
        let Some(root) = self.root else { return path };
        // SAFETY: by the invariant the nodes are alive, and the caller vouches for the indices.
        let leaf = unsafe {
            root.descend(|node, height| {
                let index = route(node);
                path.places[height] = index as u8;
                index
            })
        };
        let result @ (Ok(index) | Err(index)) = search(leaf);
        (path.places[0], path.leaf, path.found) = (index as u8, Some(leaf), result.is_ok());
        path
    }
}
