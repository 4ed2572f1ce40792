//! The cost of one read of the native `Memb` and of liburcu's, taking turns. Both are timed again
//! with `membarrier` refused, as on a system that has only ordinary fences.

use std::env;
use std::hint::black_box;
use std::process::Command;
use std::time::{Duration, Instant};

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/support/sandbox.rs"]
mod sandbox;
// As a dependency, `saferecl-compare` would bring every peer and a newer compiler.
#[allow(dead_code, reason = "the other benchmarks use the rest")]
#[path = "../compare/turns.rs"]
mod turns;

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

fn main() {
    const { assert!(saferecl::rcu::Memb::IS_LIBURCU && !native::rcu::Memb::IS_LIBURCU) };
    let (theirs, ours) = (saferecl::Rcu::new(1u64), native::Rcu::new(1u64));
    let mut rows: [&dyn Fn() -> f64; 2] =
        [&|| time!(*black_box(&theirs).read(&saferecl::rcu::read_lock())), &|| {
            time!(*black_box(&ours).read(&native::rcu::read_lock()))
        }];
    let times = turns::take_turns(&mut rows, TURNS, Duration::ZERO, |time| [time()]);
    let ratio = times[1][0].ratio_to(&times[0][0]);
    let [liburcu, native] = [&times[0][0], &times[1][0]]
        .map(|times| format!("{:.2} ns (best {:.2})", times.median(), times.min()));
    let asymmetric = ours.domain().uses_membarrier();
    let fences = if asymmetric { "membarrier" } else { "ordinary fences" };
    println!("{fences}: liburcu {liburcu}, native {native}, {ratio:.2}x");

    if asymmetric {
        let mut again = Command::new(env::current_exe().unwrap());
        sandbox::refuse_membarrier_from_start(&mut again, libc::ENOSYS);
        assert!(again.status().unwrap().success());
    }
}
