//! Keys and values in a [`Table`]: the safe steps from which the map's operations are made.

use std::iter;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::{self, NonNull};

pub(super) use super::table::Rivals;
use super::table::{Cursor, Link, Outcome, Table};
use crate::collections::teardown;
use crate::rcu::{RcuDomain, ReadGuard, UrcuFlavor};

/// liburcu writes `link` at any time, so a shared node is never borrowed whole.
#[repr(C)]
struct Node<K, V> {
    link: Link,
    key: K,
    value: V,
}

// SAFETY: the link's pointer is only followed by those who may read the table.
unsafe impl<K: Send, V: Send> Send for Node<K, V> {}

/// A boxed node that no other thread can reach.
///
/// Invariant: owns the box.
pub(super) struct Unlinked<K, V>(NonNull<Node<K, V>>);

impl<K, V> Unlinked<K, V> {
    #[inline]
    pub(super) fn new<F: UrcuFlavor>(key: K, value: V) -> Self {
        let link = Link { next: ptr::null_mut(), reverse_hash: 0 };
        let node = RcuDomain::<F>::global().new_box(Node { link, key, value });
        Self(NonNull::from(Box::leak(node)))
    }

    #[inline]
    pub(super) fn key(&self) -> &K {
        // SAFETY: by the type's invariant.
        unsafe { &(*self.0.as_ptr()).key }
    }

    pub(super) fn into_inner(self) -> (K, V) {
        // SAFETY: by the type's invariant, and `drop` does not run.
        let node = unsafe { Box::from_raw(ManuallyDrop::new(self).0.as_ptr()) };
        (node.key, node.value)
    }
}

impl<K, V> Drop for Unlinked<K, V> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: by the type's invariant.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// Since `&self` inserts, a shared map must not pass for one of a supertype.
type Invariant<T> = fn(T) -> T;

/// Invariant: each entry of `table` is a boxed `Node<K, V>` that it owns. What leaves the table
/// through `&self` lives on for a grace period of `F`. Readers borrow the entries, so `&mut self`
/// means that there are none.
pub(super) struct Entries<K, V, F> {
    table: Table,
    owns: PhantomData<(K, V, F)>,
    invariant: PhantomData<(Invariant<K>, Invariant<V>)>,
}

// No user code runs during a change, so a panic leaves none half done.
impl<K: RefUnwindSafe, V: RefUnwindSafe, F> UnwindSafe for Entries<K, V, F> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe, F> RefUnwindSafe for Entries<K, V, F> {}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, F: UrcuFlavor> Entries<K, V, F> {
    #[track_caller]
    pub(super) fn new(capacity: usize) -> Self {
        Self { table: Table::new(capacity), owns: PhantomData, invariant: PhantomData }
    }

    pub(super) fn len(&self) -> usize {
        self.table.len()
    }

    pub(super) fn capacity(&self) -> usize {
        self.table.capacity()
    }

    /// A liburcu flavor has one domain, so any of its guards will do.
    #[inline]
    pub(super) fn view<'a>(&'a self, _guard: &'a ReadGuard<'_, F>) -> View<'a, K, V, F> {
        View { entries: self, on_this_thread: PhantomData }
    }
}

impl<K, V, F> Drop for Entries<K, V, F> {
    fn drop(&mut self) {
        let mut links = self.table.drain();
        teardown::drop_all(|| links.next().map(|link| Unlinked::<K, V>(link.cast())));
    }
}

/// Entries during a read section.
///
/// Invariant: this thread is in a section of `F` for `'a`, and so is protected as `Table` asks.
pub(super) struct View<'a, K, V, F> {
    entries: &'a Entries<K, V, F>,
    on_this_thread: PhantomData<*const ()>,
}

impl<K, V, F> Clone for View<'_, K, V, F> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V, F> Copy for View<'_, K, V, F> {}

impl<'a, K: Send + Sync + 'static, V: Send + Sync + 'static, F: UrcuFlavor> View<'a, K, V, F> {
    /// The entry with `hash` whose key `matches`.
    #[inline]
    pub(super) fn find(
        &self,
        hash: usize,
        mut matches: impl FnMut(&K) -> bool,
    ) -> Option<Entry<'a, K, V, F>> {
        self.search(hash, |entry| matches(entry.key()))
    }

    /// The entry of `key`, or else what [`add`](Self::add) needs to know.
    #[inline]
    pub(super) fn locate(&self, hash: usize, key: &K) -> Result<Entry<'a, K, V, F>, Rivals>
    where
        K: Eq,
    {
        let mut rivals = Rivals::new();
        let found = self.search(hash, |entry| {
            let equal = entry.key() == key;
            if !equal {
                rivals.push(entry.node.as_ptr().cast());
            }
            equal
        });
        found.ok_or(rivals)
    }

    #[inline]
    fn search(
        &self,
        hash: usize,
        mut accept: impl FnMut(&Entry<'a, K, V, F>) -> bool,
    ) -> Option<Entry<'a, K, V, F>> {
        // SAFETY: by the invariants this thread is protected, and each link is a node.
        unsafe {
            let found = self.entries.table.find(hash, |link| accept(&Entry::new(*self, link)));
            found.map(|link| Entry::new(*self, link))
        }
    }

    pub(super) fn entries(self) -> impl Iterator<Item = Entry<'a, K, V, F>> {
        let mut cursor = self.entries.table.cursor();
        // SAFETY: by the invariants the section and the table last for `'a`.
        iter::from_fn(move || unsafe { cursor.next().map(|link| Entry::new(self, link)) })
    }

    pub(super) fn pairs(self) -> Pairs<'a, K, V> {
        Pairs { cursor: self.entries.table.cursor(), borrows: PhantomData }
    }

    /// Adds `node`, unless an entry with `hash` has appeared since `rivals` were located.
    #[inline]
    pub(super) fn add(
        &self,
        hash: usize,
        node: Unlinked<K, V>,
        mut rivals: Rivals,
    ) -> Result<Entry<'a, K, V, F>, Unlinked<K, V>> {
        let link = node.0.cast();
        // SAFETY: this thread is protected, and the table takes the node over if it links it.
        let outcome = unsafe { self.entries.table.add(hash, link, &mut rivals) };
        if let Outcome::Lost = outcome {
            return Err(node);
        }
        mem::forget(node);
        self.follow_up(outcome);
        // SAFETY: the node was in the table during this section.
        Ok(unsafe { Entry::new(*self, link) })
    }

    #[inline]
    fn follow_up(&self, outcome: Outcome) {
        if let Outcome::Review = outcome {
            self.fit();
        }
    }

    /// Resizes the table if its length calls for that.
    pub(super) fn fit(&self) {
        // SAFETY: this thread is protected, and `defer` keeps the segment for a grace period.
        unsafe {
            self.entries.table.fit(|segment| RcuDomain::<F>::global().defer(|| drop(segment)))
        }
    }
}

/// Invariant: `node` was in the table of `view` during its section.
pub(super) struct Entry<'a, K, V, F> {
    view: View<'a, K, V, F>,
    node: NonNull<Node<K, V>>,
}

impl<'a, K, V, F> Entry<'a, K, V, F> {
    /// # Safety
    ///
    /// `link` was an entry of the table of `view` during its section.
    #[inline]
    unsafe fn new(view: View<'a, K, V, F>, link: NonNull<Link>) -> Self {
        Self { view, node: link.cast() }
    }

    #[inline]
    pub(super) fn key(&self) -> &'a K {
        // SAFETY: by the invariants the node lives for `'a`, and its key never changes.
        unsafe { &(*self.node.as_ptr()).key }
    }

    #[inline]
    pub(super) fn value(&self) -> &'a V {
        // SAFETY: as in `key`.
        unsafe { &(*self.node.as_ptr()).value }
    }

    pub(super) fn hash(&self) -> usize {
        // SAFETY: as in `key`.
        unsafe { (*self.node.as_ptr()).link.reverse_hash.reverse_bits() as usize }
    }
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, F: UrcuFlavor> Entry<'_, K, V, F> {
    /// Puts `node` in this entry's place, unless it has left the table.
    #[inline]
    pub(super) fn replace(&self, node: Unlinked<K, V>) -> Result<Self, Unlinked<K, V>> {
        let link = node.0.cast();
        // SAFETY: by the invariants this thread is protected and found the entry. On success the
        // table has taken the node over, and this thread has unlinked the entry.
        unsafe {
            if !self.view.entries.table.replace(self.node.cast(), link) {
                return Err(node);
            }
            mem::forget(node);
            self.retire();
            Ok(Self::new(self.view, link))
        }
    }

    /// Removes this entry, unless it has left the table.
    #[inline]
    pub(super) fn remove(&self) -> bool {
        // SAFETY: by the invariants this thread is protected and found the entry.
        let outcome = unsafe { self.view.entries.table.remove(self.node.cast()) };
        if let Outcome::Lost = outcome {
            return false;
        }
        // SAFETY: this thread unlinked it.
        unsafe { self.retire() };
        self.view.follow_up(outcome);
        true
    }

    /// # Safety
    ///
    /// This thread took the entry out of the table.
    #[inline]
    unsafe fn retire(&self) {
        // SAFETY: it is a box that only sections which are open now can reach.
        unsafe { RcuDomain::<F>::global().retire_box(self.node) }
    }
}

/// Invariant: `cursor` came from a `View<'a, K, V, _>`. Its raw pointer keeps it on that thread.
pub(super) struct Pairs<'a, K, V> {
    cursor: Cursor,
    borrows: PhantomData<&'a (K, V)>,
}

impl<K, V> Clone for Pairs<'_, K, V> {
    fn clone(&self) -> Self {
        Self { cursor: self.cursor.clone(), borrows: PhantomData }
    }
}

impl<'a, K, V> Iterator for Pairs<'a, K, V> {
    type Item = (&'a K, &'a V);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        // SAFETY: by the invariants the section and the table last for `'a`, and so does each node.
        unsafe {
            let node = self.cursor.next()?.cast::<Node<K, V>>().as_ptr();
            Some((&(*node).key, &(*node).value))
        }
    }
}
