//! Reader threads look up routes while a writer keeps changing them, on each flavor in turn.
//!
//! `cargo run --release --example routing_table [seconds per flavor]`

use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, thread};

use saferecl::collections::RcuBTreeMap;
use saferecl::rcu::{self, Flavor, Memb, ReadGuard};

const READERS: u64 = 2;
/// A route to 16.0.0.0/6, and the default route.
const BACKBONE: [Prefix; 2] = [Prefix::of(16 << 24, 6), Prefix::of(0, 0)];
/// The /22 networks from 16.0.0.0 on, each with one /24 inside it.
const SITES: u32 = 49_999;

/// Ordered so that a network comes just before those inside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Prefix {
    network: u32,
    length: u32,
}

impl Prefix {
    const fn of(address: u32, length: u32) -> Self {
        Self { network: address & !(u32::MAX as u64 >> length) as u32, length }
    }

    fn contains(self, address: u32) -> bool {
        Self::of(address, self.length) == self
    }
}

/// A route's gateway is the number of times that its site has moved.
type Table<F> = RcuBTreeMap<Prefix, u32, F>;

/// A site's /22, and where its /24 is after so many moves.
fn routes(site: u32, moves: u32) -> [(Prefix, u32); 2] {
    let network = BACKBONE[0].network + (site << 10);
    let subnet = site.wrapping_add(moves) % 4;
    [(Prefix::of(network, 22), moves), (Prefix::of(network | subnet << 8, 24), moves)]
}

/// Every route in order, given how often each site has moved.
fn all_routes(moves: &[u32]) -> impl Iterator<Item = (Prefix, u32)> {
    let sites = (0..SITES).zip(moves).flat_map(|(site, &moves)| routes(site, moves));
    BACKBONE.into_iter().rev().map(|prefix| (prefix, 0)).chain(sites)
}

fn longest_match<F: Flavor>(
    table: &Table<F>,
    address: u32,
    guard: &ReadGuard<'_, F>,
) -> (Prefix, u32) {
    // One iterator sees all of a transaction or none of it.
    let mut nearby = table.range(Prefix::of(address, 22)..=Prefix::of(address, 32), guard);
    let mut backbone = BACKBONE.iter().filter_map(|prefix| table.get_key_value(prefix, guard));
    let matches = |(prefix, _): &(&Prefix, &u32)| prefix.contains(address);
    let (prefix, gateway) =
        nearby.rfind(matches).or_else(|| backbone.find(matches)).expect("a route");
    (*prefix, *gateway)
}

/// Checks a route without a table. Freed memory, or half a move, would not give the right one.
fn check(address: u32, found: (Prefix, u32), moves_seen: &mut [u32]) {
    let site = address.wrapping_sub(BACKBONE[0].network) >> 10;
    let candidates = match moves_seen.get_mut(site as usize) {
        Some(seen) => {
            assert!(found.1 >= *seen, "an older route to {} came back", Ipv4Addr::from(address));
            *seen = found.1;
            let [wide, narrow] = routes(site, found.1);
            [narrow, wide]
        }
        None => BACKBONE.map(|prefix| (prefix, 0)),
    };
    let expected = candidates.into_iter().find(|(prefix, _)| prefix.contains(address));
    assert_eq!(Some(found), expected, "wrong route to {}", Ipv4Addr::from(address));
}

/// The next of a pseudo-random sequence, below `limit`.
fn random(state: &mut u64, limit: u32) -> u32 {
    *state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
    (((*state >> 32) * u64::from(limit)) >> 32) as u32
}

/// Returns the number of lookups.
fn read<F: Flavor>(table: &Table<F>, stop: &AtomicBool, mut seed: u64) -> u64 {
    let mut thread = table.domain().register_thread().expect("a new thread has no handle");
    let (mut lookups, mut moves_seen) = (0, vec![0; SITES as usize]);
    while !stop.load(Relaxed) {
        for _ in 0..256 {
            // From 15.240.0.0 to 19.47.255.255, which reaches routes of every length.
            let address = 0x0ff0_0000 + random(&mut seed, 0x0340_0000);
            check(address, longest_match(table, address, &thread.read_lock()), &mut moves_seen);
            lookups += 1;
        }
        // QSBR needs this now and then. For the other flavors it is nothing.
        thread.quiescent_state();
    }
    lookups
}

/// Moves a site's /24 and changes both its gateways, in one step.
fn move_site<F: Flavor>(table: &Table<F>, site: u32, moves: &mut u32) {
    table.transaction(|table| {
        table.remove(&routes(site, *moves)[1].0);
        *moves += 1;
        table.extend(routes(site, *moves));
    });
}

fn run<F: Flavor>(duration: Duration) {
    let mut moves = vec![0; SITES as usize];
    let table: &Table<F> = &all_routes(&moves).collect();
    let (at_first, stop) = (table.snapshot(), &AtomicBool::new(false));
    let (start, mut seed) = (Instant::now(), READERS);
    let lookups: u64 = thread::scope(|scope| {
        let readers: Vec<_> =
            (0..READERS).map(|seed| scope.spawn(move || read(table, stop, seed))).collect();
        while start.elapsed() < duration {
            let site = random(&mut seed, SITES);
            move_site(table, site, &mut moves[site as usize]);
        }
        stop.store(true, Relaxed);
        readers.into_iter().map(|reader| reader.join().expect("every read is consistent")).sum()
    });
    let elapsed = start.elapsed().as_secs_f64();

    for (snapshot, moves) in [(at_first, &vec![0; moves.len()]), (table.snapshot(), &moves)] {
        let routes = snapshot.iter().map(|(prefix, gateway)| (*prefix, *gateway));
        assert!(routes.eq(all_routes(moves)), "a snapshot shows the table as it was");
    }
    table.domain().barrier();
    let stats = table.domain().stats();
    assert_eq!(stats.backlog, 0, "every old route is freed");
    let updates: u64 = moves.into_iter().map(u64::from).sum();
    println!(
        "{:<6} {:>14.0} {:>12.0} {:>14}",
        F::NAME,
        lookups as f64 / elapsed,
        updates as f64 / elapsed,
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
    #[cfg(all(target_os = "linux", any(feature = "qsbr", feature = "bp")))]
    print!("liburcu {} ({}), ", rcu::liburcu::version(), rcu::liburcu::linkage());
    let membarrier = if rcu::default_domain().uses_membarrier() { "with" } else { "without" };
    println!("{membarrier} membarrier");
    println!("{READERS} readers and 1 writer on {} routes\n", 2 * SITES + 2);
    println!("{:<6} {:>14} {:>12} {:>14}", "flavor", "reads/s", "updates/s", "grace periods");
    run::<Memb>(duration);
    #[cfg(all(target_os = "linux", feature = "qsbr"))]
    run::<rcu::Qsbr>(duration);
    #[cfg(all(target_os = "linux", feature = "bp"))]
    run::<rcu::Bp>(duration);
    println!("\nEvery read was consistent, and every old route was freed.");
    ExitCode::SUCCESS
}
