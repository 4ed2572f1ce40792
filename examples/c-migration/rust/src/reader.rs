//! reader.c in Rust, from stage 2.

use saferecl::rcu;

use crate::{CONFIG, ROUTES, Route};

#[unsafe(no_mangle)]
extern "C" fn router_lookup(network: u32) -> u32 {
    let guard = rcu::read_lock();
    if let Some(route) = ROUTES.iter(&guard).find(|route| route.network == network) {
        return route.gateway;
    }
    // SAFETY: a config is freed a grace period after it is replaced.
    unsafe { CONFIG.read(&guard) }.expect("`main` sets a default first").default_gateway
}

#[unsafe(no_mangle)]
extern "C" fn router_visit(visit: extern "C" fn(&Route)) {
    ROUTES.iter(&rcu::read_lock()).for_each(|route| visit(route));
}
