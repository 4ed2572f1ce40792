//! The platform under loom, and what the models in `tests/models` drive it with.
//!
//! The types here have the layout, the `const` constructors and the methods of `std`'s, so the
//! library compiles over them unchanged. Loom's state for each is kept by address, for the length
//! of one execution. So is all else: when an execution ends, its heap is emptied and the statics
//! that it changed are put back. Nothing that a model allocates may outlive it.
#![allow(missing_docs, missing_debug_implementations, reason = "they mirror `std`, for tests")]
#![allow(dead_code, clippy::missing_safety_doc, reason = "they mirror `std`, for tests")]

#[macro_use]
pub mod thread;

pub mod atomic;
mod cell;
mod execution;
pub(crate) mod fence;
mod heap;
mod lock;
mod weaken;

pub use self::cell::{UnsafeCell, note_read, note_write};
pub use self::execution::{check, unwatched};
pub(crate) use self::heap::note_retired;
pub(crate) use self::lock::{Condvar, Mutex, MutexGuard, OnceLock};
pub use self::weaken::{Site, take_reached, weaken};

pub(crate) mod hint {
    pub(crate) use super::thread::yield_now as spin_loop;
}
