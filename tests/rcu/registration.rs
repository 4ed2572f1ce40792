//! First use from each kind of thread.

use std::ffi::c_void;
use std::{mem, ptr};

use saferecl::rcu::{Flavor, RcuDomain, ReadGuard};

use crate::support::isolated;
use crate::threads::spawn_until_asleep;

for_flavors!(thread_bound:
    a_thread_that_c_created_registers_itself,
    a_thread_registers_again_after_unregistering,
    dropping_the_handle_unregisters,
    a_later_key_destructor_may_end_a_section,
);

pub fn check_protection<F: Flavor>() {
    let domain = RcuDomain::<F>::global();
    let guard = domain.read_lock();
    let writer = spawn_until_asleep(|| domain.synchronize());
    drop(guard);
    writer.join().unwrap();
}

fn a_thread_that_c_created_registers_itself<F: Flavor>() {
    extern "C" fn run<F: Flavor>(_: *mut c_void) -> *mut c_void {
        check_protection::<F>();
        ptr::null_mut()
    }
    isolated(|| {
        // SAFETY: the thread is created with default attributes, and joined once.
        unsafe {
            let mut thread = mem::zeroed();
            assert_eq!(
                libc::pthread_create(&mut thread, ptr::null(), run::<F>, ptr::null_mut()),
                0
            );
            assert_eq!(libc::pthread_join(thread, ptr::null_mut()), 0);
        }
        assert_eq!(RcuDomain::<F>::global().stats().registered_threads, 0);
    });
}

fn a_thread_registers_again_after_unregistering<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        for _ in 0..2 {
            domain.unregister_thread().unwrap();
            assert_eq!(domain.stats().registered_threads, 0);
            check_protection::<F>();
            assert_eq!(domain.stats().registered_threads, 1);
        }
    });
}

fn dropping_the_handle_unregisters<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let handle = domain.register_thread().unwrap();
        assert_eq!(domain.stats().registered_threads, 1);
        drop(handle);
        assert_eq!(domain.stats().registered_threads, 0);
    });
}

fn a_later_key_destructor_may_end_a_section<F: Flavor>() {
    unsafe extern "C" fn destroy<F: Flavor>(guard: *mut c_void) {
        // SAFETY: the key's value is such a box.
        drop(unsafe { Box::from_raw(guard.cast::<ReadGuard<'static, F>>()) });
    }
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let run = || {
            // The guard comes first, so that the crate's key is the older one.
            let (guard, mut key) = (Box::new(domain.read_lock()), 0);
            // SAFETY: `key` is writable, and its destructor takes the box.
            unsafe {
                assert_eq!(libc::pthread_key_create(&mut key, Some(destroy::<F>)), 0);
                libc::pthread_setspecific(key, Box::into_raw(guard).cast());
            }
        };
        std::thread::spawn(run).join().unwrap();
        assert_eq!(domain.stats().registered_threads, 0);
        domain.synchronize();
    });
}
