//! A view of a C list, and its read side.

use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Acquire;
use std::{fmt, ptr};

use libc::pthread_mutex_t;

use super::links::{Link, assert_holds_link};
use super::writer_lock::WriterLock;
use super::{AnyListHead, HlistHead, ListHead, ListWriter, Nodes, Owner};
use crate::rcu::{ReadGuard, UrcuFlavor};

/// A typed view of a `cds_list` that C shares, whose nodes an [`Owner`] `P` can own.
/// With [`ReadOnly`](super::ReadOnly) for `P`, it cannot edit.
///
/// Readers walk it under a guard. Writers take C's own mutex, give it the nodes that they insert,
/// and get those that they remove as [`Unlinked`](super::Unlinked).
///
/// ```no_run
/// # #[cfg(urcu_memb)] {
/// use saferecl::rcu::c::{CBox, ListHead, ListView};
/// use saferecl::rcu::{self, Memb};
/// use std::mem::offset_of;
///
/// #[repr(C)]
/// struct Route {
///     gateway: u32,
///     link: ListHead,
/// }
///
/// # mod c {
/// #     #[unsafe(no_mangle)] static mut routes: [usize; 2] = [0; 2];
/// #     #[unsafe(no_mangle)] static mut routes_lock: [usize; 8] = [0; 8];
/// # }
/// unsafe extern "C" {
///     static mut routes: ListHead;
///     static mut routes_lock: libc::pthread_mutex_t;
/// }
///
/// // SAFETY: C links routes from `malloc` under this lock, and frees them after a grace period.
/// static ROUTES: ListView<CBox<Route>, Memb> = unsafe {
///     ListView::from_raw(&raw mut routes, offset_of!(Route, link), &raw mut routes_lock)
/// };
///
/// ROUTES.lock().push_back(CBox::new(Route { gateway: 1, link: ListHead::new() }));
/// assert!(ROUTES.iter(&rcu::read_lock()).any(|route| route.gateway == 1));
/// ROUTES.lock().retain(|route| route.gateway != 1);
/// # }
/// ```
#[doc(alias = "cds_list", alias = "rculist")]
pub struct ListView<'a, P, F, H = ListHead> {
    /// Invariant: these three are as `from_raw` demands.
    pub(super) head: *mut Link,
    offset: usize,
    mutex: Option<NonNull<pthread_mutex_t>>,
    borrow: PhantomData<&'a H>,
    nodes: PhantomData<fn(P) -> (P, F)>,
}

/// A typed view of a `cds_hlist`, whose nodes embed an [`HlistNode`](super::HlistNode). It has all
/// the methods of [`ListView`], and its writer all but `push_back`.
#[doc(alias = "cds_hlist", alias = "rcuhlist")]
pub type HlistView<'a, P, F> = ListView<'a, P, F, HlistHead>;

// SAFETY: by the type's invariant any thread may read, and write under the mutex. Owners are
// `Send`, and nodes `Sync`.
unsafe impl<P: Nodes, F, H: AnyListHead> Send for ListView<'_, P, F, H> {}
// SAFETY: as above.
unsafe impl<P: Nodes, F, H: AnyListHead> Sync for ListView<'_, P, F, H> {}

impl<P: Nodes, F: UrcuFlavor, H: AnyListHead> ListView<'_, P, F, H> {
    /// Views the list at `head`, whose nodes have their link at `offset`, and whose writers hold
    /// `mutex`. Pass null for `mutex` if they exclude each other in another way, or if the view is
    /// [`ReadOnly`](super::ReadOnly).
    ///
    /// # Safety
    ///
    /// Whenever the view, or anything borrowed from it, is in use:
    ///
    /// - `head` is an initialized list of `P::Node`s, with a [`ListHead`] or an
    ///   [`HlistNode`](super::HlistNode) at `offset`. An empty list is
    ///   [`ListHead::empty_at`], not [`ListHead::new`].
    /// - Every writer, in either language, edits it only as the `_rcu` functions do, and frees or
    ///   reuses a node no sooner than a grace period of `F` after unlinking it. Until then only the
    ///   node's atomics and cells change.
    ///
    /// If `P` is an [`Owner`], safe code can edit the list, so also:
    ///
    /// - `mutex`, unless null, is initialized, is neither recursive nor robust, and is held by every
    ///   writer.
    /// - Whoever unlinks a node owns it, as a `P`, after a grace period of `F`. So it is in no other
    ///   structure, and nothing, in C or through another view, uses it outside the lock and read
    ///   sections of `F`.
    /// - C, and any other view, can use and free every `P` that this one inserts.
    ///
    /// # Panics
    ///
    /// If no link fits at `offset`.
    #[track_caller]
    pub const unsafe fn from_raw(head: *mut H, offset: usize, mutex: *mut pthread_mutex_t) -> Self {
        assert_holds_link::<P::Node, Link>(offset);
        let mutex = NonNull::new(mutex);
        Self { head: head.cast(), offset, mutex, borrow: PhantomData, nodes: PhantomData }
    }

    /// The nodes, first to last. One that is added or removed meanwhile may or may not be seen.
    #[doc(alias = "cds_list_for_each_entry_rcu", alias = "cds_hlist_for_each_entry_rcu")]
    #[inline]
    pub fn iter<'g>(&'g self, _guard: &'g ReadGuard<'_, F>) -> ListIter<'g, P::Node> {
        // SAFETY: by the type's invariant the nodes outlast the section.
        unsafe { self.walk() }
    }

    /// # Safety
    ///
    /// No node that is in the list from now on is freed while `self` is borrowed.
    #[inline]
    pub(super) unsafe fn walk(&self) -> ListIter<'_, P::Node> {
        ListIter {
            // SAFETY: by the type's invariant the head is valid. Acquire: see `Link`.
            next: unsafe { Link::next(self.head) }.load(Acquire),
            end: self.end(),
            offset: self.offset,
            nodes: PhantomData,
        }
    }

    /// What the last node links to.
    #[inline]
    pub(super) fn end(&self) -> *mut Link {
        if H::CIRCULAR { self.head } else { ptr::null_mut() }
    }

    pub(super) fn link_of(&self, node: *mut P::Node) -> *mut Link {
        node.wrapping_byte_add(self.offset).cast()
    }

    pub(super) fn node_of(&self, link: *mut Link) -> *mut P::Node {
        link.wrapping_byte_sub(self.offset).cast()
    }
}

impl<P: Owner, F: UrcuFlavor, H: AnyListHead> ListView<'_, P, F, H> {
    /// Takes the writers' mutex, until the result is dropped.
    ///
    /// As in C, this deadlocks inside a read section or on an online QSBR thread if the mutex's
    /// holder waits for a grace period. If C holds it on this thread, use
    /// [`assume_locked`](Self::assume_locked).
    ///
    /// # Panics
    ///
    /// If the view has no mutex, or if this thread has a writer that holds it.
    #[track_caller]
    pub fn lock(&self) -> ListWriter<'_, P, F, H> {
        let mutex = self.mutex.expect(
            "this view has no mutex: give one to `from_raw`, or exclude other writers and use \
             `assume_locked`",
        );
        // SAFETY: by the type's invariant the mutex is live, and excludes all other writers.
        unsafe { ListWriter::new(self, Some(WriterLock::acquire(mutex))) }
    }

    /// A writer, for a caller that already holds C's lock or is the only writer.
    ///
    /// # Safety
    ///
    /// Nothing else may edit the list, or have a writer of it, until the result is dropped.
    pub unsafe fn assume_locked(&self) -> ListWriter<'_, P, F, H> {
        // SAFETY: the caller's contract is the callee's.
        unsafe { ListWriter::new(self, None) }
    }
}

impl<P, F, H> fmt::Debug for ListView<'_, P, F, H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ListView").field("head", &self.head).finish_non_exhaustive()
    }
}

/// The nodes of a C list, from [`ListView::iter`] or [`ListWriter::iter`].
#[must_use = "iterators are lazy"]
pub struct ListIter<'g, T> {
    /// Invariant: `end`, or the link at `offset` in a `T` that, like all after it, lasts for `'g`.
    pub(super) next: *mut Link,
    end: *mut Link,
    offset: usize,
    nodes: PhantomData<&'g T>,
}

impl<'g, T> Iterator for ListIter<'g, T> {
    type Item = &'g T;

    #[inline]
    fn next(&mut self) -> Option<&'g T> {
        let link = self.next;
        // SAFETY: by the type's invariant this is a live node's link. Acquire: see `Link`.
        (link != self.end).then(|| unsafe {
            self.next = Link::next(link).load(Acquire);
            &*link.byte_sub(self.offset).cast()
        })
    }
}

impl<T> FusedIterator for ListIter<'_, T> {}

impl<T> fmt::Debug for ListIter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ListIter").finish_non_exhaustive()
    }
}
