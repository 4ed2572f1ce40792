//! Changes that are made aside, and published in one step.

use std::borrow::Borrow;
use std::mem::{self, needs_drop};
use std::panic::{self, AssertUnwindSafe};

use super::incoming::Incoming;
use super::live::Published;
use super::node::Node;
use super::owned::{Parts, Share, Unlinked};
use super::search::{BACK, End, FRONT, Path, Tree};
use super::turn::Turn;
use crate::collections::teardown::drop_all;
use crate::platform::failure::contain;

/// What becomes of a new entry whose key is there already.
#[derive(Clone, Copy)]
pub(in super::super) enum Duplicates {
    Replace,
    Skip,
}

/// What a draft has no more use for, kept until its destructors can do no harm.
pub(super) struct Spent<K, V> {
    keys: Vec<K>,
    values: Vec<V>,
    nodes: Vec<Parts<K, V>>,
}

// SAFETY: its nodes own keys and values, and no children.
unsafe impl<K: Send, V: Send> Send for Spent<K, V> {}

impl<K, V> Spent<K, V> {
    const fn new() -> Self {
        Self { keys: Vec::new(), values: Vec::new(), nodes: Vec::new() }
    }

    pub(super) fn add_key(&mut self, key: K) {
        self.keys.extend(needs_drop::<K>().then_some(key));
    }

    pub(super) fn add_entry(&mut self, (key, value): (K, V)) {
        self.add_key(key);
        self.values.extend(needs_drop::<V>().then_some(value));
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.keys.is_empty() && self.values.is_empty() && self.nodes.is_empty()
    }

    fn clear(&mut self) {
        drop_all(|| {
            let key = self.keys.pop().map(drop);
            key.or_else(|| self.values.pop().map(drop)).or_else(|| self.nodes.pop().map(drop))
        });
    }
}

impl<K, V> Drop for Spent<K, V> {
    fn drop(&mut self) {
        self.clear();
    }
}

/// The next state of a tree. Dropping it leaves the tree as it was.
///
/// Invariant: `root` is a whole tree of `len` entries whenever user code runs. Its nodes with this
/// `stamp` are *private*: the draft owns them, and their ancestors are private too. It borrows the
/// others from `base`, each of whose nodes is in that tree, in `copied`, or under one in `cut`.
pub(in super::super) struct Draft<'a, K, V> {
    base: &'a Published<K, V>,
    pub(super) root: Option<Node<K, V>>,
    pub(super) len: usize,
    pub(super) stamp: u64,
    /// Parents come before their children.
    copied: Vec<Node<K, V>>,
    cut: Vec<Node<K, V>>,
    /// Invariant: the turn of `base`, which therefore does not change.
    _turn: Turn<'a>,
    /// Dropped after the turn, since destructors may write to the map.
    pub(super) spent: Spent<K, V>,
}

impl<'a, K, V> Draft<'a, K, V> {
    /// # Safety
    ///
    /// `turn` is that of `base`.
    pub(super) unsafe fn new(base: &'a Published<K, V>, turn: Turn<'a>) -> Self {
        let (root, len) = (base.root(), base.len());
        // No node of a tree has a greater stamp than its root.
        // SAFETY: during the turn the root stays.
        let stamp = root.map_or(0, |root| unsafe { root.stamp() }) + 1;
        let (copied, cut) = (Vec::new(), Vec::new());
        Self { base, root, len, stamp, copied, cut, _turn: turn, spent: Spent::new() }
    }

    pub(in super::super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(in super::super) fn tree(&self) -> Tree<'_, K, V> {
        // SAFETY: by the invariants only a mutable borrow of the draft changes or frees its nodes.
        unsafe { Tree::fixed(self.root) }
    }

    /// Drops what the changes so far have left over, so that a long draft does not pile it up, and
    /// passes `result` on.
    #[inline]
    pub(in super::super) fn tidy<R>(&mut self, result: R) -> R {
        if self.spent.is_empty() {
            return result;
        }
        match panic::catch_unwind(AssertUnwindSafe(|| self.spent.clear())) {
            Ok(()) => result,
            Err(first) => {
                // While unwinding, a second panic would abort.
                contain(|| drop(result));
                panic::resume_unwind(first)
            }
        }
    }

    pub(in super::super) fn clear(&mut self) {
        self.len = 0;
        if let Some(root) = self.root.take() {
            // SAFETY: it has just left the draft's tree.
            unsafe { self.discard(root) };
        }
    }

    /// # Safety
    ///
    /// `node` has left the draft's tree.
    unsafe fn discard(&mut self, node: Node<K, V>) {
        // SAFETY: by the invariant the node is alive, and the draft's to give up if it is private.
        unsafe {
            if node.stamp() != self.stamp {
                return self.cut.push(node);
            }
            if node.height() > 0 {
                (0..node.len()).for_each(|index| self.discard(node.child(index)));
            }
            self.spent.nodes.push(Parts::of(node));
        }
    }

    /// Undoes every change.
    pub(in super::super) fn roll_back(&mut self) {
        self.clear();
        self.copied.clear();
        self.cut.clear();
        (self.root, self.len) = (self.base.root(), self.base.len());
    }

    /// Publishes the changes and ends the turn. Returns what the tree has lost.
    pub(super) fn publish(mut self) -> (Vec<Unlinked<K, V>>, Spent<K, V>) {
        let mut unlinked = Vec::with_capacity(self.copied.len() + self.cut.len());
        // SAFETY: it is our turn, and the new tree owns its nodes once the old ones have handed
        // their children on. A snapshot that is dropped before then does not free the new root.
        unsafe {
            self.base.replace(self.root.take(), self.len);
            unlinked.extend(self.copied.drain(..).map(|node| Unlinked::succeed(node)));
        }
        unlinked.extend(self.cut.drain(..).map(Unlinked::Share));
        (unlinked, mem::replace(&mut self.spent, Spent::new()))
    }
}

impl<K, V> Drop for Draft<'_, K, V> {
    fn drop(&mut self) {
        self.clear();
    }
}

/// Making nodes private, which changes no entry.
impl<K: Clone, V: Clone> Draft<'_, K, V> {
    /// # Safety
    ///
    /// The caller links the result where `node` is, in a private parent or as the root.
    #[inline]
    unsafe fn own(&mut self, node: Node<K, V>) -> Node<K, V> {
        // SAFETY: by the invariant the node is alive.
        unsafe {
            if node.stamp() == self.stamp {
                return node;
            }
            let copy = node.copy(self.stamp);
            self.copied.push(node);
            copy
        }
    }

    #[inline]
    pub(super) fn own_root(&mut self) -> Option<Node<K, V>> {
        // SAFETY: the result becomes the root.
        self.root = Some(unsafe { self.own(self.root?) });
        self.root
    }

    /// # Safety
    ///
    /// `parent` is private, and has such a child.
    #[inline]
    pub(super) unsafe fn own_child(&mut self, parent: Node<K, V>, index: usize) -> Node<K, V> {
        // SAFETY: the caller's promise, and the result takes the child's place.
        unsafe {
            let child = self.own(parent.child(index));
            (*parent.link(index)).set(Some(child));
            child
        }
    }

    /// Makes `path` private down to `height`. Returns the node there, and the lowest divider that
    /// the path passes on its left.
    ///
    /// # Safety
    ///
    /// `path` is one of this tree, which is at least that high.
    pub(super) unsafe fn own_path(
        &mut self,
        path: &Path<K, V>,
        height: usize,
    ) -> (Node<K, V>, Option<*mut K>) {
        // SAFETY: the caller's promise. A copy has its original's indices.
        unsafe {
            let (mut node, mut divider) = (self.own_root().unwrap_unchecked(), None);
            while node.height() > height {
                let index = path.place(node.height());
                divider = (index > 0).then(|| node.key(index)).or(divider);
                node = self.own_child(node, index);
            }
            (node, divider)
        }
    }

    pub(super) fn own_all(&mut self) {
        let mut pending = Vec::from_iter(self.own_root());
        while let Some(node) = pending.pop() {
            // SAFETY: only private nodes are pending.
            unsafe {
                if node.height() > 0 {
                    pending.extend((0..node.len()).map(|index| self.own_child(node, index)));
                }
            }
        }
    }
}

/// Changing entries. Each method makes its change whole or, if it panics, not at all.
impl<K: Clone, V: Clone> Draft<'_, K, V> {
    /// Puts `leaf` in the place of the one on `path`, and makes the length `len`.
    ///
    /// # Safety
    ///
    /// `path` is one of this tree, and its leaf is neither private nor the root. The draft is
    /// published next.
    pub(super) unsafe fn graft(&mut self, path: &Path<K, V>, leaf: Share<K, V>, len: usize) {
        // SAFETY: the caller's promise.
        unsafe {
            let (parent, index) = (self.own_path(path, 1).0, path.place(1));
            self.cut.push(parent.child(index));
            (*parent.link(index)).set(Some(leaf.into_node()));
        }
        self.len = len;
    }

    /// Returns the leaf, and the entry that was there.
    ///
    /// # Safety
    ///
    /// `path` is one of this tree, and found an entry.
    pub(super) unsafe fn replace_at(
        &mut self,
        path: &Path<K, V>,
        new: Incoming<K, V>,
    ) -> (Node<K, V>, (K, V)) {
        // SAFETY: the caller's promise, and the path is private.
        unsafe {
            let ((leaf, divider), index) = (self.own_path(path, 0), path.place(0));
            if let Some(divider) = divider.filter(|_| needs_drop::<K>() && index == 0) {
                // No clone of the old key may stay behind.
                self.spent.add_key(divider.replace(new.key().clone()));
            }
            let (key, value) = new.into_inner();
            (leaf, (leaf.key(index).replace(key), leaf.value(index).replace(value)))
        }
    }

    pub(in super::super) fn pop(&mut self, end: End) -> Option<(K, V)> {
        let path = self.tree().path_to_end(end);
        // SAFETY: the path is new.
        let (key, value) = path.found.then(|| unsafe { self.remove_at(&path) })?;
        // As a tuple it would abort the process, if `tidy` dropped it and both halves panicked.
        Some(self.tidy(Incoming::new(key, value)).into_inner())
    }
}

impl<K: Ord + Clone, V: Clone> Draft<'_, K, V> {
    pub(in super::super) fn get_mut<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        let path = self.tree().path_to(key);
        // SAFETY: the path is new, and its leaf becomes private.
        path.found.then(|| unsafe { &mut *self.own_path(&path, 0).0.value(path.place(0)) })
    }

    /// Returns the value that is not kept, if `key` was there.
    pub(in super::super) fn insert(
        &mut self,
        key: K,
        value: V,
        duplicates: Duplicates,
    ) -> Option<V> {
        let new = Incoming::new(key, value);
        let path = self.tree().path_to(new.key());
        // SAFETY: the path is new.
        unsafe {
            if !path.found {
                self.insert_at(&path, new);
                return None;
            }
            let (key, value) = match duplicates {
                Duplicates::Replace => self.replace_at(&path, new).1,
                Duplicates::Skip => new.into_inner(),
            };
            self.spent.add_key(key);
            Some(value)
        }
    }

    pub(in super::super) fn remove<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let path = self.tree().path_to(key);
        // SAFETY: the path is new.
        let (key, value) = path.found.then(|| unsafe { self.remove_at(&path) })?;
        self.spent.add_key(key);
        Some(value)
    }

    /// Removes those of the published entries that `keep` rejects.
    pub(in super::super) fn retain(&mut self, mut keep: impl FnMut(&K, &V) -> bool) {
        // SAFETY: by the invariant the published tree does not change while the draft exists.
        let mut entries = unsafe { Tree::fixed(self.base.root()) }.walk();
        while let Some((key, value)) = entries.next(FRONT) {
            if !keep(key, value) {
                let value = self.remove(key).filter(|_| needs_drop::<V>());
                self.spent.values.extend(value);
            }
        }
    }

    /// A key that is greater than all others takes one comparison and no search.
    pub(in super::super) fn extend(
        &mut self,
        entries: impl Iterator<Item = (K, V)>,
        duplicates: Duplicates,
    ) {
        // The last leaf, if it is known to be private.
        let mut tail: Option<Node<K, V>> = None;
        for new in entries.map(|(key, value)| Incoming::new(key, value)) {
            // SAFETY: `tail` is forgotten or replaced at every change but those to that leaf, and
            // the path is new.
            unsafe {
                let last = tail.map(|leaf| leaf.entry(leaf.outermost(BACK)));
                let last = last.or_else(|| self.tree().outermost(BACK));
                if last.is_some_and(|(last, _)| last.cmp(new.key()).is_ge()) {
                    tail = None;
                    let (key, value) = new.into_inner();
                    self.insert(key, value, duplicates);
                    self.tidy(());
                } else if let Some(leaf) = tail.filter(|leaf| !leaf.is_full()) {
                    leaf.insert(leaf.len(), new.into_inner());
                    self.len += 1;
                } else {
                    let path = self.tree().path_to_end(BACK).past();
                    tail = Some(self.insert_at(&path, new).0);
                }
            }
        }
    }
}
