//! `RcuHashMap` and `RcuHashSet` through their public API.

#[macro_use]
#[path = "../support/mod.rs"]
mod support;

use std::hash::{BuildHasher, Hasher};

use saferecl::rcu::{Flavor, RcuDomain, ReadGuard};

mod allocator;
mod concurrent;
mod domains;
mod dropping;
mod eviction;
mod exclusive;
#[cfg(unix)]
mod forking;
mod linearizable;
mod memory;
mod model;
mod operations;
mod rehashing;
mod reserving;
mod resizing;
#[cfg(target_os = "linux")]
mod sandboxed;
mod traits;
mod user_code;

fn read_lock<F: Flavor>() -> ReadGuard<'static, F> {
    RcuDomain::global().read_lock()
}

fn barrier<F: Flavor>() {
    RcuDomain::<F>::global().barrier();
}

/// Hashes an integer to its bits under a mask, so that a test chooses which keys collide.
#[derive(Clone, Copy, Debug)]
struct Masked(u64);

struct MaskedHasher {
    mask: u64,
    value: u64,
}

impl BuildHasher for Masked {
    type Hasher = MaskedHasher;

    fn build_hasher(&self) -> MaskedHasher {
        MaskedHasher { mask: self.0, value: 0 }
    }
}

impl Hasher for MaskedHasher {
    fn write(&mut self, _: &[u8]) {
        panic!("the keys are `u64`");
    }

    fn write_u64(&mut self, value: u64) {
        self.value = value;
    }

    fn finish(&self) -> u64 {
        self.value & self.mask
    }
}
