//! The bytewise atomic copies and their safe container.

mod container;
mod lengths;
mod ordering;
#[cfg(all(target_arch = "x86_64", target_pointer_width = "64", not(sanitized)))]
mod registers;
#[path = "../support/mod.rs"]
mod support;

// The paths that this machine would not choose are compiled in, to be tested all the same.
#[path = "../../src/bytewise/portable.rs"]
mod portable;
#[cfg(all(target_arch = "x86_64", target_pointer_width = "64", not(sanitized)))]
#[path = "../../src/bytewise/x86_64/mod.rs"]
mod x86_64;
