//! What owns nodes: copying, sharing, dropping and retiring them.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop, MaybeUninit, needs_drop};
use std::ops::Range;
use std::ptr::NonNull;
use std::slice;

use super::Tree;
use super::incoming::Incoming;
use super::node::{LEAF_BYTES, Link, Node};
use crate::collections::teardown::drop_all;
use crate::platform::failure::fatal;
use crate::platform::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::rcu::{Block, Flavor, RcuDomain};

/// Far enough from a wrap for every thread to add one before any has aborted.
const MOST_OWNERS: usize = usize::MAX / 2;

impl<K, V> Node<K, V> {
    #[inline]
    pub(super) unsafe fn has_one_owner(self) -> bool {
        // Acquire: pairs with the decrement in `Share::drop`. The other owners are done with the
        // node, and have counted themselves in on any children that they keep.
        // SAFETY: the node is alive.
        unsafe { self.header() }.owners.load(Acquire) == 1
    }

    /// Adds an owner. Another must outlast the call.
    #[inline]
    pub(super) unsafe fn share(self) -> Share<K, V> {
        // Relaxed: as in `Arc`, whatever kept the other owner orders this.
        // SAFETY: the node is alive.
        if unsafe { self.header() }.owners.fetch_add(1, Relaxed) > MOST_OWNERS {
            fatal("an ordered map has too many snapshots or clones: they are being leaked");
        }
        Share(self)
    }

    /// Drops these keys, and these values or children, however many destructors panic.
    unsafe fn drop_parts(self, mut keys: Range<usize>, mut items: Range<usize>) {
        // SAFETY: the caller gives these parts up, and each index is taken once.
        unsafe {
            let is_leaf = self.height() == 0;
            drop_all(|| {
                if let Some(index) = needs_drop::<K>().then(|| keys.next()).flatten() {
                    self.key(index).drop_in_place();
                } else if !is_leaf {
                    drop(Share(self.child(items.next()?)));
                } else {
                    self.value(needs_drop::<V>().then(|| items.next())??).drop_in_place();
                }
                Some(())
            });
        }
    }
}

/// Invariant: owns the memory of `node`, those `keys`, and those values or shares of children. No
/// reader can reach the node.
pub(super) struct Parts<K, V> {
    pub(super) node: Node<K, V>,
    pub(super) keys: Range<usize>,
    pub(super) items: Range<usize>,
}

impl<K, V> Parts<K, V> {
    /// All that `node` holds itself, which leaves out children.
    ///
    /// # Safety
    ///
    /// The caller gives up the node, which no reader can reach.
    #[inline]
    pub(super) unsafe fn of(node: Node<K, V>) -> Self {
        // SAFETY: the node is the caller's.
        let (len, is_leaf) = unsafe { (node.len(), node.height() == 0) };
        let (keys, items) = if is_leaf { (0..len, 0..len) } else { (1..len.max(1), 0..0) };
        Self { node, keys, items }
    }

    /// The node, whose length is that of its keys.
    #[inline]
    fn finish(self) -> Node<K, V> {
        let this = ManuallyDrop::new(self);
        // SAFETY: by the invariant the node is ours.
        unsafe { this.node.set_len(this.keys.end) };
        this.node
    }
}

impl<K, V> Drop for Parts<K, V> {
    fn drop(&mut self) {
        /// Invariant: owns the node's memory, which it frees even during a panic.
        struct Memory<K, V>(Node<K, V>);

        impl<K, V> Drop for Memory<K, V> {
            fn drop(&mut self) {
                // SAFETY: by the type's invariant.
                unsafe { self.0.free() }
            }
        }

        let _memory = Memory(self.node);
        // SAFETY: by the invariant these parts are ours.
        unsafe { self.node.drop_parts(self.keys.clone(), self.items.clone()) }
    }
}

/// Appends clones of `source` to the array at `start`, and counts each in `len`.
///
/// # Safety
///
/// The array is the caller's, and has room.
#[inline]
unsafe fn append<T: Clone>(source: &[T], start: *mut T, len: &mut usize) {
    // As slices, the two are known not to overlap, and plain data becomes one `memcpy`.
    #[inline]
    fn fill<T: Clone>(source: &[T], target: &mut [MaybeUninit<T>], len: &mut usize) {
        for (source, target) in source.iter().zip(target) {
            target.write(source.clone());
            *len += 1;
        }
    }
    // SAFETY: the caller's promise.
    fill(source, unsafe { slice::from_raw_parts_mut(start.add(*len).cast(), source.len()) }, len);
}

impl<K: Clone, V: Clone> Node<K, V> {
    /// Fills `blank` with clones of this leaf's entries, but with `new` instead of those in `gap`.
    ///
    /// # Safety
    ///
    /// The caller gives up `blank`, an empty leaf with room for the result. `gap` is within `len`.
    #[inline]
    pub(super) unsafe fn splice(
        self,
        blank: Self,
        gap: Range<usize>,
        new: Option<Incoming<K, V>>,
    ) -> Self {
        let mut copy = Parts { node: blank, keys: 0..0, items: 0..0 };
        // SAFETY: the caller's promise. `copy` counts each part as it is written.
        unsafe {
            let (keys, values) = (self.keys(), self.values());
            append(keys.get_unchecked(..gap.start), blank.key(0), &mut copy.keys.end);
            append(values.get_unchecked(..gap.start), blank.value(0), &mut copy.items.end);
            if let Some((key, value)) = new.map(Incoming::into_inner) {
                blank.key(gap.start).write(key);
                blank.value(gap.start).write(value);
                (copy.keys.end, copy.items.end) = (gap.start + 1, gap.start + 1);
            }
            append(keys.get_unchecked(gap.end..), blank.key(0), &mut copy.keys.end);
            append(values.get_unchecked(gap.end..), blank.value(0), &mut copy.items.end);
        }
        copy.finish()
    }

    /// A new node like this one, which borrows its children.
    pub(super) unsafe fn copy(self, stamp: u64) -> Self {
        // SAFETY: the new node has the same capacity, and `copy` counts each key as it is written.
        unsafe {
            let (blank, len) = (Self::new(self.height(), stamp), self.len());
            if self.height() == 0 {
                return self.splice(blank, len..len, None);
            }
            let mut copy = Parts::of(blank);
            append(self.dividers(), blank.key(0), &mut copy.keys.end);
            (0..len).for_each(|index| blank.link(index).write(Link::new(Some(self.child(index)))));
            copy.finish()
        }
    }
}

/// Invariant: is one of the node's owners. If it is the last, no reader can reach the node.
pub(super) struct Share<K, V>(Node<K, V>);

// SAFETY: like an `Arc`, it lends keys and values to any thread, and drops them on any.
unsafe impl<K: Send + Sync, V: Send + Sync> Send for Share<K, V> {}
// SAFETY: as for `Send`.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for Share<K, V> {}

impl<K, V> Share<K, V> {
    /// # Safety
    ///
    /// The caller owns `node` and gives that up. It keeps the result until its readers are gone.
    #[inline]
    pub(super) unsafe fn from_node(node: Node<K, V>) -> Self {
        Self(node)
    }

    #[inline]
    pub(super) fn node(&self) -> Node<K, V> {
        self.0
    }

    #[inline]
    pub(super) fn into_node(self) -> Node<K, V> {
        ManuallyDrop::new(self).0
    }
}

impl<K, V> Drop for Share<K, V> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: by the invariant the node is alive until the decrement, and ours if that is the
        // last.
        unsafe {
            let owners = &self.0.header().owners;
            // Release: pairs with the load below and with `has_one_owner`.
            if owners.fetch_sub(1, Release) == 1 {
                // Acquire: the other owners are done. ThreadSanitizer would not see a fence.
                owners.load(Acquire);
                let mut parts = Parts::of(self.0);
                parts.items = 0..self.0.len();
            }
        }
    }
}

/// A tree that nothing changes, and the number of its entries.
pub(in super::super) struct Frozen<K, V> {
    pub(super) root: Option<Share<K, V>>,
    pub(super) len: usize,
}

impl<K, V> Frozen<K, V> {
    pub(in super::super) const EMPTY: Self = Self { root: None, len: 0 };

    pub(in super::super) fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(in super::super) fn tree(&self) -> Tree<'_, K, V> {
        // SAFETY: the share keeps every node alive, and none exclusive to a map.
        unsafe { Tree::fixed(self.root.as_ref().map(Share::node)) }
    }
}

impl<K, V> Clone for Frozen<K, V> {
    fn clone(&self) -> Self {
        // SAFETY: our own share outlasts the call.
        Self { root: self.root.as_ref().map(|root| unsafe { root.0.share() }), len: self.len }
    }
}

/// What a map still owns of a node that it has unlinked. Dropping it leaks that.
pub(super) enum Unlinked<K, V> {
    /// An exclusive node, less its children.
    Shell(Node<K, V>),
    /// A share of the node, and so of all below it.
    Share(Node<K, V>),
}

impl<K, V> Unlinked<K, V> {
    /// Lets the copy of `node` own the children that it has borrowed.
    ///
    /// # Safety
    ///
    /// The caller gives up its share of `node`, which no new snapshot or reader of its map can
    /// reach. It has done the same for the node's parent, unless that is exclusive and stays.
    #[inline]
    pub(super) unsafe fn succeed(node: Node<K, V>) -> Self {
        // SAFETY: the caller's share keeps the node alive, and the node its children.
        unsafe {
            if node.has_one_owner() {
                return Self::Shell(node);
            }
            if node.height() > 0 {
                (0..node.len()).for_each(|index| mem::forget(node.child(index).share()));
            }
        }
        Self::Share(node)
    }

    /// # Safety
    ///
    /// The map's readers are in read sections of `domain`.
    #[inline]
    pub(super) unsafe fn retire<F: Flavor>(self, domain: &RcuDomain<F>)
    where
        K: Send + Sync + 'static,
        V: Send + Sync + 'static,
    {
        // SAFETY: the node is ours, and its readers are gone after a grace period.
        unsafe {
            match self {
                Self::Shell(node) if node.height() == 0 => {
                    domain.retire_block::<Shell<K, V, true>>(node.memory());
                }
                Self::Shell(node) => domain.retire_block::<Shell<K, V, false>>(node.memory()),
                Self::Share(node) => {
                    let share = Share(node);
                    domain.defer(move || drop(share));
                }
            }
        }
    }
}

/// Describes [`Unlinked::Shell`] to the domain, which recycles its memory.
struct Shell<K, V, const LEAF: bool>(PhantomData<(K, V)>);

impl<K: 'static, V: 'static, const LEAF: bool> Block for Shell<K, V, LEAF> {
    const LAYOUT: Layout = if LEAF { Node::<K, V>::LEAF.0 } else { Node::<K, V>::INNER.0 };
    const RECYCLED: bool = Self::LAYOUT.size() <= LEAF_BYTES + 32;
    // Without destructors the reclaimer leaves the node in the writer's cache.
    const DROP: Option<unsafe fn(NonNull<u8>)> = if needs_drop::<K>() || LEAF && needs_drop::<V>() {
        Some(drop_shell::<K, V>)
    } else {
        None
    };
}

/// # Safety
///
/// The caller gives up the contents of the node at `memory`, which no reader can reach.
unsafe fn drop_shell<K, V>(memory: NonNull<u8>) {
    // SAFETY: the caller's promise. It keeps the memory.
    unsafe {
        let parts = ManuallyDrop::new(Parts::<K, V>::of(Node::at(memory)));
        parts.node.drop_parts(parts.keys.clone(), parts.items.clone());
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    /// How a child ends that adds an owner to a node with this many.
    fn status_after_sharing(owners: usize) -> libc::c_int {
        let (node, mut status) = (Node::<u8, u8>::new(0, 0), -1);
        // SAFETY: the node is ours. The child takes no lock but `malloc`'s, which `fork` resets.
        unsafe {
            node.header().owners.store(owners, Relaxed);
            let child = libc::fork();
            if child == 0 {
                libc::close(libc::STDERR_FILENO);
                mem::forget(node.share());
                libc::_exit(0);
            }
            assert_eq!(libc::waitpid(child, &mut status, 0), child);
            node.free();
        }
        status
    }

    #[test]
    fn leaked_snapshots_abort_before_the_count_wraps() {
        assert_eq!(status_after_sharing(usize::MAX / 2), 0);
        assert_eq!(libc::WTERMSIG(status_after_sharing(usize::MAX / 2 + 1)), libc::SIGABRT);
    }
}
