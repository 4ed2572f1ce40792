//! The cost of one read of the native `Memb` and of liburcu's, taking turns. Both are timed again
//! with `membarrier` refused, as on a system that has only ordinary fences.

use std::env;
use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/support/sandbox.rs"]
mod sandbox;

const TURNS: usize = 301;
const ROUNDS: u32 = 20_000;

/// Nanoseconds for each `$read`. Both are unrolled alike, which the compiler would not do.
macro_rules! time {
    ($read:expr) => {{
        let start = Instant::now();
        for _ in 0..ROUNDS {
            time!(@twice time!(@twice time!(@twice black_box($read))));
        }
        start.elapsed().as_secs_f64() * 1e9 / f64::from(8 * ROUNDS)
    }};
    (@twice $work:expr) => {{
        $work;
        $work;
    }};
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() {
    const { assert!(saferecl::rcu::Memb::IS_LIBURCU && !native::rcu::Memb::IS_LIBURCU) };
    let (theirs, ours) = (saferecl::Rcu::new(1u64), native::Rcu::new(1u64));
    let turn = |_| {
        let liburcu = time!(*black_box(&theirs).read(&saferecl::rcu::read_lock()));
        (liburcu, time!(*black_box(&ours).read(&native::rcu::read_lock())))
    };
    let (liburcu, native) = (0..TURNS).map(turn).unzip();
    let (liburcu, native) = (median(liburcu), median(native));
    let asymmetric = ours.domain().uses_membarrier();
    let fences = if asymmetric { "membarrier" } else { "ordinary fences" };
    println!("{fences}: liburcu {liburcu:.2} ns, native {native:.2} ns, {:.2}x", native / liburcu);

    if asymmetric {
        let mut again = Command::new(env::current_exe().unwrap());
        sandbox::refuse_membarrier_from_start(&mut again, libc::ENOSYS);
        assert!(again.status().unwrap().success());
    }
}
