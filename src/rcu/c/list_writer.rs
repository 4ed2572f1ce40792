//! Editing a C list.

use std::fmt;
use std::ops::Deref;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::links::Link;
use super::writer_lock::WriterLock;
use super::{AnyListHead, ListHead, ListIter, ListView, Owner, Unlinked};
use crate::rcu::UrcuFlavor;

/// The right to edit a C list, from [`ListView::lock`]. Readers go on meanwhile.
///
/// The list is whole whenever a caller's closure runs, so a panic only releases the mutex.
#[must_use = "the mutex is released when the writer is dropped"]
pub struct ListWriter<'a, P, F, H = ListHead> {
    /// Invariant: nothing else edits its list.
    view: &'a ListView<'a, P, F, H>,
    _lock: Option<WriterLock>,
}

impl<'a, P: Owner, F: UrcuFlavor, H: AnyListHead> ListWriter<'a, P, F, H> {
    /// # Safety
    ///
    /// Nothing else edits the list while the result lives.
    pub(super) unsafe fn new(view: &'a ListView<'a, P, F, H>, lock: Option<WriterLock>) -> Self {
        Self { view, _lock: lock }
    }

    /// The nodes, first to last. A writer needs no read section.
    #[doc(alias = "cds_list_for_each_entry", alias = "cds_hlist_for_each_entry")]
    pub fn iter(&self) -> ListIter<'_, P::Node> {
        // SAFETY: by the type's invariant only this writer unlinks, and it is borrowed.
        unsafe { self.view.walk() }
    }

    /// Publishes `node` as the first.
    #[doc(alias = "cds_list_add_rcu", alias = "cds_hlist_add_head_rcu")]
    pub fn push_front(&mut self, node: P) {
        let node = P::into_raw(node);
        // SAFETY: the head and what it links to are neighbours.
        unsafe { self.link(self.view.head, node, Link::next(self.view.head).load(Relaxed)) }
    }

    /// The first node that `matches`, to remove, replace or insert before.
    pub fn find(
        &mut self,
        mut matches: impl FnMut(&P::Node) -> bool,
    ) -> Option<ListEntry<'_, 'a, P, F, H>> {
        let mut nodes = self.iter();
        let link = loop {
            let link = nodes.next;
            if matches(nodes.next()?) {
                break link;
            }
        };
        Some(ListEntry { writer: self, link })
    }

    /// Removes and retires every node that `keep` rejects.
    pub fn retain(&mut self, mut keep: impl FnMut(&P::Node) -> bool) {
        let mut link = self.iter().next;
        while link != self.view.end() {
            // SAFETY: the link is in the list, and only this writer unlinks.
            let next = unsafe { Link::next(link) }.load(Relaxed);
            let entry = ListEntry { writer: self, link };
            if !keep(&entry) {
                entry.remove();
            }
            link = next;
        }
    }

    /// Publishes `node` between `prev` and `next`, in place of whatever is there.
    ///
    /// # Safety
    ///
    /// `node` is from `P::into_raw`. `prev` is the head or a link of the list, and `next` a later
    /// link or the end.
    unsafe fn link(&mut self, prev: *mut Link, node: *mut P::Node, next: *mut Link) {
        let link = self.view.link_of(node);
        // SAFETY: the node is ours, with a link there, and the caller vouches for the others.
        unsafe {
            Link::next(link).store(next, Relaxed);
            Link::prev(link).store(prev, Relaxed);
            if !next.is_null() {
                Link::prev(next).store(link, Relaxed);
            }
            // Release: see `Link`.
            Link::next(prev).store(link, Release);
        }
    }
}

impl<P: Owner, F: UrcuFlavor> ListWriter<'_, P, F, ListHead> {
    /// Publishes `node` as the last.
    #[doc(alias = "cds_list_add_tail_rcu")]
    pub fn push_back(&mut self, node: P) {
        let (node, head) = (P::into_raw(node), self.view.head);
        // SAFETY: a circular list's head is a link, and its `prev` is the last.
        unsafe { self.link(Link::prev(head).load(Relaxed), node, head) }
    }
}

impl<P, F, H> fmt::Debug for ListWriter<'_, P, F, H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ListWriter").field(self.view).finish()
    }
}

/// A node in a C list, from [`ListWriter::find`].
pub struct ListEntry<'w, 'a, P, F, H = ListHead> {
    writer: &'w mut ListWriter<'a, P, F, H>,
    /// Invariant: a node's link in the writer's list.
    link: *mut Link,
}

impl<P: Owner, F: UrcuFlavor, H: AnyListHead> ListEntry<'_, '_, P, F, H> {
    /// Unlinks the node. A reader that is on it still reaches the rest of the list.
    #[doc(alias = "cds_list_del_rcu", alias = "cds_hlist_del_rcu")]
    pub fn remove(self) -> Unlinked<P, F> {
        let (prev, next) = self.neighbours();
        // SAFETY: the neighbours are in the list, and by the view's invariant the node is then ours.
        unsafe {
            if !next.is_null() {
                Link::prev(next).store(prev, Relaxed);
            }
            // Release: see `Link`.
            Link::next(prev).store(next, Release);
            Unlinked::new(self.writer.view.node_of(self.link))
        }
    }

    /// Puts `node` in this one's place. A reader sees one of the two.
    #[doc(alias = "cds_list_replace_rcu")]
    pub fn replace(self, node: P) -> Unlinked<P, F> {
        let node = P::into_raw(node);
        let (prev, next) = self.neighbours();
        // SAFETY: the neighbours are in the list, and by the view's invariant the node is then ours.
        unsafe {
            self.writer.link(prev, node, next);
            Unlinked::new(self.writer.view.node_of(self.link))
        }
    }

    /// Publishes `node` just before this one.
    pub fn insert_before(&mut self, node: P) {
        let node = P::into_raw(node);
        // SAFETY: the two are neighbours in the list.
        unsafe { self.writer.link(self.neighbours().0, node, self.link) }
    }

    /// Publishes `node` just after this one.
    pub fn insert_after(&mut self, node: P) {
        let node = P::into_raw(node);
        // SAFETY: the two are neighbours in the list.
        unsafe { self.writer.link(self.link, node, self.neighbours().1) }
    }

    fn neighbours(&self) -> (*mut Link, *mut Link) {
        // SAFETY: by the type's invariant the link is live.
        unsafe { (Link::prev(self.link).load(Relaxed), Link::next(self.link).load(Relaxed)) }
    }
}

impl<P: Owner, F: UrcuFlavor, H: AnyListHead> Deref for ListEntry<'_, '_, P, F, H> {
    type Target = P::Node;

    fn deref(&self) -> &P::Node {
        // SAFETY: by the type's invariant the node is in the list, where only `self` can unlink it.
        unsafe { &*self.writer.view.node_of(self.link) }
    }
}

impl<P, F, H> fmt::Debug for ListEntry<'_, '_, P, F, H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ListEntry").field("link", &self.link).finish_non_exhaustive()
    }
}
