//! How a node is laid out: a header, an array of keys, and an array of values or of links.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::{self, NonNull};
use std::slice;

use crate::collections::prefetch::prefetch;
use crate::platform::sync::atomic::Ordering::{Acquire, Release};
use crate::platform::sync::atomic::{AtomicPtr, AtomicUsize};

/// Checkers get small nodes, so that short tests reach every kind of split and merge.
const TINY: bool = cfg!(any(sanitized, saferecl_loom));
/// The most children of a node.
const FANOUT: usize = if TINY { 4 } else { 32 };
/// One more than the greatest height, which takes 2 × 8¹¹ leaves even if all nodes are at their
/// emptiest.
pub(super) const LEVELS: usize = if TINY { 32 } else { 13 };
/// What a write should copy at most.
pub(super) const LEAF_BYTES: usize = 1024;
const LINE: usize = 64;

pub(super) struct Header {
    /// Which draft made the node. Invariant: none below it has a greater one.
    stamp: u64,
    pub(super) owners: AtomicUsize,
    /// Entries of a leaf, or children of an inner node.
    len: u16,
    /// Zero for a leaf.
    height: u16,
}

/// A pointer to a node that readers follow.
pub(super) struct Link<K, V>(AtomicPtr<Header>, PhantomData<Node<K, V>>);

impl<K, V> Link<K, V> {
    #[inline]
    pub(super) fn new(node: Option<Node<K, V>>) -> Self {
        Self(AtomicPtr::new(node.map_or(ptr::null_mut(), |node| node.0.as_ptr())), PhantomData)
    }

    #[inline]
    pub(super) fn get(&self) -> Option<Node<K, V>> {
        // Acquire: pairs with `set`, so that the node and all below it are seen as they were built.
        NonNull::new(self.0.load(Acquire)).map(|header| Node(header, PhantomData))
    }

    #[inline]
    pub(super) fn set(&self, node: Option<Node<K, V>>) {
        // Release: pairs with `get`.
        self.0.store(node.map_or(ptr::null_mut(), |node| node.0.as_ptr()), Release);
    }
}

/// The address of a node, which it does not own.
///
/// A leaf has `len` keys and values. An inner node has `len` links, and key `i` divides the keys
/// under link `i - 1` from those under link `i`, which are no smaller. Its key 0 is vacant. No node
/// in a tree is empty.
///
/// Every unsafe method needs the node to be alive and its indices to be within the capacity. Those
/// that change it need it to be unpublished and the caller's.
pub(super) struct Node<K, V>(NonNull<Header>, PhantomData<(K, V)>);

impl<K, V> Clone for Node<K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Node<K, V> {}

impl<K, V> PartialEq for Node<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

/// The layout of a node with room for `capacity` keys and items, and where the items start.
const fn shape<K, T>(capacity: usize) -> (Layout, usize) {
    const fn then<T>(start: Layout, capacity: usize) -> (Layout, usize) {
        if let Ok(array) = Layout::array::<T>(capacity) {
            if let Ok(extended) = start.extend(array) {
                return extended;
            }
        }
        panic!("the keys or the values are too large")
    }
    then::<T>(then::<K>(Layout::new::<Header>(), capacity).0, capacity)
}

impl<K, V> Node<K, V> {
    /// Entries in a full leaf. A write clones them all, and what has a destructor is slow to clone.
    const ENTRIES: usize = {
        let most = if needs_drop::<(K, V)>() && !TINY { FANOUT / 2 } else { FANOUT };
        match LEAF_BYTES.checked_div(size_of::<K>() + size_of::<V>()) {
            Some(..4) => 4,
            Some(fitting) if fitting < most => fitting / 4 * 4,
            _ => most,
        }
    };
    const KEYS_AT: usize = size_of::<Header>().next_multiple_of(align_of::<K>());
    pub(super) const LEAF: (Layout, usize) = shape::<K, V>(Self::ENTRIES);
    pub(super) const INNER: (Layout, usize) = shape::<K, Link<K, V>>(FANOUT);

    /// The address of no node.
    pub(super) const DANGLING: Self = Self(NonNull::dangling(), PhantomData);

    #[inline]
    const fn layout(height: usize) -> Layout {
        if height == 0 { Self::LEAF.0 } else { Self::INNER.0 }
    }

    /// An empty node with one owner.
    pub(super) fn new(height: usize, stamp: u64) -> Self {
        let layout = Self::layout(height);
        // SAFETY: the layout has a header in it, so it is not empty.
        let memory = NonNull::new(unsafe { alloc::alloc(layout) });
        let memory = memory.unwrap_or_else(|| alloc::handle_alloc_error(layout));
        // SAFETY: the memory is new, and has that layout.
        unsafe { Self::new_in(memory, height, stamp) }
    }

    /// # Safety
    ///
    /// `memory` is an unused allocation with the layout for this height.
    #[inline]
    pub(super) unsafe fn new_in(memory: NonNull<u8>, height: usize, stamp: u64) -> Self {
        let header = Header { stamp, owners: AtomicUsize::new(1), len: 0, height: height as u16 };
        // SAFETY: both layouts start with a header.
        unsafe { memory.cast().write(header) };
        Self::at(memory)
    }

    #[inline]
    pub(super) fn at(memory: NonNull<u8>) -> Self {
        Self(memory.cast(), PhantomData)
    }

    #[inline]
    pub(super) fn memory(self) -> NonNull<u8> {
        self.0.cast()
    }

    /// Frees the memory, and drops nothing.
    pub(super) unsafe fn free(self) {
        // SAFETY: it was allocated with this layout.
        unsafe { alloc::dealloc(self.memory().as_ptr(), Self::layout(self.height())) }
    }

    /// Starts to fetch a node of this height, so that a search misses the cache once and not at
    /// each step.
    #[inline]
    pub(super) fn prefetch(self, height: usize) {
        let start = self.memory().as_ptr();
        let fetch = |layout: Layout| {
            let size = layout.size().min(LEAF_BYTES);
            (1..=size / LINE).for_each(|line| prefetch(start.wrapping_add(line * LINE)));
        };
        if height == 0 { fetch(Self::LEAF.0) } else { fetch(Self::INNER.0) }
    }

    #[inline]
    pub(super) unsafe fn header<'a>(self) -> &'a Header {
        // SAFETY: the node is alive.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    pub(super) unsafe fn stamp(self) -> u64 {
        // SAFETY: the node is alive.
        unsafe { self.header() }.stamp
    }

    #[inline]
    pub(super) unsafe fn height(self) -> usize {
        // SAFETY: the node is alive.
        unsafe { self.header() }.height.into()
    }

    #[inline]
    pub(super) unsafe fn len(self) -> usize {
        // SAFETY: the node is alive.
        unsafe { self.header() }.len.into()
    }

    #[inline]
    pub(super) unsafe fn set_len(self, len: usize) {
        // SAFETY: the node is the caller's.
        unsafe { (*self.0.as_ptr()).len = len as u16 }
    }

    #[inline]
    pub(super) unsafe fn capacity(self) -> usize {
        // SAFETY: the node is alive.
        if unsafe { self.height() } == 0 { Self::ENTRIES } else { FANOUT }
    }

    #[inline]
    pub(super) unsafe fn is_full(self) -> bool {
        // SAFETY: the node is alive.
        unsafe { self.len() == self.capacity() }
    }

    /// Whether the node has to be refilled before it gives anything up, unless it is the root.
    #[inline]
    pub(super) unsafe fn is_lean(self) -> bool {
        // SAFETY: the node is alive.
        unsafe { self.len() <= self.capacity() / 4 }
    }

    #[inline]
    pub(super) unsafe fn key(self, index: usize) -> *mut K {
        // SAFETY: both layouts have their keys there.
        unsafe { self.memory().as_ptr().add(Self::KEYS_AT).cast::<K>().add(index) }
    }

    /// Of a leaf.
    #[inline]
    pub(super) unsafe fn value(self, index: usize) -> *mut V {
        // SAFETY: a leaf has its values there.
        unsafe { self.memory().as_ptr().add(Self::LEAF.1).cast::<V>().add(index) }
    }

    /// Of an inner node.
    #[inline]
    pub(super) unsafe fn link(self, index: usize) -> *mut Link<K, V> {
        // SAFETY: an inner node has its links there.
        unsafe { self.memory().as_ptr().add(Self::INNER.1).cast::<Link<K, V>>().add(index) }
    }

    /// Of an inner node, with `index < len`.
    #[inline]
    pub(super) unsafe fn child(self, index: usize) -> Self {
        // SAFETY: the first `len` links are set, and not to null.
        unsafe { (*self.link(index)).get().unwrap_unchecked() }
    }

    /// Of a leaf, with `index < len`.
    #[inline]
    pub(super) unsafe fn entry<'a>(self, index: usize) -> (&'a K, &'a V) {
        // SAFETY: the first `len` entries are set.
        unsafe { (&*self.key(index), &*self.value(index)) }
    }

    /// Of a leaf.
    #[inline]
    pub(super) unsafe fn keys<'a>(self) -> &'a [K] {
        // SAFETY: the first `len` keys are set.
        unsafe { slice::from_raw_parts(self.key(0), self.len()) }
    }

    /// Of a leaf.
    #[inline]
    pub(super) unsafe fn values<'a>(self) -> &'a [V] {
        // SAFETY: the first `len` values are set.
        unsafe { slice::from_raw_parts(self.value(0), self.len()) }
    }

    /// Of an inner node: the keys from 1 on.
    #[inline]
    pub(super) unsafe fn dividers<'a>(self) -> &'a [K] {
        // SAFETY: the node is not empty, and these keys are set.
        unsafe { slice::from_raw_parts(self.key(1), self.len() - 1) }
    }

    /// Moves `count` keys and items from `from` on to `place` in `target`, which has the same
    /// height and may be this node. The lengths stay as they are.
    #[inline]
    pub(super) unsafe fn shift(self, from: usize, count: usize, target: Self, place: usize) {
        // SAFETY: both ranges are within the capacity, and both nodes are the caller's.
        unsafe {
            ptr::copy(self.key(from), target.key(place), count);
            if self.height() == 0 {
                ptr::copy(self.value(from), target.value(place), count);
            } else {
                ptr::copy(self.link(from), target.link(place), count);
            }
        }
    }

    /// Makes room for `count` keys and items at `index`, which the caller fills.
    #[inline]
    pub(super) unsafe fn open(self, index: usize, count: usize) {
        // SAFETY: the caller has checked that there is room.
        unsafe {
            self.shift(index, self.len() - index, self, index + count);
            self.set_len(self.len() + count);
        }
    }

    /// Closes the gap of the `count` keys and items at `index`, which the caller has moved out.
    #[inline]
    pub(super) unsafe fn close(self, index: usize, count: usize) {
        // SAFETY: the gap is within the length.
        unsafe {
            self.set_len(self.len() - count);
            self.shift(index + count, self.len() - index, self, index);
        }
    }

    /// Of a leaf that is not full, with `index <= len`.
    #[inline]
    pub(super) unsafe fn insert(self, index: usize, (key, value): (K, V)) {
        // SAFETY: there is room, and the gap is filled at once.
        unsafe {
            self.open(index, 1);
            self.key(index).write(key);
            self.value(index).write(value);
        }
    }
}
