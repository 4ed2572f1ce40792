//! What is tortured in this build.

use std::sync::Arc;

use saferecl::hazard::{Global, HazardDomain};
use saferecl::rcu::{Dynamic, Flavor, RcuDomain, Srcu};

use crate::crew::Run;
use crate::hazard::Scans;
use crate::rcu::GracePeriods;
use crate::{collections, hazard, independent, rcu};

/// By the time one returns, it must have dropped every object that it made.
pub type Scenario = (String, Box<dyn Fn(&Run)>);

fn scenario(domain: &str, what: &str, body: impl Fn(&Run) + 'static) -> Scenario {
    (format!("{domain}/{what}"), Box::new(body))
}

#[cfg(urcu)]
fn liburcu<F: saferecl::rcu::UrcuFlavor>() -> [Scenario; 3] {
    let domain = RcuDomain::<F>::global;
    [
        scenario(F::NAME, "pointers", move |run| {
            rcu::pointers(run, domain(), GracePeriods::<F>::liburcu());
        }),
        scenario(F::NAME, "list", move |run| collections::list(run, domain())),
        scenario(F::NAME, "map", collections::map::run::<F>),
    ]
}

fn pointers<F: Flavor>(run: &Run, domain: &RcuDomain<F>) {
    rcu::pointers(run, domain, GracePeriods::new(domain));
}

pub fn all() -> Vec<Scenario> {
    let mut all = Vec::new();
    #[cfg(urcu_memb)]
    all.extend(liburcu::<saferecl::rcu::Memb>());
    #[cfg(not(urcu_memb))]
    all.extend([
        scenario("memb", "pointers", |run| pointers(run, saferecl::rcu::default_domain())),
        scenario("memb", "list", |run| collections::list(run, saferecl::rcu::default_domain())),
    ]);
    #[cfg(urcu_qsbr)]
    all.extend(liburcu::<saferecl::rcu::Qsbr>());
    #[cfg(urcu_bp)]
    all.extend(liburcu::<saferecl::rcu::Bp>());
    #[cfg(urcu_mb)]
    all.extend(liburcu::<saferecl::rcu::Mb>());
    #[cfg(urcu_signal)]
    all.extend(liburcu::<saferecl::rcu::Signal>());
    all.extend(Dynamic::names().map(|name| {
        scenario("dynamic", name, move |run| pointers::<Dynamic>(run, &name.parse().unwrap()))
    }));
    all.extend([
        scenario("srcu", "pointers", |run| pointers(run, &RcuDomain::new())),
        scenario("srcu", "list", |run| collections::list(run, RcuDomain::<Srcu>::global())),
        scenario("srcu", "moving-guards", independent::moving_guards),
        scenario("srcu", "short-lived", independent::short_lived_domains),
        scenario("hazard", "global", |run| hazard::pointers(run, Global, Scans(Global))),
        scenario("hazard", "own", |run| {
            let domain = Arc::new(HazardDomain::new());
            hazard::pointers(run, domain.clone(), Scans(domain));
        }),
        scenario("hazard", "short-lived", hazard::short_lived_domains),
        scenario("hazard", "queue", collections::queue),
        scenario("hazard", "stack", collections::stack),
    ]);
    all
}
