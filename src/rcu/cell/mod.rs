//! Cells that own a value, and need no `unsafe` from their user.

mod home;
mod option;
mod reference;
mod required;
#[cfg(feature = "serde")]
mod serde;

pub use option::RcuOptionCell;
pub use reference::RcuRef;
pub use required::RcuCell;
