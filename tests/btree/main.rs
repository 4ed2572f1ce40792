//! `RcuBTreeMap` and `RcuBTreeSet` through their public API.

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

mod flavors;
mod item;
mod linearizable;
mod memory;
mod model;
mod readers;
mod snapshots;
mod traits;
mod transactions;
mod user_code;

use saferecl::collections::RcuBTreeMap;
use saferecl::rcu::{RcuDomain, Srcu};

/// A map of plain data, in a domain that no other test disturbs.
fn numbers(keys: impl IntoIterator<Item = u64>) -> RcuBTreeMap<u64, u64, Srcu> {
    let mut map = RcuBTreeMap::new_in(&RcuDomain::new());
    map.extend(keys.into_iter().map(|key| (key, key)));
    map
}
