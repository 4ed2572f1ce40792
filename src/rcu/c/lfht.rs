//! A view of a C hash table.
//!
//! liburcu's calls need a registered thread inside a section, which a borrowed guard proves.

use std::any::Any;
use std::ffi::{c_int, c_ulong, c_void};
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::Deref;
use std::panic::{self, AssertUnwindSafe};
use std::{fmt, ptr};

use urcu_sys::{cds_lfht, cds_lfht_iter, cds_lfht_node};

use super::links::assert_holds_link;
use super::{Lfht, LfhtNode, Nodes, Owner, Unlinked};
use crate::platform::tsan;
use crate::rcu::{ReadGuard, UrcuFlavor};

/// A typed view of a `cds_lfht` that C shares, whose nodes an [`Owner`] `P` can own.
/// With [`ReadOnly`](super::ReadOnly) for `P`, it cannot edit.
///
/// As in C, the caller hashes and compares, so pass the hashes that C computes. Edits need no lock.
/// A comparison that panics leaves the table unchanged, and does not unwind through C.
///
/// ```
/// # #[cfg(urcu_memb)] {
/// use saferecl::rcu::c::{CBox, Lfht, LfhtNode, LfhtView};
/// use saferecl::rcu::{self, Memb};
///
/// #[repr(C)]
/// struct Session {
///     id: u32,
///     node: LfhtNode,
/// }
///
/// # let flavor = &raw const urcu_sys::urcu_memb_flavor;
/// # let table = unsafe { urcu_sys::cds_lfht_new_flavor(1, 1, 0, 0, flavor, std::ptr::null_mut()) };
/// # let table: *mut Lfht = table.cast();
/// // SAFETY: C made this memb table of sessions from `malloc`, and frees them after a grace period.
/// let sessions: LfhtView<CBox<Session>, Memb> =
///     unsafe { LfhtView::from_raw(table, std::mem::offset_of!(Session, node)) };
///
/// let guard = rcu::read_lock();
/// let session = CBox::new(Session { id: 7, node: LfhtNode::new() });
/// assert!(sessions.add_unique(7, session, |old, new| old.id == new.id, &guard).is_ok());
///
/// let found = sessions.lookup(7, &guard).find(|session| session.id == 7).unwrap();
/// assert!(found.remove().is_some());
/// # }
/// ```
#[doc(alias = "cds_lfht", alias = "rculfhash")]
pub struct LfhtView<'a, P, F> {
    /// Invariant: these two are as `from_raw` demands.
    pub(super) table: *mut cds_lfht,
    offset: usize,
    borrow: PhantomData<&'a ()>,
    nodes: PhantomData<fn(P) -> (P, F)>,
}

// SAFETY: any thread may use the table in a section. Owners are `Send`, and nodes `Sync`.
unsafe impl<P: Nodes, F> Send for LfhtView<'_, P, F> {}
// SAFETY: as above.
unsafe impl<P: Nodes, F> Sync for LfhtView<'_, P, F> {}

/// Accepts every node, so that callers can compare in Rust, with no C frame above them.
extern "C" fn any_node(_: *mut cds_lfht_node, _: *const c_void) -> c_int {
    1
}

const NOWHERE: cds_lfht_iter = cds_lfht_iter { node: ptr::null_mut(), next: ptr::null_mut() };

impl<P: Nodes, F: UrcuFlavor> LfhtView<'_, P, F> {
    /// Views `table`, whose nodes have their [`LfhtNode`] at `offset`.
    ///
    /// # Safety
    ///
    /// Whenever the view, or anything borrowed from it, is in use:
    ///
    /// - `table` is a table of flavor `F`, of `P::Node`s with an [`LfhtNode`] at `offset`.
    /// - Every writer, in either language, frees or reuses a node no sooner than a grace period
    ///   after removing it. Until then only the node's atomics and cells change.
    ///
    /// If `P` is an [`Owner`], safe code can edit the table, so also:
    ///
    /// - Whoever removes a node owns it, as a `P`, after a grace period. So it is in no other
    ///   structure, nothing uses it outside read sections of `F`, not even under a lock of C's, and
    ///   C frees it only if its own `cds_lfht_del` or replacement succeeded.
    /// - C, and any other view, can use and free every `P` that this one adds.
    ///
    /// # Panics
    ///
    /// If no link fits at `offset`.
    #[track_caller]
    pub const unsafe fn from_raw(table: *mut Lfht, offset: usize) -> Self {
        assert_holds_link::<P::Node, LfhtNode>(offset);
        Self { table: table.cast(), offset, borrow: PhantomData, nodes: PhantomData }
    }

    /// The nodes that were added with `hash`. Use `find` to pick a key, or `filter` for duplicates.
    #[doc(alias = "cds_lfht_lookup", alias = "cds_lfht_next_duplicate")]
    #[doc(alias = "cds_lfht_for_each_entry_duplicate")]
    #[inline]
    pub fn lookup<'g>(&'g self, hash: c_ulong, _guard: &'g ReadGuard<'_, F>) -> LfhtIter<'g, P, F> {
        let mut at = NOWHERE;
        // SAFETY: by the type's invariant the table is live, and the guard is of its flavor.
        unsafe {
            urcu_sys::cds_lfht_lookup(self.table, hash, Some(any_node), ptr::null(), &mut at)
        };
        LfhtIter { view: self, at, yielded: false, one_hash: true }
    }

    /// All nodes. One that is added or removed meanwhile may or may not be seen.
    #[doc(alias = "cds_lfht_for_each_entry", alias = "cds_lfht_first", alias = "cds_lfht_next")]
    pub fn iter<'g>(&'g self, _guard: &'g ReadGuard<'_, F>) -> LfhtIter<'g, P, F> {
        let mut at = NOWHERE;
        // SAFETY: by the type's invariant the table is live, and the guard is of its flavor.
        unsafe { urcu_sys::cds_lfht_first(self.table, &mut at) };
        LfhtIter { view: self, at, yielded: false, one_hash: false }
    }

    fn node_of(&self, link: *mut cds_lfht_node) -> *mut P::Node {
        tsan::acquire(link);
        link.wrapping_byte_sub(self.offset).cast()
    }
}

impl<P: Owner, F: UrcuFlavor> LfhtView<'_, P, F> {
    /// Publishes `node`, even if its key is there already.
    #[doc(alias = "cds_lfht_add")]
    pub fn add<'g>(&'g self, hash: c_ulong, node: P, _guard: &'g ReadGuard<'_, F>) -> &'g P::Node {
        let node = P::into_raw(node);
        // SAFETY: the node is ours to give, and once in the table it outlasts the section.
        unsafe {
            urcu_sys::cds_lfht_add(self.table, hash, self.link_of(node));
            &*node
        }
    }

    /// Publishes `node`, unless the table has an `old` with this hash for which
    /// `same_key(old, node)` holds.
    ///
    /// # Errors
    ///
    /// Gives `node` back, with the one that is in its way.
    #[doc(alias = "cds_lfht_add_unique")]
    pub fn add_unique<'g>(
        &'g self,
        hash: c_ulong,
        node: P,
        mut same_key: impl FnMut(&P::Node, &P::Node) -> bool,
        _guard: &'g ReadGuard<'_, F>,
    ) -> Result<&'g P::Node, (P, &'g P::Node)> {
        struct Comparison<'a> {
            matches: &'a mut dyn FnMut(*mut cds_lfht_node) -> bool,
            panic: Option<Box<dyn Any + Send>>,
        }

        unsafe extern "C" fn compare(old: *mut cds_lfht_node, key: *const c_void) -> c_int {
            // SAFETY: the key is the comparison below, which nothing else uses during the call.
            let comparison = unsafe { &mut *key.cast_mut().cast::<Comparison<'_>>() };
            let matched = panic::catch_unwind(AssertUnwindSafe(|| (comparison.matches)(old)));
            // A match ends the search without adding the node.
            matched.map_err(|panic| comparison.panic = Some(panic)).unwrap_or(true).into()
        }

        let node = P::into_raw(node);
        // SAFETY: liburcu passes nodes of the table, and the new one is still ours.
        let matches = &mut |old| unsafe { same_key(&*self.node_of(old), &*node) };
        let mut comparison = Comparison { matches, panic: None };
        let (key, link) = ((&raw mut comparison).cast(), self.link_of(node));
        // SAFETY: the node is ours to give, and the callback expects this key.
        let winner =
            unsafe { urcu_sys::cds_lfht_add_unique(self.table, hash, Some(compare), key, link) };
        // SAFETY: by the type's invariant a node of the table outlasts the section.
        let in_table = unsafe { &*self.node_of(winner) };
        if winner == link {
            return Ok(in_table);
        }
        // SAFETY: it was never published.
        let node = unsafe { P::from_raw(node) };
        match comparison.panic {
            Some(panic) => panic::resume_unwind(panic),
            None => Err((node, in_table)),
        }
    }

    /// Publishes `node`, in place of an `old` with this hash for which `same_key(old, node)` holds
    /// if there is one. A lookup meanwhile finds one of the two.
    #[doc(alias = "cds_lfht_add_replace")]
    pub fn add_replace(
        &self,
        hash: c_ulong,
        mut node: P,
        mut same_key: impl FnMut(&P::Node, &P::Node) -> bool,
        guard: &ReadGuard<'_, F>,
    ) -> Option<Unlinked<P, F>> {
        // liburcu's call has no answer for a comparison that panics: either one changes the table.
        loop {
            let (rejected, old) = self.add_unique(hash, node, &mut same_key, guard).err()?;
            let replaced = match self.lookup(hash, guard).find(|entry| ptr::eq(entry.get(), old)) {
                Some(entry) => entry.replace(rejected),
                None => Err(rejected),
            };
            match replaced {
                Ok(old) => return Some(old),
                Err(rejected) => node = rejected,
            }
        }
    }

    fn link_of(&self, node: *mut P::Node) -> *mut cds_lfht_node {
        // It is about to be published.
        tsan::release(node.wrapping_byte_add(self.offset));
        node.wrapping_byte_add(self.offset).cast()
    }
}

impl<P, F> fmt::Debug for LfhtView<'_, P, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LfhtView").field("table", &self.table).finish_non_exhaustive()
    }
}

/// Nodes of a C hash table, from [`LfhtView::lookup`] or [`LfhtView::iter`].
#[must_use = "iterators are lazy"]
pub struct LfhtIter<'g, P, F> {
    view: &'g LfhtView<'g, P, F>,
    /// Invariant: a position in the table, taken in a section that this thread keeps open for `'g`.
    at: cds_lfht_iter,
    /// Moving on is left to the next call, which most lookups never make.
    yielded: bool,
    one_hash: bool,
}

impl<'g, P: Nodes, F: UrcuFlavor> Iterator for LfhtIter<'g, P, F> {
    type Item = LfhtEntry<'g, P, F>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.yielded {
            let (table, at) = (self.view.table, &raw mut self.at);
            // SAFETY: by the type's invariant the position is live, and it is at a node.
            unsafe {
                if self.one_hash {
                    urcu_sys::cds_lfht_next_duplicate(table, Some(any_node), ptr::null(), at);
                } else {
                    urcu_sys::cds_lfht_next(table, at);
                }
            }
        }
        self.yielded = !self.at.node.is_null();
        self.yielded.then_some(LfhtEntry { view: self.view, at: self.at })
    }
}

impl<P: Nodes, F: UrcuFlavor> FusedIterator for LfhtIter<'_, P, F> {}

impl<P, F> fmt::Debug for LfhtIter<'_, P, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LfhtIter").finish_non_exhaustive()
    }
}

/// A node that was found in a C hash table. Another thread may remove it at any time.
pub struct LfhtEntry<'g, P, F> {
    view: &'g LfhtView<'g, P, F>,
    /// Invariant: at a node of the table, found in a section that this thread keeps open for `'g`.
    at: cds_lfht_iter,
}

impl<'g, P: Nodes, F: UrcuFlavor> LfhtEntry<'g, P, F> {
    /// The node, for as long as the read section lasts.
    #[inline]
    pub fn get(&self) -> &'g P::Node {
        // SAFETY: by the type's invariant the node outlasts `'g`.
        unsafe { &*self.view.node_of(self.at.node) }
    }

    /// Whether the node has left the table since it was found.
    #[doc(alias = "cds_lfht_is_node_deleted")]
    pub fn is_removed(&self) -> bool {
        // SAFETY: by the type's invariant the node is live.
        unsafe { urcu_sys::cds_lfht_is_node_deleted(self.at.node) != 0 }
    }
}

impl<P: Owner, F: UrcuFlavor> LfhtEntry<'_, P, F> {
    /// Removes the node, unless something else has.
    #[doc(alias = "cds_lfht_del")]
    pub fn remove(self) -> Option<Unlinked<P, F>> {
        // SAFETY: by the type's invariant the node was in this table. Only one removal succeeds.
        unsafe {
            (urcu_sys::cds_lfht_del(self.view.table, self.at.node) == 0)
                .then(|| Unlinked::new(self.view.node_of(self.at.node)))
        }
    }

    /// Puts `node` in this one's place, under the same hash. A lookup finds one of the two.
    ///
    /// # Errors
    ///
    /// Gives `node` back if this one has been removed.
    #[doc(alias = "cds_lfht_replace")]
    pub fn replace(mut self, node: P) -> Result<Unlinked<P, F>, P> {
        let (view, old, node) = (self.view, self.at.node, P::into_raw(node));
        // SAFETY: by the type's invariant the old node is live, and its hash never changes. Only one
        // removal succeeds, and a failure does not publish the new node.
        unsafe {
            let hash = (*old).reverse_hash.reverse_bits();
            let (at, key, link) = (&raw mut self.at, ptr::null(), view.link_of(node));
            match urcu_sys::cds_lfht_replace(view.table, at, hash, Some(any_node), key, link) {
                0 => Ok(Unlinked::new(view.node_of(old))),
                _ => Err(P::from_raw(node)),
            }
        }
    }
}

impl<P: Nodes, F: UrcuFlavor> Deref for LfhtEntry<'_, P, F> {
    type Target = P::Node;

    #[inline]
    fn deref(&self) -> &P::Node {
        self.get()
    }
}

impl<P, F> fmt::Debug for LfhtEntry<'_, P, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LfhtEntry").field("link", &self.at.node).finish_non_exhaustive()
    }
}
