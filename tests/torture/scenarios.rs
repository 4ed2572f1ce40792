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

/// The scenarios of a flavor's global domain.
fn flavor<F: Flavor>(pointers: fn(&Run)) -> Vec<Scenario> {
    vec![
        scenario(F::NAME, "pointers", pointers),
        scenario(F::NAME, "list", |run| collections::list(run, RcuDomain::<F>::global())),
        scenario(F::NAME, "map", collections::map::run::<F>),
        scenario(F::NAME, "ordered-map", crate::btree::run::<F>),
    ]
}

#[cfg(urcu)]
fn liburcu<F: saferecl::rcu::UrcuFlavor>() -> Vec<Scenario> {
    flavor::<F>(|run| rcu::pointers(run, RcuDomain::<F>::global(), GracePeriods::<F>::liburcu()))
}

fn pointers<F: Flavor>(run: &Run, domain: &RcuDomain<F>) {
    rcu::pointers(run, domain, GracePeriods::new(domain));
}

pub fn all() -> Vec<Scenario> {
    let mut all = Vec::new();
    #[cfg(urcu_memb)]
    all.extend(liburcu::<saferecl::rcu::Memb>());
    #[cfg(not(urcu_memb))]
    all.extend(flavor::<saferecl::rcu::Memb>(|run| pointers(run, saferecl::rcu::default_domain())));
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
    all.extend(flavor::<Srcu>(|run| pointers(run, &RcuDomain::new())));
    all.extend([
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
