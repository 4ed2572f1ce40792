//! The writer's position in a list.

use std::fmt;

use super::RcuList;
use super::links::{Node, Place, Unlinked};
use crate::rcu::{Flavor, ReadGuard};
use crate::synchronized::lock::Held;

/// Edits an [`RcuList`] at any position, and keeps other writers out until it is dropped.
///
/// It stands on a value, or on the *gap* that joins the back of the list to its front. Readers see
/// each edit as it is made.
///
/// Do not keep one for long: what it removes is retired only when it is dropped, and with a liburcu
/// flavor it is also a read section. Leaking it leaves the list locked.
///
/// ```
/// use saferecl::collections::RcuList;
/// use saferecl::rcu::Srcu;
///
/// let list: RcuList<_, Srcu> = [1, 2, 3].into_iter().collect();
///
/// let mut cursor = list.cursor_front();
/// if let Some(&two) = cursor.seek(|&n| n == 2) {
///     cursor.replace_current(two * 10).unwrap();
///     cursor.insert_after(25);
/// }
/// drop(cursor);
///
/// assert!(list.into_iter().eq([1, 20, 25, 3]));
/// ```
#[must_use = "other writers are kept out only until the cursor is dropped"]
pub struct RcuListCursor<'a, T: Send + Sync + 'static, F: Flavor = crate::rcu::Memb> {
    /// Invariant: the gap, or a node that is linked in the list. The raw pointer also keeps the
    /// cursor on the thread that the lock knows as its holder.
    current: Place<T>,
    /// Makes waiting for a grace period panic. It could otherwise hang, on a reader or a deleter
    /// that is waiting for the lock.
    _section: Option<ReadGuard<'a, F>>,
    /// Invariant: the list's lock, which makes the cursor the only writer.
    _held: Held<'a>,
    /// Dropped last. Retiring can wait for deleters, which may be waiting for the lock.
    removed: Removed<'a, T, F>,
}

/// Retires nodes of `list` when it is dropped.
struct Removed<'a, T: Send + Sync + 'static, F: Flavor> {
    list: &'a RcuList<T, F>,
    nodes: Unlinked<T>,
}

impl<T: Send + Sync + 'static, F: Flavor> Drop for Removed<'_, T, F> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the list accepts only guards of its domain.
        unsafe { self.nodes.retire(&self.list.domain) }
    }
}

impl<'a, T: Send + Sync + 'static, F: Flavor> RcuListCursor<'a, T, F> {
    /// A cursor on the gap.
    #[inline]
    #[track_caller]
    pub(super) fn new(list: &'a RcuList<T, F>) -> Self {
        let _held = list.lock();
        let removed = Removed { list, nodes: Unlinked::new() };
        let _section = list.refuses_waits.then(|| list.domain.read_lock());
        Self { current: None, _section, _held, removed }
    }

    /// The value under the cursor, or `None` on the gap.
    #[inline]
    pub fn current(&self) -> Option<&T> {
        // SAFETY: by the invariant the node is linked, and only this cursor can change that.
        self.current.map(|node| unsafe { &node.as_ref().value })
    }

    /// [`current`](Self::current), for as long as `guard` lasts.
    #[inline]
    #[track_caller]
    pub(super) fn current_under<'g>(&self, guard: &'g ReadGuard<'_, F>) -> Option<&'g T>
    where
        'a: 'g,
    {
        guard.assert_protects(&self.removed.list.domain);
        // SAFETY: the node is linked now, so by the list's invariant it outlives the section.
        self.current.map(|node| unsafe { &node.as_ref().value })
    }

    /// Moves towards the back: from the last value to the gap, and from there to the first.
    #[inline]
    pub fn move_next(&mut self) {
        // SAFETY: the type's invariants are the contract of `Links`.
        self.current = unsafe { self.removed.list.links.after(self.current) }.get();
    }

    /// Moves towards the front: from the first value to the gap, and from there to the last.
    #[inline]
    pub fn move_prev(&mut self) {
        // SAFETY: the type's invariants are the contract of `Links`.
        self.current = unsafe { self.removed.list.links.before(self.current) }.get();
    }

    /// Moves towards the back until the current value satisfies `predicate`, and returns that value.
    /// It stops on the gap if there is none, and does not move if it is there already.
    pub fn seek(&mut self, mut predicate: impl FnMut(&T) -> bool) -> Option<&T> {
        while !predicate(self.current()?) {
            self.move_next();
        }
        self.current()
    }

    /// Inserts `value` before the cursor, which stays where it is. On the gap, that is at the back.
    #[doc(alias = "cds_list_add_tail_rcu")]
    pub fn insert_before(&mut self, value: T) {
        let list = self.removed.list;
        // SAFETY: the type's invariants are the contract of `Links`.
        unsafe { list.links.insert_before(self.current, Node::new(value, &list.domain)) }
    }

    /// Inserts `value` after the cursor, which stays where it is. On the gap, that is at the front.
    #[doc(alias = "cds_list_add_rcu")]
    pub fn insert_after(&mut self, value: T) {
        let list = self.removed.list;
        // SAFETY: the type's invariants are the contract of `Links`.
        unsafe { list.links.insert_after(self.current, Node::new(value, &list.domain)) }
    }

    /// Removes the current value and moves to the next. Returns the removed value, or `None` on the
    /// gap.
    #[doc(alias = "cds_list_del_rcu")]
    #[inline]
    pub fn remove_current(&mut self) -> Option<&T> {
        let (old, Removed { list, nodes }) = (self.current?, &mut self.removed);
        // SAFETY: the type's invariants are the contract of `Links`. The old node is not retired
        // while the cursor is borrowed.
        unsafe {
            self.current = list.links.remove(old, nodes);
            Some(&old.as_ref().value)
        }
    }

    /// Replaces the current value, and returns the old one. A reader that passes this position sees
    /// exactly one of the two.
    ///
    /// # Errors
    ///
    /// `value`, on the gap.
    #[doc(alias = "cds_list_replace_rcu")]
    pub fn replace_current(&mut self, value: T) -> Result<&T, T> {
        let Some(old) = self.current else { return Err(value) };
        let Removed { list, nodes } = &mut self.removed;
        // SAFETY: as in `remove_current`.
        unsafe {
            self.current = list.links.replace(old, Node::new(value, &list.domain), nodes);
            Ok(&old.as_ref().value)
        }
    }

    pub(super) fn clear(&mut self) {
        self.current = None;
        // SAFETY: the type's invariants are the contract of `Links`.
        unsafe { self.removed.list.links.clear(&mut self.removed.nodes) }
    }
}

impl<T: fmt::Debug + Send + Sync + 'static, F: Flavor> fmt::Debug for RcuListCursor<'_, T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RcuListCursor").field("current", &self.current()).finish_non_exhaustive()
    }
}
