//! Threads sieve the primes out of an ordered set built on hazard pointers. The set is in `set.rs`.

mod set;
#[cfg(test)]
mod tests;

use std::thread;

use saferecl::hazard::HazardDomain;

const LIMIT: u32 = 1000;
const THREADS: u32 = 4;

fn main() {
    let numbers = set::OrderedSet::new();
    for number in (2..LIMIT).rev() {
        numbers.insert(number);
    }
    thread::scope(|scope| {
        for first in 2..2 + THREADS {
            let numbers = &numbers;
            scope.spawn(move || {
                for factor in (first..=LIMIT.isqrt()).step_by(THREADS as usize) {
                    for multiple in (factor * factor..LIMIT).step_by(factor as usize) {
                        numbers.remove(&multiple);
                    }
                }
            });
        }
    });
    let primes = (2..LIMIT).filter(|number| numbers.contains(number)).count();
    assert_eq!(primes, 168);

    HazardDomain::global().clean_up();
    let reclaimed = HazardDomain::global().stats().reclaimed;
    println!(
        "{primes} primes below {LIMIT}; the nodes of {reclaimed} other numbers were reclaimed"
    );
}
