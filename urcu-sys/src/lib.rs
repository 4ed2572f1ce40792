//! Raw bindings to [liburcu](https://liburcu.org), the userspace RCU library, 0.13 and later.
//!
//! Items keep their C names and liburcu's contracts. Each flavor is behind the feature of its name:
//! `memb`, `qsbr`, `bp`, `mb` and, off by default, `signal`. For a safe interface, use `saferecl`.
//!
//! ```
//! # #[cfg(feature = "memb")]
//! // SAFETY: the thread is registered while it reads, and synchronizes outside its section.
//! unsafe {
//!     urcu_sys::urcu_memb_register_thread();
//!     urcu_sys::urcu_memb_read_lock();
//!     urcu_sys::urcu_memb_read_unlock();
//!     urcu_sys::urcu_memb_synchronize_rcu();
//!     urcu_sys::urcu_memb_unregister_thread();
//! }
//! println!("liburcu {} ({})", urcu_sys::VERSION, urcu_sys::LINKAGE);
//! ```
//!
//! # Linking
//!
//! The system's liburcu is linked if pkg-config finds it, dynamically where that is possible.
//! Otherwise the `bundled` feature compiles one and links it statically. `URCU_SYS_LINK=system` or
//! `=bundled` forces the choice, and [`LINKAGE`] tells the result. **liburcu is LGPL-2.1-or-later**,
//! which places conditions on distributing a program that contains it.
//!
//! The polling functions, the two members of [`rcu_flavor_struct`] that point to them and
//! `cds_lfht_node_init_deleted` exist only with liburcu 0.14 and later. The build script of a direct
//! dependent sees `DEP_URCU_POLL=1` then.

#![no_std]
#![allow(non_camel_case_types, non_upper_case_globals)]

use core::fmt;

pub mod abi;
#[cfg(any(feature = "memb", feature = "qsbr", feature = "bp", feature = "mb", feature = "signal"))]
mod flavors;
mod types;

#[allow(missing_docs, missing_debug_implementations)]
mod common {
    use core::ffi::*;

    use crate::types::*;

    include!(concat!(env!("URCU_SYS_BINDINGS"), "/common.rs"));
}

/// What the build script found.
mod found {
    include!(concat!(env!("OUT_DIR"), "/found.rs"));
}

/// Fails to compile unless every structure has the layout that the C compiler measured.
#[allow(dead_code, unused_imports, reason = "a documentation build measures nothing")]
mod layout {
    use core::mem::offset_of;

    use crate::*;

    const fn field_size<T, F>(_: fn(&T) -> &F) -> usize {
        size_of::<F>()
    }

    include!(concat!(env!("OUT_DIR"), "/layout.rs"));
}

pub use common::*;
#[cfg(any(
    feature = "memb",
    feature = "qsbr",
    feature = "bp",
    feature = "mb",
    feature = "signal"
))]
pub use flavors::*;
pub use types::*;

/// The version of liburcu that this crate was built against, such as `"0.14.1"`.
///
/// With [`Linkage::System`] the dynamic loader may supply another.
pub const VERSION: &str = found::VERSION;

/// Where the linked liburcu comes from.
pub const LINKAGE: Linkage = found::LINKAGE;

/// Where a liburcu comes from. Displays as `system`, `bundled` or `system-static`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Linkage {
    /// Found by pkg-config and linked dynamically.
    System,
    /// Compiled from source and linked statically.
    Bundled,
    /// Found by pkg-config and linked statically, because the program is (`crt-static`), or because
    /// only its archives are installed.
    SystemStatic,
}

impl fmt::Display for Linkage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::System => "system",
            Self::Bundled => "bundled",
            Self::SystemStatic => "system-static",
        })
    }
}
