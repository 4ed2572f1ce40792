//! The link that intrusively retired objects embed.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::{fmt, ptr};

pub(crate) type Callback = unsafe extern "C-unwind" fn(*mut RcuHead);

/// The link by which an object waits for its grace period, laid out as C's `struct rcu_head`.
///
/// Cloning gives a new, unused head, so that a type which embeds one can derive `Clone`.
#[doc(alias = "rcu_head")]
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

impl Default for RcuHead {
    fn default() -> Self {
        Self::new()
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
