//! Reader threads look up routes while a writer keeps replacing the table, on each flavor in turn.
//!
//! `cargo run --release --example routing_table [seconds per flavor]`

use std::cmp::Reverse;
use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, thread};

use saferecl::rcu::{Bp, Flavor, Memb, Qsbr, RcuCell, RcuDomain, liburcu};

const READERS: u64 = 2;
/// The networks 10.0.0.0/16 to 10.63.0.0/16, each with one /24 inside it.
const SITES: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Route {
    network: u32,
    length: u32,
    /// The generation of the table that the route was made for.
    gateway: u64,
}

fn mask(length: u32) -> u32 {
    u32::MAX.checked_shl(32 - length).unwrap_or(0)
}

/// Routes by prefix length, longest first, each group sorted by network.
struct Table {
    generation: u64,
    groups: Vec<Vec<Route>>,
}

impl Table {
    /// Every generation moves each site's /24 and changes every gateway.
    fn new(generation: u64) -> Self {
        let route = |network, length| Route { network, length, gateway: generation };
        let mut routes = vec![route(0, 0), route(10 << 24, 8)];
        for site in 0..SITES {
            let network = 10 << 24 | site << 16;
            routes.extend([route(network, 16), route(network | subnet(generation, site) << 8, 24)]);
        }
        routes.sort_by_key(|route| (Reverse(route.length), route.network));
        let groups = routes.chunk_by(|a, b| a.length == b.length).map(<[_]>::to_vec).collect();
        Self { generation, groups }
    }

    fn longest_prefix_match(&self, address: u32) -> Option<&Route> {
        self.groups.iter().find_map(|group| {
            let network = address & mask(group[0].length);
            group.binary_search_by_key(&network, |route| route.network).ok().map(|i| &group[i])
        })
    }
}

fn subnet(generation: u64, site: u32) -> u32 {
    (generation as u32).wrapping_add(site) % 4
}

/// The right answer, worked out without a table. A torn or freed table would not give it.
fn expected_route(generation: u64, address: u32) -> Route {
    let length = match address.to_be_bytes().map(u32::from) {
        [10, site, third, _] if site < SITES && third == subnet(generation, site) => 24,
        [10, site, ..] if site < SITES => 16,
        [10, ..] => 8,
        _ => 0,
    };
    Route { network: address & mask(length), length, gateway: generation }
}

/// Returns the number of lookups.
fn read<F: Flavor>(table: &RcuCell<Table, F>, stop: &AtomicBool, seed: u64) -> u64 {
    let mut thread = table.domain().register_thread().expect("a new thread has no handle");
    let mut random = fastrand::Rng::with_seed(seed);
    let (mut lookups, mut newest) = (0, 0);
    while !stop.load(Relaxed) {
        for _ in 0..256 {
            // From 10.0.0.0 to 11.127.3.255, which reaches routes of every length.
            let address = 10 << 24 | random.u32(..) & 0x017f_03ff;
            let guard = thread.read_lock();
            let table = table.read(&guard);
            let (found, generation) = (table.longest_prefix_match(address), table.generation);
            let expected = expected_route(generation, address);
            assert_eq!(found, Some(&expected), "wrong route to {}", Ipv4Addr::from(address));
            assert!(generation >= newest, "an older table came back");
            (lookups, newest) = (lookups + 1, generation);
        }
        // QSBR needs this now and then. For the other flavors it is nothing.
        thread.quiescent_state();
    }
    lookups
}

fn run<F: Flavor>(duration: Duration) {
    let domain = RcuDomain::<F>::global();
    // Tables are a few kilobytes each, so let fewer than the default wait to be freed.
    domain.set_high_water_mark(4096);
    let table = &RcuCell::<_, F>::new(Table::new(0));
    let stop = &AtomicBool::new(false);
    let start = Instant::now();
    let lookups: u64 = thread::scope(|scope| {
        let readers: Vec<_> =
            (0..READERS).map(|seed| scope.spawn(move || read(table, stop, seed))).collect();
        while start.elapsed() < duration {
            table.update(|old| Table::new(old.generation + 1));
        }
        stop.store(true, Relaxed);
        readers.into_iter().map(|reader| reader.join().expect("every read is consistent")).sum()
    });
    domain.barrier();

    let per_second = |count| count as f64 / start.elapsed().as_secs_f64();
    let (updates, stats) = (table.load().generation, domain.stats());
    assert_eq!(stats.reclaimed, updates, "every old table is freed");
    println!(
        "{:<6} {:>14.0} {:>12.0} {:>14}",
        F::NAME,
        per_second(lookups),
        per_second(updates),
        stats.grace_periods
    );
}

fn main() -> ExitCode {
    let seconds = env::args().nth(1).map_or(Some(1.0), |seconds| seconds.parse().ok());
    let Some(duration) = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
    else {
        eprintln!("usage: routing_table [seconds per flavor]");
        return ExitCode::FAILURE;
    };
    let membarrier = if RcuDomain::<Memb>::global().uses_membarrier() { "with" } else { "without" };
    println!("liburcu {} ({}), {membarrier} membarrier", liburcu::version(), liburcu::linkage());
    println!("{READERS} readers and 1 writer on {} routes\n", 2 * SITES + 2);
    println!("{:<6} {:>14} {:>12} {:>14}", "flavor", "reads/s", "updates/s", "grace periods");
    run::<Memb>(duration);
    run::<Qsbr>(duration);
    run::<Bp>(duration);
    println!("\nEvery read was consistent, and every old table was freed.");
    ExitCode::SUCCESS
}
