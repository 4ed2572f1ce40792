//! Objects that carry their own bookkeeping, so that retiring them allocates nothing.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};

use super::raw::Link;

/// The field that makes a type a [`HazardObject`]. It is three words long.
///
/// Cloning gives a new, unused head, so that a type which embeds one can derive `Clone`.
#[doc(alias = "hazard_pointer_obj_base", alias = "hazptr_obj")]
#[repr(transparent)]
pub struct HazardHead(Link);

impl HazardHead {
    /// A head for an object that has not been retired.
    pub const fn new() -> Self {
        Self(Link::new())
    }
}

impl Clone for HazardHead {
    fn clone(&self) -> Self {
        Self::new()
    }
}

impl Default for HazardHead {
    fn default() -> Self {
        Self::new()
    }
}

impl UnwindSafe for HazardHead {}
impl RefUnwindSafe for HazardHead {}

impl fmt::Debug for HazardHead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HazardHead").finish_non_exhaustive()
    }
}

/// A type that [`retire_intrusive`](super::HazardDomain::retire_intrusive) accepts.
///
/// # Safety
///
/// Every value of the type has a properly aligned [`HazardHead`] at `HEAD_OFFSET`.
///
/// # Examples
///
/// ```
/// use saferecl::hazard::{HazardDomain, HazardHead, HazardObject};
///
/// struct Node {
///     key: u64,
///     head: HazardHead,
/// }
///
/// // SAFETY: `head` is a `HazardHead`.
/// unsafe impl HazardObject for Node {
///     const HEAD_OFFSET: usize = std::mem::offset_of!(Node, head);
/// }
///
/// let node = Box::into_raw(Box::new(Node { key: 1, head: HazardHead::new() }));
/// // SAFETY: the node is a box that nothing links to.
/// unsafe { HazardDomain::global().retire_intrusive(node) };
/// ```
#[doc(alias = "hazard_pointer_obj_base")]
pub unsafe trait HazardObject: Send + Sized + 'static {
    /// Where the head is, as [`offset_of!`](std::mem::offset_of) gives it.
    const HEAD_OFFSET: usize;

    /// The deleter. By default it drops the object as a [`Box`]. State that it needs, such as
    /// the pool to return to, can be kept in the object.
    ///
    /// # Safety
    ///
    /// `this` was retired and is no longer in use. By default it must come from [`Box::into_raw`].
    unsafe fn reclaim(this: *mut Self) {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::from_raw(this) });
    }
}
