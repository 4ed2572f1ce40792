//! `RcuHashMap` and `RcuHashSet` through their public API.
#![cfg(all(urcu, target_os = "linux"))]

#[path = "../support/mod.rs"]
mod support;

use std::hash::{BuildHasher, Hasher};

use saferecl::rcu::{RcuDomain, ReadGuard, UrcuFlavor};

/// Makes a test of each generic function for each flavor. The function picks its own process.
macro_rules! for_flavors {
    ($($test:ident),* $(,)?) => {
        for_flavors!(@one memb, Memb, "memb", $($test)*);
        for_flavors!(@one qsbr, Qsbr, "qsbr", $($test)*);
        for_flavors!(@one bp, Bp, "bp", $($test)*);
        for_flavors!(@one mb, Mb, "mb", $($test)*);
        for_flavors!(@one signal, Signal, "signal", $($test)*);
    };
    (@one $module:ident, $flavor:ident, $feature:literal, $($test:ident)*) => {
        #[cfg(feature = $feature)]
        mod $module {
            $(
                #[test]
                fn $test() {
                    super::$test::<saferecl::rcu::$flavor>();
                }
            )*
        }
    };
}

mod concurrent;
mod dropping;
mod linearizable;
mod model;
mod resizing;
#[cfg(urcu_memb)]
mod traits;
mod user_code;

fn read_lock<F: UrcuFlavor>() -> ReadGuard<'static, F> {
    RcuDomain::global().read_lock()
}

fn barrier<F: UrcuFlavor>() {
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
