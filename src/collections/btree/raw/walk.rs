//! Visiting a range of entries from both ends.

use std::borrow::Borrow;
use std::marker::PhantomData;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::node::{LEVELS, Node};
use super::search::{BACK, End, FRONT, Tree};

/// The entries or children `start..end` of a node. Invariant: that is within its length, or empty.
struct Span<K, V> {
    node: Node<K, V>,
    start: u32,
    end: u32,
}

impl<K, V> Clone for Span<K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Span<K, V> {}

impl<K, V> Span<K, V> {
    const EMPTY: Self = Self { node: Node::DANGLING, start: 0, end: 0 };

    #[inline]
    fn new(node: Node<K, V>, start: usize, end: usize) -> Self {
        Self { node, start: start as u32, end: end as u32 }
    }

    #[inline]
    fn take(&mut self, end: End) -> Option<(Node<K, V>, usize)> {
        if self.start >= self.end {
            return None;
        }
        let index = if end == FRONT { self.start } else { self.end - 1 };
        if end == FRONT {
            self.start += 1
        } else {
            self.end -= 1
        }
        Some((self.node, index as usize))
    }
}

/// The entries of a range that are still to come. It follows each link once, whichever end gets
/// there, and so needs no comparison to tell when the ends have met.
///
/// Invariant: the spans' nodes are those of a `Tree<'a>`, and have the height of their index. In
/// the order of keys, the front's spans come from the leaf up, and then the back's down to the
/// leaf.
pub(in super::super) struct Walk<'a, K, V> {
    spans: [[Span<K, V>; 2]; LEVELS],
    /// No span above it has anything.
    height: usize,
    entries: PhantomData<&'a (K, V)>,
}

// SAFETY: it stands for shared references to keys and values.
unsafe impl<K: Sync, V: Sync> Send for Walk<'_, K, V> {}
// SAFETY: as for `Send`.
unsafe impl<K: Sync, V: Sync> Sync for Walk<'_, K, V> {}

impl<K, V> Clone for Walk<'_, K, V> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<'a, K, V> Tree<'a, K, V> {
    #[inline]
    pub(in super::super) fn walk(self) -> Walk<'a, K, V> {
        let mut walk = Walk::EMPTY;
        if let Some(root) = self.root {
            // SAFETY: by the tree's invariant the root is alive.
            unsafe {
                walk.height = root.height();
                *walk.span(walk.height, FRONT) = Span::new(root, 0, root.len());
            }
        }
        walk
    }

    #[inline]
    pub(in super::super) fn walk_between<Q: Ord + ?Sized>(
        self,
        from: Bound<&Q>,
        to: Bound<&Q>,
    ) -> Walk<'a, K, V>
    where
        K: Borrow<Q>,
    {
        let mut walk = Walk::EMPTY;
        let Some(mut trunk) = self.root else { return walk };
        // SAFETY: by the tree's invariant the nodes are alive, and `cut` stays within their
        // lengths.
        unsafe {
            // Down to the node in which the bounds part.
            let (first, last) = loop {
                let (first, last) = (cut(trunk, from, FRONT), cut(trunk, to, BACK));
                walk.height = trunk.height();
                if walk.height == 0 {
                    *walk.span(0, FRONT) = Span::new(trunk, first, last);
                    return walk;
                } else if first > last {
                    return walk;
                } else if first < last {
                    break (first, last);
                }
                trunk = trunk.child(first);
                trunk.prefetch(walk.height - 1);
            };
            *walk.span(walk.height, FRONT) = Span::new(trunk, first + 1, last);
            let (mut left, mut right) = (trunk.child(first), trunk.child(last));
            for height in (0..walk.height).rev() {
                left.prefetch(height);
                right.prefetch(height);
                let (first, last) = (cut(left, from, FRONT), cut(right, to, BACK));
                let rest = first + usize::from(height > 0);
                walk.spans[height] = [Span::new(left, rest, left.len()), Span::new(right, 0, last)];
                if height > 0 {
                    (left, right) = (left.child(first), right.child(last));
                }
            }
        }
        walk
    }
}

/// Where the bound at `end` of a range falls: in which child, or after how many entries of a leaf.
///
/// # Safety
///
/// The node is alive.
#[inline]
unsafe fn cut<K: Borrow<Q>, V, Q: Ord + ?Sized>(
    node: Node<K, V>,
    bound: Bound<&Q>,
    end: End,
) -> usize {
    // SAFETY: the caller's promise.
    unsafe {
        match bound {
            Unbounded => node.outermost(end) + usize::from(end == BACK && node.height() == 0),
            Included(key) | Excluded(key) if node.height() > 0 => node.route(key),
            Included(key) | Excluded(key) => match node.search(key) {
                Ok(index) => index + usize::from(matches!(bound, Included(_)) == (end == BACK)),
                Err(index) => index,
            },
        }
    }
}

impl<'a, K, V> Walk<'a, K, V> {
    const EMPTY: Self = Self { spans: [[Span::EMPTY; 2]; LEVELS], height: 0, entries: PhantomData };

    #[inline]
    fn span(&mut self, height: usize, end: End) -> &mut Span<K, V> {
        &mut self.spans[height][usize::from(end)]
    }

    /// The entry or child at `end`, of those in nodes of this height.
    #[inline]
    fn take(&mut self, height: usize, end: End) -> Option<(Node<K, V>, usize)> {
        if let Some(found) = self.span(height, end).take(end) {
            return Some(found);
        }
        self.refill(height, end);
        self.span(height, end).take(end)
    }

    /// Replaces a span that has run out.
    #[inline(never)]
    fn refill(&mut self, height: usize, end: End) {
        let above = if height < self.height { self.take(height + 1, end) } else { None };
        *self.span(height, end) = match above {
            // SAFETY: by the invariants the nodes are alive, and the indices are those of children.
            Some((parent, index)) => unsafe {
                let mut rest = *self.span(height + 1, end);
                if let Some((parent, next)) = rest.take(end) {
                    parent.child(next).prefetch(height);
                }
                let node = parent.child(index);
                Span::new(node, 0, node.len())
            },
            // All that is left is what the other end has begun.
            None => std::mem::replace(self.span(height, !end), Span::EMPTY),
        };
    }

    #[inline]
    pub(in super::super) fn next(&mut self, end: End) -> Option<(&'a K, &'a V)> {
        // SAFETY: by the invariants this is an entry of a leaf that lives for `'a`.
        self.take(0, end).map(|(leaf, index)| unsafe { leaf.entry(index) })
    }

    /// # Safety
    ///
    /// Nothing else uses the tree's values for `'a`, and no clone of this walk advances.
    #[inline]
    pub(in super::super) unsafe fn next_mut(&mut self, end: End) -> Option<(&'a K, &'a mut V)> {
        // SAFETY: as in `next`. Each entry comes once.
        self.take(0, end).map(|(leaf, at)| unsafe { (&*leaf.key(at), &mut *leaf.value(at)) })
    }

    /// Like calling `next` to the end, but with a tight loop for each leaf.
    #[inline]
    pub(in super::super) fn fold<B>(
        mut self,
        end: End,
        mut result: B,
        mut f: impl FnMut(B, (&'a K, &'a V)) -> B,
    ) -> B {
        while let Some((leaf, index)) = self.take(0, end) {
            let mut rest = std::mem::replace(self.span(0, end), Span::EMPTY);
            // SAFETY: as in `next`.
            let entry = |index| unsafe { leaf.entry(index) };
            result = f(result, entry(index));
            while let Some((_, index)) = rest.take(end) {
                result = f(result, entry(index));
            }
        }
        result
    }

    /// How many entries are sure to come.
    #[inline]
    pub(in super::super) fn at_least(&self) -> usize {
        self.spans[0].iter().map(|span| span.end.saturating_sub(span.start) as usize).sum()
    }
}
