//! QSBR threads whose state C, or code ported from it, also changes.

use saferecl::rcu::c::qsbr::*;
use saferecl::rcu::{Qsbr, RcuDomain, ThreadError};

use crate::support::{assert_panics, isolated, wait_until};

fn domain() -> &'static RcuDomain<Qsbr> {
    RcuDomain::global()
}

fn is_registered() -> bool {
    // SAFETY: it only reads this thread's record.
    unsafe { urcu_sys::urcu_sys_qsbr_is_registered() }
}

#[test]
fn the_c_names_end_no_protection() {
    // SAFETY: no C code relies on the registration.
    let unregister = || unsafe { rcu_unregister_thread() };
    isolated(|| {
        let guard = domain().read_lock();
        assert_panics("would end the protection", unregister);
        assert_panics("would end the protection", rcu_thread_offline);
        drop(guard);
        let mut thread = domain().register_thread().unwrap();
        assert_panics("cannot tell whether", rcu_quiescent_state);
        thread.offline(|| assert_panics("would end the protection", unregister));
    });
}

#[test]
fn a_thread_that_c_brought_online_stays_registered() {
    isolated(|| {
        drop(domain().read_lock());
        rcu_thread_online();
        assert_eq!(domain().unregister_thread(), Err(ThreadError::Reading));
        rcu_thread_offline();
        assert_eq!((domain().unregister_thread(), is_registered()), (Ok(()), false));
    });
}

#[test]
fn unregistering_leaves_the_thread_as_c_left_it() {
    isolated(|| {
        // SAFETY: the thread is not registered, and the process ends with it.
        unsafe { urcu_sys::urcu_qsbr_register_thread() };
        for online in [true, false] {
            domain().thread_online();
            domain().unregister_thread().unwrap();
            assert_eq!((is_registered(), rcu_read_ongoing()), (true, online));
            rcu_thread_offline();
        }
    });
}

#[test]
fn a_read_registers_again_after_c_unregistered() {
    isolated(|| {
        drop(domain().read_lock());
        // SAFETY: the thread is registered, and outside sections.
        unsafe { urcu_sys::urcu_qsbr_unregister_thread() };
        let _guard = domain().read_lock();
        assert!(is_registered() && rcu_read_ongoing());
    });
}

#[test]
fn a_quiescent_state_does_not_bring_back_a_thread_that_c_took_offline() {
    isolated(|| {
        domain().thread_online();
        // SAFETY: the thread is online, and holds no reference.
        unsafe { (urcu_sys::urcu_qsbr_flavor.thread_offline.unwrap())() };
        domain().quiescent_state();
        assert!(!rcu_read_ongoing());
    });
}

#[test]
fn a_deleter_that_registers_does_not_keep_the_reclaimer_registered() {
    isolated(|| {
        domain().defer(|| (rcu_register_thread(), rcu_thread_offline()).1);
        wait_until("the deleter has run", || domain().stats().reclaimed == 1);
        wait_until("the reclaimer unregisters", || domain().stats().registered_threads == 0);
    });
}
