//! The algorithm: protect, retire and scan.
//!
//! A reader publishes an address in a [`Slot`], runs a light fence and checks that the object is
//! still linked. A scan collects objects that are already unlinked, runs a heavy fence and reads
//! every slot. So either the scan sees the address or the reader sees the unlinking. Retiring
//! needs no fence: it hands the object to the scan with release and acquire, which puts the
//! unlinking before the heavy fence.

mod buffer;
mod core;
mod frame;
mod members;
mod pace;
mod pool;
mod registry;
mod retired;
mod ring;
mod running;
mod scan;
mod slot;

pub(super) use self::core::{Core, Counts};
#[cfg(unix)]
pub(super) use self::frame::forget_thread;
pub(crate) use self::frame::in_deleter;
pub(super) use self::frame::innermost;
pub(super) use self::members::Members;
pub(super) use self::retired::{Link, Retired};
pub(super) use self::running::PATIENCE;
pub(super) use self::slot::Slot;
