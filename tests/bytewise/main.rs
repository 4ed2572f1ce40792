//! The bytewise atomic copies and their safe container. Each path's own tests are in `src/bytewise`.

mod container;
mod ordering;
#[path = "../support/mod.rs"]
mod support;
