//! Threads race to claim and release tickets in a lock-free list built on `rcu::pointer`. The list
//! is in `list.rs`.

mod list;
#[cfg(test)]
mod tests;

use std::thread;

use saferecl::rcu;

const TICKETS: u32 = 1000;
const THREADS: usize = 4;

/// Has every thread try `attempt` on every ticket, and counts the successes.
fn race(attempt: impl Fn(u32) -> bool + Sync) -> usize {
    thread::scope(|scope| {
        let run = || (0..TICKETS).filter(|&ticket| attempt(ticket)).count();
        let threads: Vec<_> = (0..THREADS).map(|_| scope.spawn(run)).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum()
    })
}

fn main() {
    let tickets = list::List::new();
    let claimed = race(|ticket| tickets.insert(ticket));
    let released = race(|ticket| ticket % 2 == 0 && tickets.remove(&ticket));
    let held = (0..TICKETS).filter(|ticket| tickets.contains(ticket)).count();
    assert_eq!((claimed, released, held), (1000, 500, 500));

    rcu::barrier();
    let reclaimed = rcu::default_domain().stats().reclaimed;
    println!("{claimed} claimed, {released} released, {held} held; {reclaimed} nodes reclaimed");
}
