//! Who owns a node before it is linked, and after it is unlinked.

use std::alloc::{Layout, handle_alloc_error};
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicPtr;

use crate::rcu::{RcuDomain, RcuHead, UrcuFlavor};

/// A callback for [`retire_head`](RcuDomain::retire_head) or [`call_rcu`](RcuDomain::call_rcu) that
/// passes the struct around the head to C's `free`. `OFFSET` is where the head lies in it.
///
/// ```
/// # #[cfg(urcu_memb)] {
/// use saferecl::rcu::c::{CBox, Owner, free_container};
/// use saferecl::rcu::{RcuHead, default_domain};
/// use std::mem::offset_of;
///
/// #[repr(C)]
/// struct Route {
///     gateway: u32,
///     rcu: RcuHead,
/// }
///
/// let route = CBox::into_raw(CBox::new(Route { gateway: 1, rcu: RcuHead::new() }));
/// let free = free_container::<{ offset_of!(Route, rcu) }>;
/// // SAFETY: the route came from `malloc`, and no reader can reach it.
/// unsafe { default_domain().retire_head(&raw mut (*route).rcu, free) };
/// # }
/// ```
///
/// # Safety
///
/// `head` must lie `OFFSET` bytes into a block from `malloc` that is no longer in use.
#[doc(alias = "kfree_rcu", alias = "free_rcu")]
pub unsafe extern "C" fn free_container<const OFFSET: usize>(head: *mut RcuHead) {
    // SAFETY: the caller's promise.
    unsafe { libc::free(head.byte_sub(OFFSET).cast()) }
}

/// A pointer that owns a node, and so says how a view's nodes are allocated and freed.
///
/// [`CBox`] is for nodes from `malloc`, and `Box` for those that C never makes or frees. For nodes
/// from a pool or with a destructor in C, implement it on a wrapper whose `Drop` calls C.
///
/// # Safety
///
/// The pointer from `into_raw` must be the only way to reach the node, and be valid for reads and
/// writes until it is given to `from_raw`.
pub unsafe trait Owner: Send + Sized + 'static {
    /// The Rust declaration of the C struct.
    type Node: Sync + 'static;

    /// Gives up the node without freeing it.
    fn into_raw(this: Self) -> *mut Self::Node;

    /// Takes a node over.
    ///
    /// # Safety
    ///
    /// `node` must be allocated as this type's are, and nothing else may use it from now on.
    unsafe fn from_raw(node: *mut Self::Node) -> Self;
}

/// In place of an [`Owner`], makes a view of `T`s that has no way to edit.
///
/// Use it when unlinking a node does not make it yours to free, as when it has a reference count or
/// is in several structures.
///
/// ```
/// # #[cfg(urcu_memb)] {
/// use saferecl::rcu::c::{LfhtNode, LfhtView, ReadOnly};
/// use saferecl::rcu::{self, Memb};
///
/// #[repr(C)]
/// struct Session {
///     by_id: LfhtNode,
///     by_address: LfhtNode,
/// }
///
/// fn count(sessions: &LfhtView<ReadOnly<Session>, Memb>) -> usize {
///     sessions.iter(&rcu::read_lock()).count()
/// }
/// # }
/// ```
#[derive(Debug)]
pub struct ReadOnly<T>(PhantomData<T>);

/// What a view holds: an [`Owner`], or [`ReadOnly`]. This trait is sealed.
#[expect(private_bounds, reason = "the private supertrait seals this one")]
pub trait Nodes: Sealed {
    /// The Rust declaration of the C struct.
    type Node: Sync + 'static;
}

trait Sealed {}

impl<P: Owner> Sealed for P {}
impl<T> Sealed for ReadOnly<T> {}

impl<P: Owner> Nodes for P {
    type Node = <P as Owner>::Node;
}

impl<T: Sync + 'static> Nodes for ReadOnly<T> {
    type Node = T;
}

// SAFETY: a box is the only owner of its value.
unsafe impl<T: Send + Sync + 'static> Owner for Box<T> {
    type Node = T;

    fn into_raw(this: Self) -> *mut T {
        Box::into_raw(this)
    }

    unsafe fn from_raw(node: *mut T) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Box::from_raw(node) }
    }
}

/// A box on C's heap: either language can free what the other allocated.
///
/// Dropping it drops the value and calls `free`. It crosses the boundary through [`Owner`].
///
/// ```
/// use saferecl::rcu::c::{CBox, Owner};
///
/// let raw = CBox::into_raw(CBox::new(7)); // C may `free` this.
/// // SAFETY: it came from `malloc`, and C has not freed it.
/// assert_eq!(*unsafe { CBox::from_raw(raw) }, 7);
/// ```
#[repr(transparent)]
pub struct CBox<T> {
    /// Invariant: an owned `T` in a block that `free` accepts.
    value: NonNull<T>,
    owns: PhantomData<T>,
}

// SAFETY: by the type's invariant it owns the value, and any thread may call `free`.
unsafe impl<T: Send> Send for CBox<T> {}
// SAFETY: a shared box gives only a shared value.
unsafe impl<T: Sync> Sync for CBox<T> {}

impl<T> CBox<T> {
    /// Moves `value` to C's heap.
    pub fn new(value: T) -> Self {
        let (mut block, align) = (ptr::null_mut(), align_of::<T>().max(size_of::<usize>()));
        // SAFETY: the alignment is a power of two and a multiple of a pointer's size.
        let failed = unsafe { libc::posix_memalign(&mut block, align, size_of::<T>().max(1)) } != 0;
        let Some(block) = NonNull::new(block.cast::<T>()).filter(|_| !failed) else {
            handle_alloc_error(Layout::new::<T>())
        };
        // SAFETY: the block is new, and fits a `T`.
        unsafe { block.write(value) };
        Self { value: block, owns: PhantomData }
    }
}

// SAFETY: by the type's invariant it is the only owner of its value.
unsafe impl<T: Send + Sync + 'static> Owner for CBox<T> {
    type Node = T;

    fn into_raw(this: Self) -> *mut T {
        ManuallyDrop::new(this).value.as_ptr()
    }

    unsafe fn from_raw(node: *mut T) -> Self {
        Self { value: NonNull::new(node).expect("a `CBox` cannot be null"), owns: PhantomData }
    }
}

impl<T> Deref for CBox<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: by the type's invariant the value is ours.
        unsafe { self.value.as_ref() }
    }
}

impl<T> DerefMut for CBox<T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: by the type's invariant the value is ours.
        unsafe { self.value.as_mut() }
    }
}

impl<T> Drop for CBox<T> {
    fn drop(&mut self) {
        /// Frees the block even if the value's destructor panics.
        struct Block(*mut libc::c_void);

        impl Drop for Block {
            fn drop(&mut self) {
                // SAFETY: by the box's invariant `free` accepts it, and the value is gone.
                unsafe { libc::free(self.0) }
            }
        }

        let _block = Block(self.value.as_ptr().cast());
        // SAFETY: by the type's invariant the value is ours, and this is its last use.
        unsafe { self.value.drop_in_place() }
    }
}

impl<T: fmt::Debug> fmt::Debug for CBox<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

/// A node that has left its list, table or queue, and that earlier readers may still be using.
///
/// Dropping it retires the node: its [`Owner`] is dropped after a grace period.
pub struct Unlinked<P: Owner, F: UrcuFlavor> {
    /// Invariant: no new section of `F` can reach it, and after a grace period it is a `P`'s.
    node: *mut P::Node,
    owner: PhantomData<fn(P) -> (P, F)>,
}

// SAFETY: an `Owner` is `Send`, and its node is `Sync`.
unsafe impl<P: Owner, F: UrcuFlavor> Send for Unlinked<P, F> {}
// SAFETY: it gives only shared access to the node, which is `Sync`.
unsafe impl<P: Owner, F: UrcuFlavor> Sync for Unlinked<P, F> {}

impl<P: Owner, F: UrcuFlavor> Unlinked<P, F> {
    /// # Safety
    ///
    /// The caller unlinked `node`, and so upholds the type's invariant.
    pub(super) unsafe fn new(node: *mut P::Node) -> Self {
        Self { node, owner: PhantomData }
    }

    /// Waits for a grace period, and returns the node for reuse.
    ///
    /// # Panics
    ///
    /// Where [`RcuDomain::synchronize`] does. The node is then retired.
    #[track_caller]
    pub fn into_owner(this: Self) -> P {
        RcuDomain::<F>::global().synchronize();
        // SAFETY: by the type's invariant it is a `P`'s, now that a grace period has passed.
        unsafe { P::from_raw(Self::into_raw(this)) }
    }

    /// Leaves retiring the node to the caller, for instance with
    /// [`call_rcu`](RcuDomain::call_rcu).
    #[must_use = "the node is leaked unless it is retired"]
    pub fn into_raw(this: Self) -> *mut P::Node {
        ManuallyDrop::new(this).node
    }
}

impl<P: Owner, F: UrcuFlavor> Deref for Unlinked<P, F> {
    type Target = P::Node;

    fn deref(&self) -> &P::Node {
        // SAFETY: by the type's invariant only this value can free the node.
        unsafe { &*self.node }
    }
}

impl<P: Owner, F: UrcuFlavor> Drop for Unlinked<P, F> {
    fn drop(&mut self) {
        let node = AtomicPtr::new(self.node);
        // SAFETY: by the type's invariant it is a `P`'s after the grace period.
        RcuDomain::<F>::global().defer(move || drop(unsafe { P::from_raw(node.into_inner()) }));
    }
}

impl<P: Owner<Node: fmt::Debug>, F: UrcuFlavor> fmt::Debug for Unlinked<P, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Unlinked").field(&**self).finish()
    }
}
