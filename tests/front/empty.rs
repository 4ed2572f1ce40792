//! The empty cell that is made at compile time.

use saferecl::RcuOption;
use saferecl::rcu::{Flavor, RcuDomain, RcuOptionCell, Srcu};

use crate::support::{Counted, Drops, assert_panics};

for_flavors!(all, isolated: a_constant_cell_is_in_the_global_domain);

fn a_constant_cell_is_in_the_global_domain<F: Flavor>() {
    let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
    let cell = const { RcuOptionCell::<Counted, F>::empty() };
    assert_eq!(cell.domain(), domain);
    assert!(cell.load().is_none());

    cell.store(Some(drops.make(1)));
    let guard = domain.read_lock();
    let first = cell.read(&guard).unwrap();
    cell.store(Some(drops.make(2)));
    assert_eq!((first.get(), drops.dropped()), (1, 0));
    drop(guard);
    domain.barrier();
    assert_eq!(drops.dropped(), 1);
    drop(cell);
    assert_eq!(drops.live(), 0);
}

#[test]
fn one_of_many_threads_fills_a_static() {
    static WINNER: RcuOption<usize> = RcuOption::empty();
    let claim = |me| std::thread::spawn(move || WINNER.compare_exchange(None, Some(me)).is_ok());
    let threads: Vec<_> = (0..4).map(claim).collect();
    let won: Vec<_> = threads.into_iter().map(|thread| thread.join().unwrap()).collect();
    let winner = WINNER.load_full().unwrap();
    assert_eq!(won, [0, 1, 2, 3].map(|me| me == winner));
}

#[test]
fn a_static_refuses_a_guard_of_another_domain() {
    static CELL: RcuOptionCell<u8, Srcu> = RcuOptionCell::empty();
    let other = RcuDomain::new();
    assert_panics("another RCU domain", || CELL.read(&other.read_lock()).is_some());
}

#[test]
fn an_empty_cell_keeps_the_domain_that_it_was_given() {
    let domain = RcuDomain::new();
    let cell = RcuOptionCell::<u8, Srcu>::new_in(None, &domain);
    assert_eq!(*cell.domain(), domain);
    assert_ne!(cell.domain(), RcuDomain::global());
}

#[test]
fn being_constant_takes_no_space() {
    const WORD: usize = size_of::<usize>();
    assert_eq!(size_of::<RcuOption<u8>>(), WORD);
    assert_eq!(size_of::<RcuOptionCell<u8, Srcu>>(), WORD + size_of::<RcuDomain<Srcu>>());
}
