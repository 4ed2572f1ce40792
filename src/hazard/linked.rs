//! Link counting.

use std::any::Any;
use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::sync::Arc;
use std::{fmt, ptr};

use super::raw::{self, Retired};
use super::{DomainHandle, handle};

/// A counted link to a node, so that one hazard pointer covers an immutable chain.
///
/// A node lives as long as any link to it. So whoever protects a node may follow the `Linked`
/// fields in it, to any depth, with no more hazard pointers and without touching a count. When its
/// last link goes, all that only it led to goes in the same scan, with no further fence.
///
/// Unlike an [`Arc`], it drops a chain of any length without recursion: a link that a node's
/// destructor drops is released after that destructor has returned.
///
/// # Examples
///
/// ```
/// use saferecl::hazard::{HazardOptionCell, Linked};
/// use std::iter::successors;
///
/// struct Version {
///     number: u32,
///     earlier: Option<Linked<Version>>,
/// }
///
/// let history = HazardOptionCell::empty();
/// for number in 1..=1000 {
///     history.update(|top| Some(Linked::new(Version { number, earlier: top.cloned() })));
/// }
/// let top = history.load().unwrap();
/// history.store(None);
/// let versions = successors(Some(&**top), |version| version.earlier.as_deref());
/// assert_eq!(versions.map(|version| version.number).sum::<u32>(), 500_500);
/// ```
///
/// # Links that change
///
/// Without a cell, keep a link in an [`AtomicPtr`](std::sync::atomic::AtomicPtr) through
/// [`into_raw`](Self::into_raw), and [protect](super::HazardPointer::protect) that. Two rules make
/// it sound:
///
/// - A link that comes out of a source which readers protect from is [retired](Self::retire),
///   never dropped or moved elsewhere. To link the node again, clone the link.
/// - A reader keeps protecting the node at which it entered the chain. Protecting a later one
///   through a `Linked` field does not keep that one alive.
///
/// ```
/// use saferecl::hazard::{Global, HazardPointer, Linked};
/// use std::sync::atomic::{AtomicPtr, Ordering::AcqRel};
///
/// struct Node(u32, Option<Linked<Node>>);
///
/// let chain = Linked::new(Node(1, Some(Linked::new(Node(2, None)))));
/// let root = AtomicPtr::new(Linked::into_raw(chain));
/// let mut pointer = HazardPointer::new();
/// let first = pointer.protect(&root);
///
/// // SAFETY: the root held a link, which the swap gave to this thread.
/// let unlinked = unsafe { Linked::from_raw(root.swap(std::ptr::null_mut(), AcqRel)) };
/// Linked::retire(unlinked, &Global);
/// Global.clean_up();
///
/// // SAFETY: `pointer` protects the first node.
/// assert_eq!(unsafe { &*first }.1.as_ref().unwrap().0, 2);
/// ```
#[doc(alias = "hazptr_obj_base_linked", alias = "hazptr_obj_linked", alias = "hazptr_root")]
pub struct Linked<T: 'static>(ManuallyDrop<Arc<T>>);

impl<T> Linked<T> {
    /// Moves `node` to an allocation of its own, and returns the first link to it.
    pub fn new(node: T) -> Self {
        Self(ManuallyDrop::new(Arc::new(node)))
    }

    /// Turns the link into the node's address, through which the node must not be written.
    pub fn into_raw(this: Self) -> *mut T {
        Arc::as_ptr(&ManuallyDrop::new(this).0).cast_mut()
    }

    /// Takes back a link that [`into_raw`](Self::into_raw) gave up.
    ///
    /// # Safety
    ///
    /// `ptr` came from `into_raw`, and each such link is taken back once.
    pub unsafe fn from_raw(ptr: *mut T) -> Self {
        // SAFETY: the caller's promise.
        Self(ManuallyDrop::new(unsafe { Arc::from_raw(ptr) }))
    }

    /// Makes another link to the node at `ptr`.
    ///
    /// # Safety
    ///
    /// `ptr` came from [`into_raw`](Self::into_raw), and the node is protected or otherwise alive.
    #[doc(alias = "acquire_link")]
    pub unsafe fn clone_raw(ptr: *mut T) -> Self {
        // SAFETY: a live node has a link, which this only borrows.
        Self::clone(&ManuallyDrop::new(unsafe { Self::from_raw(ptr) }))
    }

    /// Drops the link once no hazard pointer of `domain` protects its node. It may run
    /// [deleters](super::HazardDomain#deleters).
    ///
    /// However many links to a protected node are retired, a scan keeps only one. Through a
    /// [`Cohort`](super::Cohort) it keeps them all, and the cohort's end drops them whatever
    /// protects them, so readers must hold or borrow a clone of the cohort.
    #[doc(alias = "unlink")]
    pub fn retire(this: Self, domain: &impl DomainHandle)
    where
        T: Send + Sync,
    {
        // SAFETY: the link is given up below, and a deleter runs once.
        let release = |node: *mut ()| drop(unsafe { Self::from_raw(node.cast()) });
        let node = Self::into_raw(this).cast();
        // SAFETY: any thread may drop a link that it owns, at any time.
        unsafe { handle::retire(domain, || Retired::count(node, release)) }
    }
}

/// The links that destructors have dropped while this thread releases one.
struct Release {
    /// Deleters that a destructor sets off start their own, so as to be complete when they return.
    deleters: usize,
    waiting: Cell<Vec<Arc<dyn Any>>>,
}

thread_local! {
    /// Null, or a `Release` on this thread's stack.
    static RELEASE: Cell<*const Release> = const { Cell::new(ptr::null()) };
}

impl Release {
    fn with_waiting<R>(&self, f: impl FnOnce(&mut Vec<Arc<dyn Any>>) -> R) -> R {
        let mut waiting = self.waiting.take();
        let result = f(&mut waiting);
        self.waiting.set(waiting);
        result
    }
}

fn release(link: Arc<dyn Any>) {
    struct Restore(*const Release);
    impl Drop for Restore {
        fn drop(&mut self) {
            RELEASE.set(self.0);
        }
    }
    let deleters = raw::innermost();
    // SAFETY: `Restore` takes each `Release` out of the thread-local before it ends.
    match unsafe { RELEASE.get().as_ref() } {
        Some(outer) if outer.deleters == deleters => outer.with_waiting(|links| links.push(link)),
        _ => {
            // If a destructor panics, dropping this releases the rest.
            let release = Release { deleters, waiting: Cell::default() };
            let _restore = Restore(RELEASE.replace(&release));
            drop(link);
            while let Some(link) = release.with_waiting(Vec::pop) {
                drop(link);
            }
        }
    }
}

impl<T> Drop for Linked<T> {
    fn drop(&mut self) {
        // SAFETY: the field is not used again.
        let link = unsafe { ManuallyDrop::take(&mut self.0) };
        release(link);
    }
}

impl<T> Clone for Linked<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Deref for Linked<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: fmt::Debug> fmt::Debug for Linked<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
