//! An entry's own memory, which keeps its address for as long as the entry lives.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;

use super::pool::Class;
use super::table::Entry;
use crate::collections::teardown;
use crate::platform::failure::contain;
use crate::rcu::{Flavor, RcuDomain};

/// It has a size even if the pair has none, since entries are told apart by their addresses. The table
/// needs the alignment.
#[repr(C, align(8))]
union Node<K, V> {
    pair: ManuallyDrop<(K, V)>,
    _never_empty: u8,
}

impl<K, V> Node<K, V> {
    /// Where its memory comes from. Without a class, it is a box.
    const CLASS: Option<Class> = Class::of(Layout::new::<Self>());
}

/// A node that drops its pair, and survives a panic in both destructors.
#[repr(transparent)]
struct Filled<K, V>(Node<K, V>);

impl<K, V> Drop for Filled<K, V> {
    #[inline]
    fn drop(&mut self) {
        struct InPlace<T>(*mut T);
        impl<T> Drop for InPlace<T> {
            #[inline]
            fn drop(&mut self) {
                // SAFETY: it is made only below, of a value that is dropped nowhere else.
                unsafe { self.0.drop_in_place() }
            }
        }
        if mem::needs_drop::<(K, V)>() {
            // SAFETY: a node always holds its pair.
            let (key, value) = unsafe { &mut *self.0.pair };
            teardown::drop_both(InPlace(key), InPlace(value));
        }
    }
}

/// Invariant: owns the memory of a node, which it frees even during a panic, but not the pair.
struct Memory<K, V>(NonNull<Node<K, V>>);

impl<K, V> Drop for Memory<K, V> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: by the type's invariant it came from `Unlinked::new`. A `Node` drops nothing.
        unsafe {
            match Node::<K, V>::CLASS {
                Some(class) => class.free(self.0.cast()),
                None => drop(Box::from_raw(self.0.as_ptr())),
            }
        }
    }
}

/// The pair of an entry that came from an [`Unlinked<K, V>`].
#[inline]
pub(super) fn pair<K, V>(entry: Entry) -> NonNull<(K, V)> {
    entry.cast()
}

/// Drops an entry after a grace period.
///
/// # Safety
///
/// It came from an [`Unlinked<K, V>`], the caller gives it up, and later sections cannot reach it.
#[inline]
pub(super) unsafe fn retire<K, V, F>(entry: Entry, domain: &RcuDomain<F>)
where
    K: Send + 'static,
    V: Send + 'static,
    F: Flavor,
{
    let node = entry.cast::<Filled<K, V>>();
    // SAFETY: by the caller's contract. The deleter runs when no reader is left.
    unsafe {
        match Node::<K, V>::CLASS {
            Some(_) => domain.retire(node.as_ptr(), |node| {
                drop(Unlinked::<K, V>::from_entry(Entry::new_unchecked(node.cast())));
            }),
            None => domain.retire_box(node),
        }
    }
}

/// An entry that no other thread can reach.
///
/// Invariant: owns the node and its pair.
pub(super) struct Unlinked<K, V>(NonNull<Node<K, V>>, PhantomData<(K, V)>);

impl<K, V> Unlinked<K, V> {
    #[inline]
    pub(super) fn new<F: Flavor>(key: K, value: V, domain: &RcuDomain<F>) -> Self {
        let node = Node { pair: ManuallyDrop::new((key, value)) };
        let Some(class) = Node::<K, V>::CLASS else {
            return Self(NonNull::from(Box::leak(domain.new_box(node))), PhantomData);
        };
        let memory = class.allocate().cast();
        // SAFETY: the slot is unused, and suits a node.
        unsafe { memory.write(node) };
        Self(memory, PhantomData)
    }

    /// # Safety
    ///
    /// `entry` came from an `Unlinked<K, V>` that was forgotten, and the caller owns it.
    #[inline]
    pub(super) unsafe fn from_entry(entry: Entry) -> Self {
        Self(entry.cast(), PhantomData)
    }

    #[inline]
    pub(super) fn entry(&self) -> Entry {
        self.0.cast()
    }

    #[inline]
    pub(super) fn key(&self) -> &K {
        // SAFETY: by the type's invariant.
        unsafe { &pair::<K, V>(self.entry()).as_ref().0 }
    }

    pub(super) fn into_key(self) -> K {
        let (key, value) = self.into_inner();
        // If the value's destructor panics, the key's must still run, and may panic too.
        if let Err(first) = panic::catch_unwind(AssertUnwindSafe(|| drop(value))) {
            contain(|| drop(key));
            panic::resume_unwind(first);
        }
        key
    }

    pub(super) fn into_inner(self) -> (K, V) {
        let memory = Memory(ManuallyDrop::new(self).0);
        // SAFETY: by the type's invariant, and `drop` does not run.
        unsafe { pair(memory.0.cast()).read() }
    }
}

impl<K, V> Drop for Unlinked<K, V> {
    #[inline]
    fn drop(&mut self) {
        let memory = Memory(self.0);
        // SAFETY: by the type's invariant.
        unsafe { memory.0.cast::<Filled<K, V>>().drop_in_place() };
    }
}
