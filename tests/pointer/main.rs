//! The typed pointers of `rcu::pointer`. The Harris list's tests are its example's own.

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

mod exchanging;
mod owning;
mod recycling;
mod retiring;
mod tags;
