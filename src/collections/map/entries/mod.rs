//! Keys and values in a [`Table`]: who owns them, and the three ways to walk over them.

mod view;

use std::borrow::Borrow;
use std::hash::{self, BuildHasher};
use std::marker::PhantomData;
use std::mem;
use std::panic::{RefUnwindSafe, UnwindSafe};

pub(super) use self::view::View;
use super::node::{self, Unlinked};
use super::table::{Cursor, Hash, Table};
use crate::collections::teardown;
use crate::rcu::{Flavor, Lot, RcuDomain, ReadGuard};

/// Since `&self` inserts, a shared map must not pass for one of a supertype.
type Invariant<T> = fn(T) -> T;

/// Invariant: each entry of `table` came from an `Unlinked<K, V>`, and this owns it. What leaves the
/// table through `&self` lives on for a grace period of `domain`. Readers borrow the entries, so
/// `&mut self` means that there are none. `old_arrays` is used only with `domain`, for that table.
pub(super) struct Entries<K, V, F: Flavor> {
    table: Table,
    domain: RcuDomain<F>,
    old_arrays: Lot,
    owns: PhantomData<(K, V)>,
    invariant: PhantomData<(Invariant<K>, Invariant<V>)>,
}

// No user code runs during a change, so a panic leaves none half done.
impl<K: RefUnwindSafe, V: RefUnwindSafe, F: Flavor> UnwindSafe for Entries<K, V, F> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe, F: Flavor> RefUnwindSafe for Entries<K, V, F> {}
// Generic code cannot tell that every domain is `Unpin`.
impl<K, V, F: Flavor> Unpin for Entries<K, V, F> {}

impl<K, V, F: Flavor> Entries<K, V, F> {
    #[track_caller]
    pub(super) fn new(capacity: usize, domain: &RcuDomain<F>) -> Self {
        let (table, domain) = (Table::new(capacity), domain.clone());
        let old_arrays = Lot::default();
        Self { table, domain, old_arrays, owns: PhantomData, invariant: PhantomData }
    }

    pub(super) fn len(&self) -> usize {
        self.table.len()
    }

    pub(super) fn capacity(&self) -> usize {
        self.table.capacity()
    }

    #[inline]
    pub(super) fn domain(&self) -> &RcuDomain<F> {
        &self.domain
    }

    #[track_caller]
    pub(super) fn pairs<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Pairs<'a, K, V> {
        guard.assert_protects(&self.domain);
        // SAFETY: by the type's invariant what leaves the table outlives the guard's section.
        Pairs { cursor: unsafe { self.table.cursor() }, borrows: PhantomData }
    }

    pub(super) fn find_mut<Q>(&mut self, hasher: &impl BuildHasher, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
        Q: hash::Hash + Eq + ?Sized,
    {
        let (hash, pair) = (Hash::new(hasher.hash_one(key)), node::pair::<K, V>);
        // SAFETY: by the type's invariant this thread is alone with the table and its entries.
        unsafe {
            let found =
                self.table.view().find(hash, |entry| pair(entry).as_ref().0.borrow() == key);
            found.map(|entry| &mut pair(entry).as_mut().1)
        }
    }

    pub(super) fn pairs_mut(&mut self) -> PairsMut<'_, K, V> {
        // SAFETY: by the type's invariant this thread is alone with the table.
        PairsMut { cursor: unsafe { self.table.cursor() }, len: self.len(), borrows: PhantomData }
    }

    /// Frees the arrays that are waiting for a reclaimer.
    pub(super) fn free_old_arrays(&mut self) {
        // SAFETY: by the type's invariant the lot is this domain's, and there are no readers.
        unsafe { self.domain.free_parked(&mut self.old_arrays) }
    }

    /// Takes the entries, and leaves room for what the user has reserved.
    pub(super) fn drain(&mut self) -> IntoPairs<K, V> {
        let empty = self.table.like();
        self.take(empty)
    }

    pub(super) fn into_pairs(mut self) -> IntoPairs<K, V> {
        self.take(Table::new(0))
    }

    fn take(&mut self, empty: Table) -> IntoPairs<K, V> {
        self.free_old_arrays();
        let table = mem::replace(&mut self.table, empty);
        // SAFETY: the result is alone with the table, and keeps it for as long as the cursor.
        let cursor = unsafe { table.cursor() };
        IntoPairs { cursor, len: table.len(), _table: table, owns: PhantomData }
    }
}

impl<K, V, F: Flavor> Drop for Entries<K, V, F> {
    fn drop(&mut self) {
        drop(self.take(Table::new(0)));
    }
}

/// Invariant: `cursor` is that of an `Entries<K, V, _>`, in a section that lasts for `'a`. Its raw
/// pointers keep it on that thread.
pub(super) struct Pairs<'a, K, V> {
    cursor: Cursor<'a>,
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
        // SAFETY: by the type's invariant each entry lives for `'a`.
        let (key, value) = unsafe { node::pair(self.cursor.next()?).as_ref() };
        Some((key, value))
    }
}

/// Invariant: `cursor` is that of an `Entries<K, V, _>` that is borrowed mutably for `'a`, and has
/// `len` entries to give.
pub(super) struct PairsMut<'a, K, V> {
    cursor: Cursor<'a>,
    len: usize,
    borrows: PhantomData<(&'a K, &'a mut V)>,
}

// SAFETY: it stands for references of these kinds, and needs no section.
unsafe impl<K: Sync, V: Send> Send for PairsMut<'_, K, V> {}
// SAFETY: a shared one gives only shared references.
unsafe impl<K: Sync, V: Sync> Sync for PairsMut<'_, K, V> {}

impl<'a, K, V> PairsMut<'a, K, V> {
    #[inline]
    pub(super) fn next(&mut self) -> Option<(&'a K, &'a mut V)> {
        // SAFETY: by the type's invariant, and a cursor gives each entry once.
        let (key, value) = unsafe { node::pair(self.cursor.next()?).as_mut() };
        self.len -= 1;
        Some((key, value))
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// What it has yet to give.
    pub(super) fn rest(&self) -> Pairs<'_, K, V> {
        Pairs { cursor: self.cursor.clone(), borrows: PhantomData }
    }
}

/// Invariant: owns the `len` entries that `cursor` has yet to give, each from an `Unlinked<K, V>`. The
/// cursor is that of `_table`, which nothing else uses.
pub(super) struct IntoPairs<K, V> {
    cursor: Cursor<'static>,
    len: usize,
    _table: Table,
    owns: PhantomData<(K, V)>,
}

// SAFETY: it owns its entries and its table, and needs no section.
unsafe impl<K: Send, V: Send> Send for IntoPairs<K, V> {}
// SAFETY: a shared one gives only shared references.
unsafe impl<K: Sync, V: Sync> Sync for IntoPairs<K, V> {}

impl<K, V> IntoPairs<K, V> {
    #[inline]
    pub(super) fn next(&mut self) -> Option<(K, V)> {
        self.next_node().map(Unlinked::into_inner)
    }

    #[inline]
    fn next_node(&mut self) -> Option<Unlinked<K, V>> {
        // SAFETY: by the type's invariant, and a cursor gives each entry once.
        let node = unsafe { Unlinked::from_entry(self.cursor.next()?) };
        self.len -= 1;
        Some(node)
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// What it has yet to give.
    pub(super) fn rest(&self) -> Pairs<'_, K, V> {
        Pairs { cursor: self.cursor.clone(), borrows: PhantomData }
    }
}

impl<K, V> Drop for IntoPairs<K, V> {
    fn drop(&mut self) {
        teardown::drop_all(|| self.next_node());
    }
}
