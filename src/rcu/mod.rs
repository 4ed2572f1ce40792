//! The `rcu` module.
