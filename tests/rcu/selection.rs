//! Choosing a flavor: by default, by type and by name.

use saferecl::rcu::{Dynamic, RcuCell, RcuDomain};

use crate::support::{Drops, assert_panics, isolated};
use crate::threads::spawn_until_asleep;

#[test]
fn each_name_gives_a_working_domain_with_its_own_needs() {
    isolated(|| {
        for name in Dynamic::names() {
            let domain: RcuDomain<Dynamic> = name.parse().unwrap();
            assert_eq!(domain.flavor_name(), name);
            assert_eq!(domain.needs_registration(), !matches!(name, "bp" | "srcu"));
            assert_eq!(domain.needs_quiescent_states(), name == "qsbr");

            let drops = Drops::new();
            let cell = RcuCell::new_in(drops.make(1), &domain);
            let mut thread = domain.register_thread().unwrap();
            let guard = thread.read_lock();
            let old = cell.read(&guard);
            cell.store(drops.make(2));
            let barrier =
                spawn_until_asleep(|| name.parse::<RcuDomain<Dynamic>>().unwrap().barrier());
            assert_eq!(old.get(), 1);
            drop(guard);
            thread.quiescent_state();
            thread.offline(|| barrier.join().unwrap());
            assert_eq!(drops.live(), 1);
        }
    });
}

#[test]
fn a_guard_of_another_flavor_is_refused() {
    let mut domains = vec![RcuDomain::new().to_dynamic()];
    domains.extend(Dynamic::names().map(|name| name.parse::<RcuDomain<Dynamic>>().unwrap()));
    for (i, own) in domains.iter().enumerate() {
        let cell = RcuCell::new_in(1, own);
        assert_eq!(*cell.read(&own.to_dynamic().read_lock()), 1);
        for other in &domains[..i] {
            assert_panics("another RCU domain", || *cell.read(&other.read_lock()));
        }
    }
}

#[test]
fn an_unknown_name_lists_the_known() {
    let error = "epoch".parse::<RcuDomain<Dynamic>>().unwrap_err().to_string();
    assert!(error.contains("\"epoch\"") && Dynamic::names().all(|name| error.contains(name)));
}

#[test]
fn memb_is_liburcus_only_on_linux_with_its_feature() {
    assert_eq!(saferecl::rcu::Memb::IS_LIBURCU, cfg!(all(target_os = "linux", feature = "memb")));
    let global = if cfg!(feature = "memb") { "memb" } else { "srcu" };
    assert_eq!(RcuDomain::<Dynamic>::global().flavor_name(), global);
    assert_eq!(Dynamic::names().filter(|&name| name == "memb").count(), 1);
}

#[test]
fn the_free_functions_use_the_memb_domain() {
    use saferecl::rcu::{self, Memb};

    isolated(|| {
        let drops = Drops::new();
        assert!(std::ptr::eq(rcu::default_domain(), RcuDomain::<Memb>::global()));
        let (guard, value) = (rcu::read_lock(), drops.make(1));
        rcu::defer(|| drop(value));
        // SAFETY: nothing else can reach the box.
        unsafe { rcu::retire(Box::into_raw(Box::new(drops.make(2))), |p| drop(Box::from_raw(p))) };
        let waiters = [spawn_until_asleep(rcu::synchronize), spawn_until_asleep(rcu::barrier)];
        assert_eq!((drops.live(), rcu::default_domain().stats().backlog), (2, 2));
        drop(guard);
        waiters.into_iter().for_each(|waiter| waiter.join().unwrap());
        assert_eq!(drops.live(), 0);
    });
}
