//! Guards that move, narrow and pile up.

use std::cell::Cell;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, mpsc};
use std::thread;

use saferecl::hazard::*;
use static_assertions::{assert_eq_size, assert_impl_all, assert_not_impl_any};

use crate::manual_domain;
use crate::support::{Drops, assert_panics};

assert_impl_all!(HazardRef<'static, str>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_not_impl_any!(HazardRef<'static, Cell<u8>>: Send, Sync);
assert_impl_all!(HazardPointer<Arc<HazardDomain>>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(HazardCell<u8, &'static HazardDomain>: Send, Sync, UnwindSafe, RefUnwindSafe);
assert_impl_all!(HazardHead: Send, Sync, UnwindSafe, RefUnwindSafe);
assert_eq_size!(usize, HazardCell<u8>, HazardOptionCell<u8>);
assert_eq_size!([usize; 2], HazardRef<u8>, HazardPointer);
assert_eq_size!([usize; 3], HazardHead);

#[test]
fn a_mapped_guard_protects_the_whole_value() {
    let (domain, drops) = (manual_domain(), Drops::new());
    let cell = HazardCell::new_in((drops.make(0), String::from("old")), &domain);
    let text = HazardRef::map(cell.load(), |(_, text)| text.as_str());
    assert_panics("no map", || HazardRef::map(cell.load(), |_| -> &() { panic!("no map") }));
    cell.store((drops.make(1), String::new()));
    domain.clean_up();
    assert_eq!((&*text, drops.live()), ("old", 2));
    drop(text);
    domain.clean_up();
    assert_eq!(drops.live(), 1);
}

#[test]
fn ten_thousand_tasks_each_hold_their_own_value_across_await() {
    const TASKS: usize = 10_000;
    let drops = Drops::new();
    let cells: Arc<[_]> = (0..TASKS).map(|i| HazardCell::new(drops.make(i as u64))).collect();
    let step = Arc::new(tokio::sync::Barrier::new(TASKS + 1));
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(3).build().unwrap();
    let tasks: Vec<_> = (0..TASKS)
        .map(|i| {
            let (cells, step) = (cells.clone(), step.clone());
            runtime.spawn(async move {
                let guard = cells[i].load();
                step.wait().await;
                step.wait().await;
                assert_eq!(guard.get(), i as u64);
            })
        })
        .collect();
    runtime.block_on(async {
        step.wait().await;
        cells.iter().for_each(|cell| cell.store(drops.make(0)));
        HazardDomain::global().clean_up();
        assert_eq!(drops.dropped(), 0);
        step.wait().await;
        for task in tasks {
            task.await.unwrap();
        }
    });
    HazardDomain::global().clean_up();
    assert_eq!(drops.dropped(), TASKS);
}

#[test]
fn slots_are_reused_when_guards_end_on_another_thread() {
    let domain = manual_domain();
    let cell = &HazardCell::new_in(1, &domain);
    let (sender, receiver) = mpsc::sync_channel::<HazardRef<'_, i32>>(100);
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(receiver.into_iter().map(|guard| *guard).sum::<i32>(), 20_000));
        (0..20_000).for_each(move |_| sender.send(cell.load()).unwrap());
    });
    assert!(domain.stats().slots <= 4 * 102, "{domain:?}");
}

#[test]
fn guards_dropped_in_any_order_keep_exactly_their_values() {
    fn check(domain: impl DomainHandle) {
        let (drops, mut random) = (Drops::new(), fastrand::Rng::with_seed(1));
        let cell = HazardCell::new_in(drops.make(0), domain.clone());
        let mut guards = Vec::new();
        for i in 0..5000 {
            guards.push((i, cell.load()));
            cell.store(drops.make(i + 1));
            let most = random.usize(..=(i % 1000) as usize) + 3;
            while guards.len() > most {
                let (value, guard) = guards.swap_remove(random.usize(..guards.len()));
                assert_eq!(guard.get(), value);
            }
            if i % 100 == 0 {
                domain.clean_up();
                assert_eq!(drops.live(), guards.len() + 1);
            }
        }
    }
    crate::support::isolated(|| {
        check(Global);
        check(&manual_domain());
    });
}
