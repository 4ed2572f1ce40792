//! What safe code must not get away with, where types cannot stop it.

use std::pin::pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Wake, Waker};
use std::{mem, thread};

use saferecl::rcu::{Completion, Flavor, RcuCell, RcuDomain, ThreadError};

use crate::support::{DEADLINE, assert_panics, in_child, isolated};
use crate::threads::ParkedReader;

for_flavors!(thread_bound:
    waiting_under_a_guard_panics,
    a_guard_leaked_by_a_deleter_aborts,
    a_barrier_does_not_complete_after_a_deleter_leaked_a_guard,
    a_guard_leaked_by_a_grace_periods_waker_aborts,
    a_guard_leaked_by_a_barriers_waker_aborts,
    a_thread_has_one_handle,
);

#[cfg(target_os = "linux")]
mod on_linux {
    use super::*;

    for_flavors!(thread_bound:
        a_leaked_reference_aborts_its_thread,
        a_guard_leaked_in_a_destructor_aborts_its_thread,
    );
}

macro_rules! stay_on_their_thread {
    ($($enabled:meta: $flavor:ident),*) => {$(
        #[cfg($enabled)]
        const _: () = {
            use saferecl::rcu::{RcuRef, RcuThread, ReadGuard, $flavor};
            static_assertions::assert_not_impl_any!(ReadGuard<'static, $flavor>: Send, Sync);
            static_assertions::assert_not_impl_any!(RcuThread<$flavor>: Send, Sync);
            static_assertions::assert_not_impl_any!(RcuRef<'static, u8, $flavor>: Send);
            static_assertions::assert_impl_all!(RcuCell<u8, $flavor>: Send, Sync);
            static_assertions::assert_eq_size!(RcuCell<u8, $flavor>, usize);
        };
    )*};
}
stay_on_their_thread!(all(): Memb, urcu_qsbr: Qsbr, urcu_bp: Bp, urcu_mb: Mb, urcu_signal: Signal);

fn waiting_under_a_guard_panics<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let cell = RcuCell::<_, F>::new(1);
        let guard = domain.read_lock();
        let remedy = "drop its guards";
        assert_panics(remedy, || domain.synchronize());
        assert_panics(remedy, || domain.barrier());
        assert_panics(remedy, || domain.synchronize_timeout(DEADLINE));
        assert_panics(remedy, || domain.start_barrier().wait_timeout(DEADLINE));
        assert_panics(remedy, || cell.replace(2));
        assert_panics(remedy, || domain.to_dynamic().synchronize());
        let mut thread = domain.register_thread().unwrap();
        assert_panics("read section", || thread.synchronize());
        assert_panics("read section", || thread.barrier());
        assert_eq!(*cell.read(&guard), 1);
        drop(guard);
        thread.synchronize();
        thread.barrier();
    });
}

#[cfg(target_os = "linux")]
fn a_leaked_reference_aborts_its_thread<F: Flavor>() {
    let leak = || {
        let cell: &'static RcuCell<u8, F> = Box::leak(Box::new(RcuCell::new(1)));
        let read = || -> &'static u8 { cell.read(Box::leak(Box::new(cell.domain().read_lock()))) };
        thread::Builder::new().name("leaker".into()).spawn(read).unwrap().join().unwrap();
    };
    in_child(|_| (), leak).assert_aborted(&format!("ended inside a {} read section", F::NAME));
}

#[cfg(target_os = "linux")]
fn a_guard_leaked_in_a_destructor_aborts_its_thread<F: Flavor>() {
    struct Leaks(fn());
    impl Drop for Leaks {
        fn drop(&mut self) {
            self.0();
        }
    }
    thread_local!(static LEAKS: std::cell::Cell<Option<Leaks>> = const { std::cell::Cell::new(None) });
    let leaks = || LEAKS.set(Some(Leaks(|| mem::forget(RcuDomain::<F>::global().read_lock()))));
    in_child(|_| (), || thread::spawn(leaks).join().unwrap()).assert_aborted("was leaked");
}

fn a_guard_leaked_by_a_deleter_aborts<F: Flavor>() {
    let leak = || {
        let domain = RcuDomain::<F>::global();
        domain.defer(|| mem::forget(domain.read_lock()));
        pollster::block_on(domain.start_barrier());
    };
    in_child(|_| (), leak).assert_aborted("a deleter");
}

fn a_barrier_does_not_complete_after_a_deleter_leaked_a_guard<F: Flavor>() {
    let leak = || {
        let (domain, (sender, barrier)) = (RcuDomain::<F>::global(), mpsc::channel());
        // From a deleter, so that one round gets both the leak and the barrier.
        domain.defer(move || {
            domain.defer(|| mem::forget(domain.read_lock()));
            sender.send(domain.start_barrier()).unwrap();
        });
        pollster::block_on(barrier.recv().unwrap());
    };
    in_child(|_| (), leak).assert_aborted("a deleter left");
}

/// Has the thread that completes `start` leak a guard, and then gives it more work.
fn leak_in_a_waker<F: Flavor>(start: fn(&RcuDomain<F>) -> Completion) {
    struct Leaks<F: Flavor>(&'static RcuDomain<F>, mpsc::Sender<()>);
    impl<F: Flavor> Wake for Leaks<F> {
        fn wake(self: Arc<Self>) {
            mem::forget(self.0.read_lock());
            self.1.send(()).unwrap();
        }
    }
    let (domain, (leaked, has_leaked)) = (RcuDomain::<F>::global(), mpsc::channel());
    let waker = Waker::from(Arc::new(Leaks(domain, leaked)));
    let reader = ParkedReader::new(domain);
    domain.defer(|| ());
    let mut future = pin!(start(domain));
    assert!(future.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
    reader.finish();
    has_leaked.recv().unwrap();
    pollster::block_on(start(domain));
}

fn a_guard_leaked_by_a_grace_periods_waker_aborts<F: Flavor>() {
    let leak = || leak_in_a_waker::<F>(RcuDomain::start_synchronize);
    in_child(|_| (), leak).assert_aborted("a waker left");
}

fn a_guard_leaked_by_a_barriers_waker_aborts<F: Flavor>() {
    let leak = || leak_in_a_waker::<F>(RcuDomain::start_barrier);
    in_child(|_| (), leak).assert_aborted("a deleter or a waker left");
}

fn a_thread_has_one_handle<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let handle = domain.register_thread().unwrap();
        assert_eq!(domain.register_thread().unwrap_err(), ThreadError::HandleExists);
        assert_eq!(domain.to_dynamic().register_thread().unwrap_err(), ThreadError::HandleExists);
        assert_eq!(domain.unregister_thread(), Err(ThreadError::HandleExists));
        drop(handle);
        let _guard = domain.read_lock();
        drop(domain.register_thread().unwrap());
        assert_eq!(domain.unregister_thread(), Err(ThreadError::Reading));
    });
}

/// Starts the count near its limit, as if that many guards had been leaked.
#[cfg(all(urcu_inline, any(urcu_memb, urcu_bp, urcu_mb)))]
mod nesting {
    use std::ffi::c_void;

    use super::*;

    fn overflow_panics<F: Flavor>(record: unsafe extern "C" fn() -> *mut c_void) {
        let domain = RcuDomain::<F>::global();
        let _outer = domain.read_lock();
        let nearly_half = (1usize << (usize::BITS / 2 - 1)) - 10;
        // SAFETY: the record starts with this thread's counter, and no writer runs.
        unsafe { *record().cast::<usize>() += nearly_half };
        let guards: Vec<_> = (0..8).map(|_| domain.read_lock()).collect();
        assert_panics("too many nested", || domain.read_lock());
        drop(guards);
        drop(domain.read_lock());
    }

    #[test]
    #[cfg(urcu_memb)]
    fn memb() {
        isolated(|| overflow_panics::<saferecl::rcu::Memb>(urcu_sys::urcu_sys_memb_reader));
    }

    #[test]
    #[cfg(urcu_bp)]
    fn bp() {
        isolated(|| overflow_panics::<saferecl::rcu::Bp>(urcu_sys::urcu_sys_bp_reader));
    }

    #[test]
    #[cfg(urcu_mb)]
    fn mb() {
        isolated(|| overflow_panics::<saferecl::rcu::Mb>(urcu_sys::urcu_sys_mb_reader));
    }
}
