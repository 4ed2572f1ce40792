//! Inserting and removing in a draft, with the splits and merges that it takes.
//!
//! Both make room on the way down, so that each step leaves a whole tree.

use std::mem::needs_drop;

use super::Draft;
use super::incoming::Incoming;
use super::node::{LEVELS, Link, Node};
use super::search::{BACK, Path};

impl<K: Clone, V: Clone> Draft<'_, K, V> {
    /// Returns the leaf and the index of the new entry.
    ///
    /// # Safety
    ///
    /// `path` is one of this tree.
    pub(super) unsafe fn insert_at(
        &mut self,
        path: &Path<K, V>,
        new: Incoming<K, V>,
    ) -> (Node<K, V>, usize) {
        let root = self.own_root();
        let mut node = root.unwrap_or_else(|| *self.root.insert(Node::new(0, self.stamp)));
        let (mut parent, mut is_last) = (None, true);
        // SAFETY: `node` and `parent` are private, `parent` is not full, and `index` is the path's
        // place in `node`.
        unsafe {
            loop {
                let (height, len) = (node.height(), node.len());
                let mut index = path.place(height);
                is_last &= index + usize::from(height > 0) == len;
                if node.is_full() {
                    // Ascending keys would otherwise leave every node half empty.
                    let kept = match (is_last, height) {
                        (false, _) => len / 2,
                        (true, 0) => len,
                        (true, _) => len - len / 4,
                    };
                    let right = self.split(parent, node, kept, new.key());
                    // An entry between the two leaves is less than their divider, or is it.
                    if index > kept || index == kept && (height > 0 || is_last) {
                        (node, index) = (right, index - kept);
                    }
                }
                if height == 0 {
                    node.insert(index, new.into_inner());
                    self.len += 1;
                    return (node, index);
                }
                (parent, node) = (Some((node, index)), self.own_child(node, index));
            }
        }
    }

    /// Moves all but the first `kept` items of `node` to a new sibling, and returns that. If there
    /// are none, the caller inserts `key` there at once.
    ///
    /// # Safety
    ///
    /// `node` is private, and is the root or that child of `parent`, which is not full.
    unsafe fn split(
        &mut self,
        parent: Option<(Node<K, V>, usize)>,
        node: Node<K, V>,
        kept: usize,
        key: &K,
    ) -> Node<K, V> {
        // SAFETY: the caller's promise. No user code runs after the clone.
        unsafe {
            let height = node.height();
            assert!(parent.is_some() || height + 1 < LEVELS, "an ordered map is too large");
            let divider = match height {
                0 => node.keys().get(kept).unwrap_or(key).clone(),
                // It would be the sibling's key 0, which is vacant.
                _ => node.key(kept).read(),
            };
            let right = Node::new(height, self.stamp);
            right.set_len(node.len() - kept);
            node.shift(kept, right.len(), right, 0);
            node.set_len(kept);

            let (parent, index) = parent.unwrap_or_else(|| {
                let root = *self.root.insert(Node::new(height + 1, self.stamp));
                root.link(0).write(Link::new(Some(node)));
                root.set_len(1);
                (root, 0)
            });
            parent.open(index + 1, 1);
            parent.key(index + 1).write(divider);
            parent.link(index + 1).write(Link::new(Some(right)));
            right
        }
    }

    /// # Safety
    ///
    /// `path` is one of this tree, and found an entry.
    pub(super) unsafe fn remove_at(&mut self, path: &Path<K, V>) -> (K, V) {
        // SAFETY: `node` is private, `index` is the path's place in it, and it has at least two
        // items unless it is the only node.
        unsafe {
            let mut node = self.own_root().unwrap_unchecked();
            let (mut index, mut fork) = (path.place(node.height()), None);
            while node.height() > 0 {
                let mut within = path.place(node.height() - 1);
                if self.own_child(node, index).is_lean() {
                    (index, within) = self.refill(node, index, within);
                }
                fork = (index > 0).then_some((node, index)).or(fork);
                let child = node.child(index);
                if node.len() == 1 && self.root == Some(node) {
                    self.root = Some(child);
                    node.free();
                }
                (node, index) = (child, within);
            }
            if let Some((parent, place)) = fork.filter(|_| needs_drop::<K>() && index == 0) {
                self.raise_divider(parent, place, &*node.key(1));
            }
            let entry = (node.key(index).read(), node.value(index).read());
            node.close(index, 1);
            self.len -= 1;
            if node.len() == 0 {
                self.root = None;
                node.free();
            }
            entry
        }
    }

    /// Makes `key` the divider `index` of `parent`, so that no clone of a removed key stays behind.
    ///
    /// # Safety
    ///
    /// `parent` is private, and has such a divider.
    unsafe fn raise_divider(&mut self, parent: Node<K, V>, index: usize, key: &K) {
        // SAFETY: the caller's promise, and each step is to a child of a private node.
        unsafe {
            // The nodes along the divider's left get a wider range. A reader of the old root must
            // not see a later swing put a key of that range there too.
            let (mut node, mut place) = (parent, index - 1);
            while node.height() > 1 {
                node = self.own_child(node, place);
                place = node.outermost(BACK);
            }
            self.spent.add_key(parent.key(index).replace(key.clone()));
        }
    }

    /// Merges child `index` of `parent` with a sibling, or evens them out. Returns the child and
    /// the index to which item `within` of that child has moved.
    ///
    /// # Safety
    ///
    /// `parent` is private, and has this child and another.
    unsafe fn refill(&mut self, parent: Node<K, V>, index: usize, within: usize) -> (usize, usize) {
        let second = index.max(1);
        // SAFETY: the caller's promise, and both children become private. No user code runs after
        // the clone, and every key is moved once.
        unsafe {
            let (left, right) =
                (self.own_child(parent, second - 1), self.own_child(parent, second));
            let (had, total) = (left.len(), left.len() + right.len());
            // A fuller node would soon be split again.
            let kept = if total <= left.capacity() / 4 * 3 { total } else { total / 2 };
            let is_leaf = left.height() == 0;
            let clone = (is_leaf && kept < total).then(|| match kept.checked_sub(had) {
                Some(moved) => (*right.key(moved)).clone(),
                None => (*left.key(kept)).clone(),
            });

            // Between inner nodes the divider comes down to the vacant key, and moves with the
            // rest.
            let divider = parent.key(second);
            if is_leaf {
                self.spent.add_key(divider.read())
            } else {
                right.key(0).write(divider.read())
            }
            if kept >= had {
                right.shift(0, kept - had, left, had);
                right.close(0, kept - had);
            } else {
                right.open(0, had - kept);
                left.shift(kept, had - kept, right, 0);
            }
            left.set_len(kept);
            if kept == total {
                parent.close(second, 1);
                right.free();
            } else {
                divider.write(clone.unwrap_or_else(|| right.key(0).read()));
            }

            let place = if index == second { had + within } else { within };
            if place < kept { (second - 1, place) } else { (second, place - kept) }
        }
    }
}
