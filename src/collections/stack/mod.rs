//! The stack.

use crate::platform::sync::atomic::AtomicPtr;
use std::alloc::Layout;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::{fmt, ptr};

use super::backoff::Backoff;
use super::reclaim::{Class, Role};
use super::teardown;
use crate::platform::recycle::Blocks;

/// An unbounded last-in, first-out stack for any number of producers and consumers.
///
/// Values move in and out, so they need only be `Send`, and cannot be looked at in between.
///
/// ```
/// use saferecl::collections::Stack;
///
/// static BUFFERS: Stack<Vec<u8>> = Stack::new();
///
/// let mut buffer = BUFFERS.pop().unwrap_or_default();
/// buffer.extend(b"reused");
/// BUFFERS.push(buffer);
/// assert_eq!(BUFFERS.pop().unwrap(), b"reused");
/// ```
///
/// # Progress and memory
///
/// The algorithm is lock-free. Only getting and giving back memory can take a lock, in the
/// allocator or in the hazard domain.
///
/// Each value has a node. Used nodes are freed in batches of at most about 1 MiB, or in pairs if
/// they exceed 32 KiB, through [hazard pointers](crate::hazard) of a private domain. So `pop` runs
/// no destructor, and a thread holds back at most two nodes however long it stalls or idles. Each
/// thread also keeps up to 256 KiB of freed nodes for its next pushes.
///
/// [Dropping](super#dropping) the stack drops its values at once.
///
/// # Serde
///
/// With the `serde` feature it deserializes from a sequence whose last value is the top. It is not
/// `Serialize`, since a value could be popped while it is being read: collect it into a `Vec`, and
/// reverse that.
#[doc(alias = "cds_lfs_stack", alias = "cds_wfs_stack", alias = "treiber")]
pub struct Stack<T> {
    /// Invariant: null, or the first of a list of nodes that the stack owns. The thread that
    /// unlinks a node takes its value and retires it. Every shared write is an exchange, so a load
    /// that acquires pairs with the pushes of all the nodes below the top as well.
    top: AtomicPtr<Node<T>>,
    owns: PhantomData<T>,
}

/// Constant once it is linked.
struct Node<T> {
    below: *mut Node<T>,
    value: T,
}

// SAFETY: a shared stack moves values between threads, and never shares one.
unsafe impl<T: Send> Sync for Stack<T> {}
// No user code runs in the middle of an operation.
impl<T> UnwindSafe for Stack<T> {}
impl<T> RefUnwindSafe for Stack<T> {}

impl<T> Stack<T> {
    const NODE: Layout = Layout::new::<Node<T>>();
    const CLASS: Class = Class::of(Self::NODE.size());

    /// An empty stack, which allocates nothing.
    pub const fn new() -> Self {
        Self { top: AtomicPtr::new(ptr::null_mut()), owns: PhantomData }
    }

    /// Puts `value` on top.
    #[doc(alias = "cds_lfs_push")]
    #[inline]
    pub fn push(&self, value: T) {
        let node = Blocks::Packed.allocate(Self::NODE).cast::<Node<T>>().as_ptr();
        // SAFETY: the memory is ours, and fits a node.
        unsafe { (&raw mut (*node).value).write(value) };
        let mut backoff = Backoff::new();
        loop {
            let below = self.top.load(Relaxed);
            // SAFETY: the node is ours until the exchange succeeds.
            unsafe { (&raw mut (*node).below).write(below) };
            // Release: pairs with the load in `protect`, and publishes the node.
            if self.top.compare_exchange(below, node, Release, Relaxed).is_ok() {
                return;
            }
            backoff.spin();
        }
    }

    /// Takes the value on top, or returns `None` if the stack is empty.
    #[doc(alias = "cds_lfs_pop_blocking")]
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let node = self.unlink()?.as_ptr();
        let layout = Self::NODE;
        // SAFETY: we unlinked the node, so its value is ours. Others read only `below`.
        unsafe {
            let value = (&raw const (*node).value).read();
            let recycle = move |node| Blocks::Packed.recycle(NonNull::new_unchecked(node), layout);
            Self::CLASS.retire(node.cast(), recycle);
            Some(value)
        }
    }

    #[inline]
    fn unlink(&self) -> Option<NonNull<Node<T>>> {
        let Some(top) = Self::CLASS.protect_briefly(Role::Consumer, &self.top) else {
            return self.unlink_slowly();
        };
        let top = NonNull::new(top)?;
        // SAFETY: it has just been protected.
        if unsafe { self.try_unlink(top) } { Some(top) } else { self.unlink_slowly() }
    }

    #[cold]
    #[inline(never)]
    fn unlink_slowly(&self) -> Option<NonNull<Node<T>>> {
        let mut hazard = Self::CLASS.hazard_pointer();
        let mut backoff = Backoff::new();
        loop {
            backoff.spin();
            let top = NonNull::new(hazard.protect(&self.top))?;
            // SAFETY: it has just been protected.
            if unsafe { self.try_unlink(top) } {
                return Some(top);
            }
        }
    }

    /// # Safety
    ///
    /// `node` was protected while it was on top, and still is protected.
    #[inline]
    unsafe fn try_unlink(&self, node: NonNull<Node<T>>) -> bool {
        // SAFETY: the caller's promise. That also keeps the node's address from being reused, so if
        // it is still on top then `below` is still under it.
        let below = unsafe { (*node.as_ptr()).below };
        // Relaxed: by the invariant this publishes nothing new.
        self.top.compare_exchange(node.as_ptr(), below, Relaxed, Relaxed).is_ok()
    }

    /// Whether the stack holds no value. Other threads may change that at once.
    #[doc(alias = "cds_lfs_empty")]
    pub fn is_empty(&self) -> bool {
        self.top.load(Relaxed).is_null()
    }

    fn pop_exclusive(&mut self) -> Option<T> {
        let top = self.top.get_mut();
        let node = NonNull::new(*top)?;
        // SAFETY: by the invariant the stack owns the node, and no other thread is using it.
        unsafe {
            let Node { below, value } = node.read();
            *top = below;
            Blocks::Packed.recycle(node.cast(), Self::NODE);
            Some(value)
        }
    }
}

impl<T> Drop for Stack<T> {
    fn drop(&mut self) {
        teardown::drop_all(|| self.pop_exclusive());
    }
}

impl<T> Default for Stack<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for Stack<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Stack").field("is_empty", &self.is_empty()).finish_non_exhaustive()
    }
}

/// Pushes the values one by one, so those of other threads may come between them.
impl<T> Extend<T> for &Stack<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        values.into_iter().for_each(|value| self.push(value));
    }
}

impl<T> Extend<T> for Stack<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        (&*self).extend(values);
    }
}

/// The last value ends up on top.
impl<T> FromIterator<T> for Stack<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut stack = Self::new();
        stack.extend(values);
        stack
    }
}

impl<T> IntoIterator for Stack<T> {
    type Item = T;
    type IntoIter = StackIntoIter<T>;

    fn into_iter(self) -> StackIntoIter<T> {
        StackIntoIter(self)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: serde::Deserialize<'de>> serde::Deserialize<'de> for Stack<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}

/// The values of a [`Stack`], from the top down.
pub struct StackIntoIter<T>(Stack<T>);

impl<T> Iterator for StackIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.pop_exclusive()
    }
}

impl<T> FusedIterator for StackIntoIter<T> {}

impl<T> fmt::Debug for StackIntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("StackIntoIter").field(&self.0).finish()
    }
}
