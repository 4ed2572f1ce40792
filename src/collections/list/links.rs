//! The nodes of a list, and the edits that keep them safe to read.

use crate::platform::sync::atomic::{AtomicPtr, AtomicUsize};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::collections::teardown;
use crate::rcu::{Flavor, RcuDomain};

/// A pointer that readers follow. Every write releases and every read acquires, so a reader sees a
/// node as it was linked.
pub(super) struct Link<T>(AtomicPtr<Node<T>>);

/// A boxed node, or `None` for the place beyond both ends of the list.
pub(super) type Place<T> = Option<NonNull<Node<T>>>;

impl<T> Link<T> {
    fn new(place: Place<T>) -> Self {
        Self(AtomicPtr::new(place.map_or(ptr::null_mut(), NonNull::as_ptr)))
    }

    #[inline]
    pub(super) fn get(&self) -> Place<T> {
        NonNull::new(self.0.load(Acquire))
    }

    #[inline]
    fn set(&self, place: Place<T>) {
        self.0.store(place.map_or(ptr::null_mut(), NonNull::as_ptr), Release);
    }
}

pub(super) struct Node<T> {
    /// Stays as it was when the node is unlinked, which leads its readers back to the list.
    pub(super) next: Link<T>,
    pub(super) value: T,
    /// Only for writers. Once the node is unlinked, it chains [`Unlinked`].
    previous: Link<T>,
}

impl<T> Node<T> {
    #[inline]
    pub(super) fn new<F: Flavor>(value: T, domain: &RcuDomain<F>) -> Box<Self> {
        domain.new_box(Self { next: Link::new(None), value, previous: Link::new(None) })
    }
}

/// Invariant: between edits, it owns `len` nodes, doubly linked from `first` to `last`.
///
/// The unsafe methods share one contract: the caller is the only writer until they return, and
/// every node that it names is linked in this list.
pub(super) struct Links<T> {
    pub(super) first: Link<T>,
    last: Link<T>,
    /// Only a count, which orders nothing.
    len: AtomicUsize,
    owns: PhantomData<T>,
}

impl<T> Links<T> {
    pub(super) fn new() -> Self {
        let (first, last) = (Link::new(None), Link::new(None));
        Self { first, last, len: AtomicUsize::new(0), owns: PhantomData }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    /// The link to what follows `place`.
    #[inline]
    pub(super) unsafe fn after(&self, place: Place<T>) -> &Link<T> {
        // SAFETY: a linked node is alive.
        place.map_or(&self.first, |node| unsafe { &node.as_ref().next })
    }

    /// The link to what precedes `place`.
    #[inline]
    pub(super) unsafe fn before(&self, place: Place<T>) -> &Link<T> {
        // SAFETY: a linked node is alive.
        place.map_or(&self.last, |node| unsafe { &node.as_ref().previous })
    }

    /// Puts `node` between two places, instead of whatever is there. Readers see one change.
    #[inline]
    unsafe fn splice(&self, previous: Place<T>, node: Box<Node<T>>, next: Place<T>) -> Place<T> {
        node.previous.set(previous);
        node.next.set(next);
        let node = NonNull::new(Box::into_raw(node));
        // SAFETY: the caller's promise.
        unsafe {
            self.after(previous).set(node);
            self.before(next).set(node);
        }
        node
    }

    #[inline]
    pub(super) unsafe fn insert_after(&self, place: Place<T>, node: Box<Node<T>>) {
        // SAFETY: the caller's promise. The neighbor of a linked node is linked.
        unsafe { self.splice(place, node, self.after(place).get()) };
        self.len.store(self.len() + 1, Relaxed);
    }

    #[inline]
    pub(super) unsafe fn insert_before(&self, place: Place<T>, node: Box<Node<T>>) {
        // SAFETY: as in `insert_after`.
        unsafe { self.insert_after(self.before(place).get(), node) }
    }

    /// Returns where `new` is.
    #[inline]
    pub(super) unsafe fn replace(
        &self,
        old: NonNull<Node<T>>,
        new: Box<Node<T>>,
        unlinked: &mut Unlinked<T>,
    ) -> Place<T> {
        // SAFETY: as in `insert_after`. The splice unlinks `old`.
        unsafe {
            let new = self.splice(old.as_ref().previous.get(), new, old.as_ref().next.get());
            unlinked.add(old, old);
            new
        }
    }

    /// Returns what followed `node`.
    #[inline]
    pub(super) unsafe fn remove(
        &self,
        node: NonNull<Node<T>>,
        unlinked: &mut Unlinked<T>,
    ) -> Place<T> {
        self.len.store(self.len() - 1, Relaxed);
        // SAFETY: as in `insert_after`. The two writes unlink `node`.
        unsafe {
            let (previous, next) = (node.as_ref().previous.get(), node.as_ref().next.get());
            self.after(previous).set(next);
            self.before(next).set(previous);
            unlinked.add(node, node);
            next
        }
    }

    pub(super) unsafe fn clear(&self, unlinked: &mut Unlinked<T>) {
        let (Some(first), Some(last)) = (self.first.get(), self.last.get()) else { return };
        self.first.set(None);
        self.last.set(None);
        self.len.store(0, Relaxed);
        // SAFETY: they have just been unlinked, and by the invariant `last` leads back to `first`.
        unsafe { unlinked.add(first, last) };
    }

    /// Takes the first node out. Readers borrow the list, so there are none.
    pub(super) fn pop_exclusive(&mut self) -> Option<Box<Node<T>>> {
        let first = self.first.get()?;
        // SAFETY: we are the only writer. The node is a box, which is freed instead of retired.
        unsafe {
            self.remove(first, &mut Unlinked::new());
            Some(Box::from_raw(first.as_ptr()))
        }
    }
}

impl<T> Drop for Links<T> {
    fn drop(&mut self) {
        teardown::drop_all(|| self.pop_exclusive());
    }
}

/// Invariant: owns unlinked nodes, chained through `previous`, that readers may still be using.
/// Dropping it leaks them.
pub(super) struct Unlinked<T>(Place<T>);

impl<T> Unlinked<T> {
    pub(super) fn new() -> Self {
        Self(None)
    }

    /// # Safety
    ///
    /// The caller has unlinked the nodes from `last` back to `first`, and gives them up.
    #[inline]
    unsafe fn add(&mut self, first: NonNull<Node<T>>, last: NonNull<Node<T>>) {
        // SAFETY: the node is the caller's.
        unsafe { first.as_ref() }.previous.set(self.0.replace(last));
    }

    /// # Safety
    ///
    /// The nodes' readers are in read sections of `domain`.
    #[inline]
    pub(super) unsafe fn retire<F: Flavor>(&mut self, domain: &RcuDomain<F>)
    where
        T: Send + 'static,
    {
        while let Some(node) = self.0 {
            // SAFETY: by the invariant the box is ours. Only nodes that were unlinked before it
            // still point to it, and no new section can reach those either.
            unsafe {
                self.0 = node.as_ref().previous.get();
                domain.retire_box(node);
            }
        }
    }
}
