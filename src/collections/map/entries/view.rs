//! The safe steps from which the map's operations are made.

use std::borrow::Borrow;
use std::hash::{self, BuildHasher};
use std::marker::PhantomData;
use std::mem;

use super::Entries;
use crate::collections::map::node::{self, Unlinked};
use crate::collections::map::table::{self, Hash, Owner, Removed, Spent};
use crate::rcu::Flavor;

/// Entries during a read section.
///
/// Invariant: `table` is that of `entries`.
pub(in super::super) struct View<'a, K, V, F: Flavor, S> {
    pub(super) table: table::View<'a>,
    pub(super) entries: &'a Entries<K, V, F>,
    pub(super) hasher: &'a S,
}

/// The entries that a key was compared with, in vain. Nearly always none.
pub(in super::super) struct Rivals(Vec<table::Entry>);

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
    pub(in super::super) fn hash<Q: hash::Hash + ?Sized>(&self, key: &Q) -> Hash {
        Hash::new(self.hasher.hash_one(key))
    }

    #[inline]
    pub(in super::super) fn node(&self, key: K, value: V) -> Unlinked<K, V> {
        Unlinked::new(key, value, &self.entries.domain)
    }

    /// The entry of `key`, which has `hash`.
    #[inline]
    pub(in super::super) fn find<Q>(&self, hash: Hash, key: &Q) -> Option<Entry<'a, K, V>>
    where
        K: Borrow<Q>,
        Q: Eq + ?Sized,
    {
        // SAFETY: the table offers only its own entries.
        let entry = |raw| unsafe { Entry::<K, V>::new(raw) };
        self.table.find(hash, |raw| entry(raw).key().borrow() == key).map(entry)
    }

    /// The entry of `key`, or else what [`add`](Self::add) needs to know.
    #[inline]
    pub(in super::super) fn locate(&self, hash: Hash, key: &K) -> Result<Entry<'a, K, V>, Rivals> {
        // SAFETY: the table offers only its own entries.
        let entry = |raw| unsafe { Entry::<K, V>::new(raw) };
        let mut rivals = Vec::new();
        let found = self.table.find(hash, |raw| {
            let equal = entry(raw).key() == key;
            if !equal {
                rivals.push(raw);
            }
            equal
        });
        found.map(entry).ok_or(Rivals(rivals))
    }

    #[inline]
    pub(in super::super) fn prefetch(&self, hashes: &[Hash]) {
        self.table.prefetch(hashes);
    }

    /// Adds `node`, whose key was not among `rivals`, unless that key has an entry by now.
    #[inline]
    pub(in super::super) fn add(
        &self,
        hash: Hash,
        node: Unlinked<K, V>,
        rivals: Rivals,
    ) -> Result<Entry<'a, K, V>, Lost<'a, K, V>> {
        self.try_add(hash, node, rivals).or_else(|node| self.add_again(hash, node))
    }

    /// What came first may only share the tag, which is no reason to run a closure again.
    #[cold]
    fn add_again(
        &self,
        hash: Hash,
        mut node: Unlinked<K, V>,
    ) -> Result<Entry<'a, K, V>, Lost<'a, K, V>> {
        loop {
            match self.locate(hash, node.key()) {
                Ok(current) => return Err(Lost { current, node }),
                Err(rivals) => match self.try_add(hash, node, rivals) {
                    Ok(new) => return Ok(new),
                    Err(unused) => node = unused,
                },
            }
        }
    }

    #[inline]
    fn try_add(
        &self,
        hash: Hash,
        node: Unlinked<K, V>,
        rivals: Rivals,
    ) -> Result<Entry<'a, K, V>, Unlinked<K, V>> {
        let allocate = |line| self.entries.domain.new_box(line);
        // SAFETY: if the table links the node, it takes it over.
        unsafe {
            let linked = self.table.add(hash, node.entry(), &rivals.0, self, allocate);
            if linked { Ok(Entry::linked(node)) } else { Err(node) }
        }
    }

    /// Puts `node` in the place of `old`, which has `hash`, unless that has left the table.
    #[inline]
    pub(in super::super) fn replace(
        &self,
        hash: Hash,
        old: Entry<'a, K, V>,
        node: Unlinked<K, V>,
    ) -> Result<Entry<'a, K, V>, Unlinked<K, V>> {
        // SAFETY: on success the table has taken the node over, and this thread has unlinked `old`.
        unsafe {
            if !self.table.replace(hash, old.raw, node.entry(), self) {
                return Err(node);
            }
            let new = Entry::linked(node);
            node::retire::<K, V, F>(old.raw, &self.entries.domain);
            Ok(new)
        }
    }

    /// Removes `old`, which has `hash`, unless it has left the table.
    #[inline]
    pub(in super::super) fn remove(&self, hash: Hash, old: Entry<'a, K, V>) -> bool {
        let removed = self.table.remove(hash, old.raw, self);
        // SAFETY: this thread unlinked it.
        removed.map(|removed| unsafe { self.retire_removed(old, removed) }).is_some()
    }

    /// Removes each entry that `rejects` rejects, and then resizes to suit.
    pub(in super::super) fn remove_all(&self, mut rejects: impl FnMut(Entry<'a, K, V>) -> bool) {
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
                if let Some(removed) = self.table.remove_at(&cursor, raw) {
                    self.retire_removed(entry, removed);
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
        self.table.settle(self);
    }

    /// Grows to hold `entries`, and never shrinks below that.
    #[track_caller]
    pub(in super::super) fn reserve(&self, entries: usize) {
        self.table.set_floor(entries);
        self.table.settle(self);
    }

    /// # Safety
    ///
    /// This thread took `old` out of the table, with this result.
    #[inline]
    unsafe fn retire_removed(&self, old: Entry<'a, K, V>, removed: Removed) {
        // SAFETY: both are boxes that only sections which are open now can reach.
        unsafe {
            node::retire::<K, V, F>(old.raw, &self.entries.domain);
            if let Some(line) = removed.line {
                self.entries.domain.retire_box(line);
            }
        }
    }
}

impl<K: hash::Hash, V, F: Flavor, S: BuildHasher> Owner for View<'_, K, V, F, S> {
    unsafe fn hash(&self, entry: table::Entry) -> Hash {
        // SAFETY: the caller's contract is the callee's.
        Hash::new(self.hasher.hash_one(unsafe { Entry::<K, V>::new(entry) }.key()))
    }

    fn retire(&self, array: Spent) {
        self.entries.domain.defer(|| drop(array));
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
