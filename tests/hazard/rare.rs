//! Retirements that come rarely scan at once, and those that come flat out do not.

use std::net::TcpListener;
use std::thread;
use std::time::{Duration, Instant};

use saferecl::hazard::{Cohort, Global, HazardCell, HazardDomain, HazardOptionCell, Linked};

use crate::WAYS;
use crate::support::{Counted, Drops, isolated};

/// Makes the next retirement a rare one: a domain with few slots earns a scan within a millisecond.
fn pause() {
    thread::sleep(Duration::from_millis(2));
}

#[test]
fn a_replaced_listener_frees_its_port_and_no_thread_starts() {
    isolated(|| {
        let threads = || std::fs::read_dir("/proc/self/task").map(Iterator::count).ok();
        let bind = || TcpListener::bind("127.0.0.1:0").unwrap();
        let (cell, before) = (HazardCell::new(bind()), threads());
        let address = cell.load().local_addr().unwrap();
        assert!(TcpListener::bind(address).is_err());
        cell.store(bind());
        TcpListener::bind(address).unwrap();
        assert_eq!((Global.stats().backlog, threads()), (0, before));
    });
}

#[test]
fn a_large_value_that_is_reloaded_leaves_nothing() {
    let (domain, drops) = (HazardDomain::new(), Drops::new());
    let load = |i| (vec![0u8; 1 << 20], drops.make(i));
    let cell = HazardCell::new_in(load(0), &domain);
    for i in 1..=300 {
        pause();
        cell.store(load(i));
        assert_eq!(drops.live(), 1);
    }
}

#[test]
fn every_way_to_retire_scans() {
    let (domain, drops) = (HazardDomain::new(), Drops::new());
    let new = || std::sync::Arc::new(drops.make(0));
    let cell = HazardCell::new_in(new(), &domain);
    let optional = HazardOptionCell::new_in(Some(new()), Cohort::new_in(&domain));
    let ways: [&dyn Fn(); 8] = [
        &|| cell.store(new()),
        &|| drop(cell.swap(new())),
        &|| cell.update(|_| new()),
        &|| cell.try_update(|_| Ok::<_, ()>(new())).unwrap(),
        &|| optional.store(Some(new())),
        &|| WAYS[0].retire(&domain, new()),
        &|| WAYS[1].retire(&domain, new()),
        &|| Linked::retire(Linked::new(new()), &&domain),
    ];
    // One reload replaces several values in a row.
    for (nth, way) in ways.iter().enumerate() {
        way();
        assert_eq!(drops.live(), 2, "{nth}");
    }
}

#[test]
fn a_reader_keeps_its_value_until_the_next_retirement() {
    let (domain, drops) = (HazardDomain::new(), Drops::new());
    let cell = HazardCell::new_in(drops.make(0), &domain);
    let reader = cell.load();
    cell.store(drops.make(1));
    assert_eq!((reader.get(), drops.live()), (0, 2));
    drop(reader);
    cell.store(drops.make(2));
    assert_eq!(drops.live(), 1);
}

#[test]
fn a_threshold_of_the_users_is_waited_for() {
    for way in WAYS {
        let (domain, drops) = (HazardDomain::new(), Drops::new());
        domain.set_threshold(domain.threshold());
        (0..5).for_each(|i| (pause(), way.retire(&domain, drops.make(i))).1);
        assert_eq!((drops.live(), domain.stats().scans), (5, 0));
    }
}

#[test]
fn a_burst_takes_few_scans_and_rare_retirements_scan_again_after_it() {
    const BURST: u64 = 50_000;
    let (domain, drops) = (HazardDomain::new(), Drops::new());
    let number = HazardCell::new_in(0, &domain);
    let burst = || (0..BURST).for_each(|i| number.store(i));
    let start = Instant::now();
    burst();
    let rationed = 8 + start.elapsed().as_micros() as u64 / 50;
    assert!(domain.stats().scans <= BURST / domain.threshold() as u64 + rationed, "{domain:?}");

    // The kernel's tick is 10 ms at the most.
    thread::sleep(Duration::from_millis(20));
    (0..=64).for_each(|i| (pause(), number.store(i)).1);
    assert_eq!(domain.stats().backlog, 0);

    // A value of another type does not even wait for that, however often it is replaced.
    let other: HazardCell<Counted, _> = HazardCell::new_in(drops.make(0), &domain);
    burst();
    for i in 1..=10 {
        pause();
        other.store(drops.make(i));
        assert_eq!((drops.live(), domain.stats().backlog), (1, 0), "{i}");
    }

    // Nor does a link to another type of node.
    (0..BURST).for_each(|i| Linked::retire(Linked::new(i), &&domain));
    pause();
    Linked::retire(Linked::new(drops.make(0)), &&domain);
    assert_eq!(drops.live(), 1);
}
