//! The liburcu that this program is linked with.
//!
//! ```
//! use saferecl::rcu::liburcu;
//!
//! println!("liburcu {} ({})", liburcu::version(), liburcu::linkage());
//! ```
// With few flavors enabled, the code that serves the others is left to the linker to drop.
#![cfg_attr(not(all(urcu_memb, urcu_qsbr, urcu_bp, urcu_mb)), allow(dead_code))]

mod bp_key;
pub(crate) mod copies;
mod counted;
mod edges;
pub(crate) mod explicit;
pub(crate) mod flavors;
pub(crate) mod fork;
mod library;
mod loader;
mod quiescent;
mod record;
mod registration;
mod registry;

pub use urcu_sys::Linkage;

/// The version of liburcu that the program was built against, such as `"0.14.1"`.
pub const fn version() -> &'static str {
    urcu_sys::VERSION
}

/// Whether that is the system's liburcu or the bundled one.
pub const fn linkage() -> Linkage {
    urcu_sys::LINKAGE
}

/// Whether Rust performs the reader protocol itself. If not, each read calls liburcu.
///
/// This is what the build found. Reads also call a newer liburcu that the loader supplies instead.
pub const fn read_side_is_inlined() -> bool {
    cfg!(urcu_inline)
}

fn libraries() -> impl Iterator<Item = &'static library::Library> {
    flavors::LIBRARIES.iter().map(|library| library())
}

/// A flavor in which this thread is inside a section, if there is one.
pub(super) fn reading() -> Option<&'static str> {
    libraries().find(|library| library.is_reading()).map(|library| library.profile.name)
}
