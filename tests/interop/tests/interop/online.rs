//! QSBR's two ways to keep a thread online, on one thread.

use std::thread;

use super::port::*;
use super::*;

#[test]
fn going_online_stops_guards_from_announcing() {
    isolated(|| {
        domain().thread_online();
        rcu_thread_online();
        let grace_period = domain().start_synchronize();
        for _ in 0..50 {
            drop(domain().read_lock());
            thread::sleep(std::time::Duration::from_millis(1));
        }
        assert!(!grace_period.is_complete());
        rcu_thread_offline();
        crate::support::wait_until("the grace period ends", || grace_period.is_complete());
    });
}
