//! router.h in Rust, and the parts of the program that have moved.

#[cfg(feature = "reader")]
mod reader;
#[cfg(feature = "writer")]
mod writer;

use std::mem::offset_of;

use saferecl::rcu::c::{CBox, ListHead, ListView};
use saferecl::rcu::{Memb, RcuHead, RcuPtr};

#[repr(C)]
pub struct Route {
    network: u32,
    gateway: u32,
    link: ListHead,
    rcu: RcuHead,
}

#[repr(C)]
pub struct Config {
    default_gateway: u32,
    rcu: RcuHead,
}

unsafe extern "C" {
    static mut routes: ListHead;
    static mut routes_lock: libc::pthread_mutex_t;
    #[link_name = "config"]
    pub safe static CONFIG: RcuPtr<Config>;

    fn route_finish(route: &mut Route);
}

// SAFETY: routes come from `calloc` and are in this list alone. Writers hold the lock, and free
// what they unlink after a grace period.
pub static ROUTES: ListView<CBox<Route>, Memb> =
    unsafe { ListView::from_raw(&raw mut routes, offset_of!(Route, link), &raw mut routes_lock) };

impl Drop for Route {
    fn drop(&mut self) {
        // SAFETY: this is the route's last use. Its `CBox` then calls `free`.
        unsafe { route_finish(self) }
    }
}
