//! The link that intrusively retired objects embed.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::{fmt, ptr};

pub(super) type Callback = unsafe extern "C-unwind" fn(*mut RcuHead);

/// The link by which an object waits for its grace period, laid out as C's `struct rcu_head`.
///
/// Cloning gives a new, unused head, so that a type which embeds one can derive `Clone`.
#[doc(alias = "rcu_head")]
#[derive(Default)]
#[repr(C)]
pub struct RcuHead {
    // In cells, because readers may borrow the whole object while it is queued.
    pub(super) next: Cell<*mut RcuHead>,
    pub(super) callback: Cell<Option<Callback>>,
}

// SAFETY: the fields are touched only by the one thread that holds the retired object.
unsafe impl Send for RcuHead {}
// SAFETY: no method reads or writes the fields through a shared reference.
unsafe impl Sync for RcuHead {}

impl RcuHead {
    /// An unused head.
    pub const fn new() -> Self {
        Self { next: Cell::new(ptr::null_mut()), callback: Cell::new(None) }
    }
}

impl Clone for RcuHead {
    fn clone(&self) -> Self {
        Self::new()
    }
}

impl fmt::Debug for RcuHead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RcuHead").finish_non_exhaustive()
    }
}

impl RefUnwindSafe for RcuHead {}
impl UnwindSafe for RcuHead {}

/// An object that embeds an [`RcuHead`], for [`retire_intrusive`](super::RcuDomain::retire_intrusive).
///
/// ```
/// use saferecl::rcu::{RcuDomain, RcuHead, RcuObject};
///
/// struct Route {
///     gateway: u32,
///     head: RcuHead,
/// }
///
/// // SAFETY: the offset is that of an `RcuHead`.
/// unsafe impl RcuObject for Route {
///     const HEAD_OFFSET: usize = std::mem::offset_of!(Route, head);
/// }
///
/// let domain = RcuDomain::new();
/// let route = Box::into_raw(Box::new(Route { gateway: 1, head: RcuHead::new() }));
/// // SAFETY: the route is a box that no reader can reach.
/// unsafe { domain.retire_intrusive(route) };
/// ```
///
/// # Safety
///
/// `HEAD_OFFSET` must be the offset of an aligned `RcuHead` field of `Self`.
#[doc(alias = "rcu_obj_base")]
pub unsafe trait RcuObject: Send + Sized + 'static {
    /// Where the head lies: `offset_of!(Self, head)`.
    const HEAD_OFFSET: usize;

    /// The deleter. By default it drops the object as a `Box`. A deleter that needs state, such as
    /// a pool to return to, keeps it in the object.
    ///
    /// # Safety
    ///
    /// The caller must own `this`, allocated as the implementation expects.
    unsafe fn reclaim(this: *mut Self) {
        // SAFETY: this implementation expects a box, which the caller owns.
        drop(unsafe { Box::from_raw(this) });
    }
}
