//! What only liburcu's flavors have: signals, `call_rcu`, and registrations that C can see.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::{mem, ptr};

use saferecl::rcu::{RcuDomain, RcuHead, UrcuFlavor, liburcu};

#[cfg(any(urcu_memb, urcu_bp))]
use crate::registration::check_protection;
use crate::support::{assert_panics, isolated};

for_flavors!(liburcu:
    only_the_signal_flavor_unblocks_sigusr1,
    a_call_rcu_callback_may_read_and_barriers_cover_it,
);

fn only_the_signal_flavor_unblocks_sigusr1<F: UrcuFlavor>() {
    // SAFETY: a zeroed set is valid, and each call gets live sets.
    isolated(|| unsafe {
        let mut set = mem::zeroed();
        libc::sigaddset(&mut set, libc::SIGUSR1);
        libc::pthread_sigmask(libc::SIG_BLOCK, &set, ptr::null_mut());
        drop(RcuDomain::<F>::global().read_lock());
        libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut set);
        assert_eq!(libc::sigismember(&set, libc::SIGUSR1) == 0, F::NAME == "signal");
    });
}

fn a_call_rcu_callback_may_read_and_barriers_cover_it<F: UrcuFlavor>() {
    static RAN: AtomicUsize = AtomicUsize::new(0);
    unsafe extern "C" fn callback<F: UrcuFlavor>(head: *mut RcuHead) {
        let domain = RcuDomain::<F>::global();
        // SAFETY: the head is a box that was queued once.
        drop((domain.read_lock(), unsafe { Box::from_raw(head) }));
        domain.unregister_thread().unwrap();
        assert_panics("`call_rcu` callback", || domain.barrier());
        RAN.fetch_add(1, SeqCst);
    }
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        // SAFETY: the head is a box that nothing else can reach.
        let queue = || unsafe { domain.call_rcu(Box::into_raw(Box::default()), callback::<F>) };
        queue();
        domain.barrier();
        assert_eq!(RAN.load(SeqCst), 1);
        queue();
        pollster::block_on(domain.start_barrier());
        assert_eq!(RAN.load(SeqCst), 2);
    });
}

#[test]
fn the_linked_library_is_the_one_asked_for() {
    let minor: u32 = liburcu::version().split('.').nth(1).unwrap().parse().unwrap();
    assert!(minor >= 13);
    if let Some(asked) = option_env!("URCU_SYS_LINK") {
        assert_eq!(liburcu::linkage().to_string(), asked);
    }
    assert_eq!(liburcu::read_side_is_inlined(), urcu_sys::abi::INLINE);
}

/// Plays the other copy by withholding bp's key as it would.
#[test]
#[cfg(urcu_bp)]
fn bp_works_beside_another_copy_of_this_crate() {
    // SAFETY: the key's value is put back before the thread exits.
    let run = || unsafe {
        urcu_sys::urcu_bp_register_thread();
        let record = urcu_sys::urcu_sys_bp_reader();
        let key = (0..128).find(|&key| libc::pthread_getspecific(key) == record).unwrap();
        libc::pthread_setspecific(key, ptr::null());
        check_protection::<saferecl::rcu::Bp>();
        RcuDomain::<saferecl::rcu::Bp>::global().unregister_thread().unwrap();
        libc::pthread_setspecific(key, record);
    };
    isolated(|| std::thread::spawn(run).join().unwrap());
}

#[test]
#[cfg(urcu_bp)]
fn bp_gets_an_exited_threads_record_back() {
    let record = || {
        drop(RcuDomain::<saferecl::rcu::Bp>::global().read_lock());
        // SAFETY: it only returns an address.
        unsafe { urcu_sys::urcu_sys_bp_reader() }.addr()
    };
    isolated(|| {
        let [first, second] = [(); 2].map(|()| std::thread::spawn(record).join().unwrap());
        assert_eq!(first, second);
    });
}

#[test]
#[cfg(urcu_memb)]
fn a_memb_read_is_protected_after_c_unregistered() {
    isolated(|| {
        drop(saferecl::rcu::read_lock());
        // SAFETY: the thread is registered, and outside sections.
        unsafe { urcu_sys::urcu_memb_unregister_thread() };
        check_protection::<saferecl::rcu::Memb>();
    });
}
