//! What a user who comes from arc-swap or a lock tries first.

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

mod aliases;
mod awaiting;
mod empty;
mod owning;
mod traits;
mod updating;
