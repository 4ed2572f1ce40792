//! Byte offsets in the reader records that the `urcu_sys_*_reader` functions return.
//!
//! Every record starts with its counter, a `c_ulong`. Other threads write to parts of a record, so
//! never form a reference to the whole of one.

use crate::found;

/// Whether Rust may perform the reader protocol itself, as `DEP_URCU_INLINE` tells build scripts.
///
/// The offsets in this module are confirmed by the C compiler only if this is `true`.
pub const INLINE: bool = found::INLINE;

/// The byte whose bit 0 is `registered`, in a memb, mb or signal record.
pub const REGISTERED_OFFSET: usize = found::REGISTERED;

/// The `c_int` named `waiting` in a qsbr record.
pub const QSBR_WAITING_OFFSET: usize = found::QSBR_WAITING;

/// The byte whose bit 0 is `registered` in a qsbr record.
pub const QSBR_REGISTERED_OFFSET: usize = found::QSBR_REGISTERED;
