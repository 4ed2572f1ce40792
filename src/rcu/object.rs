//! Objects that are retired without an allocation.

#[cfg(doc)]
use super::RcuHead;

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
