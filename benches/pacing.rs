//! What writers feel when the reclaimer cannot keep up. Part of the `update` benchmark.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use saferecl::rcu::{Bp, Flavor, Mb, Memb, Qsbr, RcuCell, RcuDomain, Srcu};

const SECTION: Duration = Duration::from_millis(80);
const SLOW_CALL: Duration = Duration::from_millis(2);

/// A million stores beside a reader whose sections last 80 ms.
fn slow_reader<F: Flavor>(under_guards: bool) {
    let (cell, done) = (RcuCell::<u64, F>::new(0), AtomicBool::new(false));
    let domain = cell.domain();
    let (mut worst, mut slow_calls, mut peak) = (Duration::ZERO, 0, 0);
    let start = Instant::now();
    thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Relaxed) {
                let _guard = domain.read_lock();
                thread::sleep(SECTION);
            }
        });
        for value in 0..1_000_000 {
            let call = Instant::now();
            let guard = under_guards.then(|| domain.read_lock());
            cell.store(value);
            drop(guard);
            let took = call.elapsed();
            worst = worst.max(took);
            slow_calls += u32::from(took > SLOW_CALL);
            if took > Duration::from_micros(50) {
                peak = peak.max(domain.stats().backlog);
            }
        }
        done.store(true, Relaxed);
    });
    let name = format!("{}{}", F::NAME, if under_guards { ", under guards" } else { "" });
    println!("{name:20} {worst:>12.2?} {slow_calls:>10} {peak:>13} {:>8.1?}", start.elapsed());
    domain.barrier();
}

/// Deleters a second, if each sleeps for a millisecond.
fn sleeping_deleters(reclaimers: usize) -> f64 {
    const COUNT: u32 = 2000;
    let (domain, start) = (RcuDomain::new(), Instant::now());
    domain.set_max_reclaimers(reclaimers);
    domain.set_high_water_mark(256);
    (0..COUNT).for_each(|_| domain.defer(|| thread::sleep(Duration::from_millis(1))));
    domain.barrier();
    f64::from(COUNT) / start.elapsed().as_secs_f64()
}

pub fn run() {
    println!(
        "{:20} {:>12} {:>10} {:>13} {:>8}",
        "", "worst call", "over 2 ms", "peak backlog", "total"
    );
    slow_reader::<Memb>(false);
    slow_reader::<Memb>(true);
    slow_reader::<Qsbr>(false);
    slow_reader::<Bp>(false);
    slow_reader::<Mb>(false);
    slow_reader::<Srcu>(false);
    let (one, eight) = (sleeping_deleters(1), sleeping_deleters(8));
    println!("sleeping deleters a second: {one:.0} with one reclaimer, {eight:.0} with eight");
}
