//! writer.c in Rust, from stage 3.

use saferecl::rcu::c::CBox;
use saferecl::rcu::{self, RcuHead};

use crate::{CONFIG, Config, ROUTES, Route};

unsafe extern "C" {
    safe fn route_new(network: u32, gateway: u32) -> CBox<Route>;
    safe fn config_new(default_gateway: u32) -> *mut Config;
    fn config_free_rcu(head: *mut RcuHead);
}

#[unsafe(no_mangle)]
extern "C" fn router_set(network: u32, gateway: u32) {
    let fresh = route_new(network, gateway);
    let mut routes = ROUTES.lock();
    match routes.find(|route| route.network == network) {
        Some(old) => drop(old.replace(fresh)), // Dropping the old route retires it.
        None => routes.push_back(fresh),
    }
}

#[unsafe(no_mangle)]
extern "C" fn router_delete(network: u32) -> bool {
    ROUTES.lock().find(|route| route.network == network).map(|old| old.remove()).is_some()
}

#[unsafe(no_mangle)]
extern "C" fn router_set_default(gateway: u32) {
    let old = CONFIG.swap(config_new(gateway));
    if !old.is_null() {
        // SAFETY: the swap unlinked the config, and this is C's own callback for it.
        unsafe { rcu::default_domain().retire_head(&raw mut (*old).rcu, config_free_rcu) }
    }
}

#[unsafe(no_mangle)]
extern "C" fn router_flush() {
    rcu::barrier();
}
