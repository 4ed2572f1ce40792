//! The safe steps from which the map's operations are made.

use std::borrow::Borrow;
use std::hash::{self, BuildHasher};
use std::marker::PhantomData;
use std::mem;

use super::Entries;
use crate::collections::map::node::{self, Unlinked};
use crate::collections::map::table::{self, Garbage, Hash, Owner};
use crate::rcu::{Flavor, ReadGuard};

/// Entries during a read section.
///
/// Invariant: this thread is in a section of their domain for `'a`.
pub(in super::super) struct View<'a, K, V, F: Flavor, S> {
    entries: &'a Entries<K, V, F>,
    hasher: &'a S,
    on_this_thread: PhantomData<*const ()>,
}

impl<K, V, F: Flavor, S> Clone for View<'_, K, V, F, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V, F: Flavor, S> Copy for View<'_, K, V, F, S> {}

impl<K, V, F: Flavor> Entries<K, V, F> {
    #[inline]
    #[track_caller]
    pub(in super::super) fn view<'a, S>(
        &'a self,
        hasher: &'a S,
        guard: &'a ReadGuard<'_, F>,
    ) -> View<'a, K, V, F, S> {
        guard.assert_protects(&self.domain);
        View { entries: self, hasher, on_this_thread: PhantomData }
    }
}

/// An addition that found its key taken.
pub(in super::super) struct Lost<'a, K, V> {
    pub(in super::super) current: Entry<'a, K, V>,
    pub(in super::super) node: Unlinked<K, V>,
}

impl<'a, K, V, F, S> View<'a, K, V, F, S>
where
    K: hash::Hash + Eq + Send + Sync + 'static,
    V: Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    #[inline]
    fn table(self) -> table::View<'a> {
        // SAFETY: by both types' invariants what leaves the table outlives this section.
        unsafe { self.entries.table.view() }
    }

    #[inline]
    pub(in super::super) fn hash<Q: hash::Hash + ?Sized>(self, key: &Q) -> Hash {
        Hash::new(self.hasher.hash_one(key))
    }

    #[inline]
    pub(in super::super) fn node(self, key: K, value: V) -> Unlinked<K, V> {
        Unlinked::new(key, value, &self.entries.domain)
    }

    /// The entry of `key`, which has `hash`.
    #[inline]
    pub(in super::super) fn find<Q>(self, hash: Hash, key: &Q) -> Option<Entry<'a, K, V>>
    where
        K: Borrow<Q>,
        Q: Eq + ?Sized,
    {
        self.search(hash, |entry| entry.key().borrow() == key)
    }

    #[inline]
    fn search(
        self,
        hash: Hash,
        mut accept: impl FnMut(Entry<'a, K, V>) -> bool,
    ) -> Option<Entry<'a, K, V>> {
        // SAFETY: the table offers only its own entries.
        let entry = |raw| unsafe { Entry::new(raw) };
        self.table().find(hash, |raw| accept(entry(raw))).map(entry)
    }

    #[inline]
    pub(in super::super) fn prefetch(self, hashes: &[Hash]) {
        self.table().prefetch(hashes);
    }

    /// Adds `node`, whose key has `hash`, unless that key has an entry.
    #[inline]
    pub(in super::super) fn add(
        self,
        hash: Hash,
        node: Unlinked<K, V>,
    ) -> Result<Entry<'a, K, V>, Lost<'a, K, V>> {
        // SAFETY: if the table links the node, it takes it over.
        unsafe {
            if self.table().add_quickly(hash, node.entry()) {
                return Ok(Entry::linked(node));
            }
        }
        self.add_slowly(hash, node)
    }

    #[inline(never)]
    fn add_slowly(
        self,
        hash: Hash,
        node: Unlinked<K, V>,
    ) -> Result<Entry<'a, K, V>, Lost<'a, K, V>> {
        loop {
            // The entries that the key is compared with, in vain.
            let mut rivals = Vec::new();
            let is_equal = |entry: Entry<'a, K, V>| {
                let equal = entry.key() == node.key();
                rivals.extend((!equal).then_some(entry.raw));
                equal
            };
            if let Some(current) = self.search(hash, is_equal) {
                return Err(Lost { current, node });
            }
            // SAFETY: as in `add`.
            unsafe {
                if self.table().add(hash, node.entry(), &rivals, &self) {
                    return Ok(Entry::linked(node));
                }
            }
        }
    }

    /// Puts `node` in the place of `old`, which has `hash`, unless that has left the table.
    #[inline]
    pub(in super::super) fn replace(
        self,
        hash: Hash,
        old: Entry<'a, K, V>,
        node: Unlinked<K, V>,
    ) -> Result<Entry<'a, K, V>, Unlinked<K, V>> {
        let (table, raw) = (self.table(), node.entry());
        // SAFETY: on success the table has taken the node over, and this thread has unlinked `old`.
        unsafe {
            if !table.replace_quickly(hash, old.raw, raw)
                && !table.replace(hash, old.raw, raw, &{ self })
            {
                return Err(node);
            }
            let new = Entry::linked(node);
            node::retire::<K, V, F>(old.raw, &self.entries.domain);
            Ok(new)
        }
    }

    /// Removes `old`, which has `hash`, unless it has left the table.
    #[inline]
    pub(in super::super) fn remove(self, hash: Hash, old: Entry<'a, K, V>) -> bool {
        let table = self.table();
        // The braces copy the view, so that the quick way keeps it in registers.
        let removed = table.remove_quickly(hash, old.raw) || table.remove(hash, old.raw, &{ self });
        if removed {
            // SAFETY: this thread unlinked it.
            unsafe { node::retire::<K, V, F>(old.raw, &self.entries.domain) };
        }
        removed
    }

    /// Removes each entry that `rejects` rejects, and then resizes to suit.
    pub(in super::super) fn remove_all(self, mut rejects: impl FnMut(Entry<'a, K, V>) -> bool) {
        // SAFETY: the cursor lives no longer than the view.
        let mut cursor = unsafe { self.entries.table.cursor() };
        while let Some(raw) = cursor.next() {
            // SAFETY: the cursor gives only the table's entries.
            let entry = unsafe { Entry::new(raw) };
            if !rejects(entry) {
                continue;
            }
            // SAFETY: the cursor is the table's, and on success this thread has unlinked the entry.
            unsafe {
                if self.table().remove_at(&cursor, raw, &self) {
                    node::retire::<K, V, F>(raw, &self.entries.domain);
                    continue;
                }
            }
            // Its bucket has moved, or the key has another entry or none.
            let hash = self.hash(entry.key());
            while let Some(now) = self.find(hash, entry.key()) {
                if (now.raw != raw && !rejects(now)) || self.remove(hash, now) {
                    break;
                }
            }
        }
        self.table().settle(&self);
    }

    /// Grows to hold `entries`, and never shrinks below that.
    #[track_caller]
    pub(in super::super) fn reserve(self, entries: usize) {
        self.table().reserve(entries, &self);
    }
}

impl<K: hash::Hash, V, F: Flavor, S: BuildHasher> Owner for View<'_, K, V, F, S> {
    unsafe fn hash(&self, entry: table::Entry) -> Hash {
        // SAFETY: the caller's contract is the callee's.
        Hash::new(self.hasher.hash_one(unsafe { Entry::<K, V>::new(entry) }.key()))
    }

    fn retire(&self, garbage: Garbage) {
        let Entries { domain, old_arrays, .. } = self.entries;
        match garbage {
            // A map that only grows must start no thread.
            Garbage::Array(array) => domain.park(old_arrays, array),
            Garbage::Line(line) => domain.defer(|| drop(line)),
        }
    }
}

/// Invariant: `raw` came from an `Unlinked<K, V>`, and lives unchanged for `'a`.
pub(in super::super) struct Entry<'a, K, V> {
    raw: table::Entry,
    borrows: PhantomData<&'a (K, V)>,
}

impl<K, V> Clone for Entry<'_, K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Entry<'_, K, V> {}

impl<'a, K, V> Entry<'a, K, V> {
    /// # Safety
    ///
    /// `raw` was in the table of an `Entries<K, V, _>` during a section and a borrow that last for `'a`.
    #[inline]
    unsafe fn new(raw: table::Entry) -> Self {
        Self { raw, borrows: PhantomData }
    }

    /// # Safety
    ///
    /// As for `new`, and the table has taken `node` over.
    #[inline]
    unsafe fn linked(node: Unlinked<K, V>) -> Self {
        // SAFETY: the caller's contract is the callee's.
        unsafe { Self::new(mem::ManuallyDrop::new(node).entry()) }
    }

    #[inline]
    pub(in super::super) fn pair(self) -> (&'a K, &'a V) {
        // SAFETY: by the type's invariant.
        let (key, value) = unsafe { node::pair(self.raw).as_ref() };
        (key, value)
    }

    #[inline]
    pub(in super::super) fn key(self) -> &'a K {
        self.pair().0
    }

    #[inline]
    pub(in super::super) fn value(self) -> &'a V {
        self.pair().1
    }
}
