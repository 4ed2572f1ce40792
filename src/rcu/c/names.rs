//! liburcu's interface under its C names, a module for each flavor.

macro_rules! c_names {
    ($feature:literal, $module:ident, $flavor:ident) => {
        #[doc = concat!("liburcu's ", $feature, " flavor under its C names, for line-by-line ports.")]
        ///
        /// These calls mix freely with C's and with the safe interface on one thread. C may close a
        /// section that was opened here, or unregister a thread that was registered here, and the
        /// other way round.
        ///
        /// ```
        #[doc = concat!("use saferecl::rcu::c::", $feature, "::*;")]
        ///
        /// static mut LIMIT: *mut u32 = std::ptr::null_mut();
        ///
        /// rcu_register_thread();
        /// // SAFETY: `LIMIT` is accessed atomically, and its box is freed after a grace period.
        /// unsafe {
        ///     rcu_assign_pointer(&raw mut LIMIT, Box::into_raw(Box::new(10)));
        ///
        ///     rcu_read_lock();
        ///     assert_eq!(*rcu_dereference(&raw const LIMIT), 10);
        ///     rcu_read_unlock();
        ///
        ///     let old = rcu_xchg_pointer(&raw mut LIMIT, std::ptr::null_mut());
        ///     synchronize_rcu();
        ///     drop(Box::from_raw(old));
        ///     rcu_unregister_thread();
        /// }
        /// ```
        #[cfg(feature = $feature)]
        pub mod $module {
            use std::ffi::{c_int, c_void};
            use std::sync::atomic::AtomicPtr;

            use crate::rcu::liburcu::explicit::{self, Waiting};
            use crate::rcu::{RcuDomain, RcuHead, RcuPtr, $flavor as F};

            /// Opens a read section, and registers the thread if need be. An offline QSBR thread is
            /// online until the section ends.
            ///
            /// # Safety
            ///
            /// This thread must close the section. With QSBR, C may close it only if C,
            /// [`rcu_register_thread`] or [`rcu_thread_online`] put the thread online, and it has no
            /// [`RcuThread`](crate::rcu::RcuThread) and has not called
            /// [`RcuDomain::thread_online`] since. Such a section is not counted, as in C: what it
            /// read is valid only until the thread announces a quiescent state, goes offline or
            /// waits, and those calls cannot refuse.
            #[inline]
            pub unsafe fn rcu_read_lock() {
                // SAFETY: sections are closed, so the count stays small.
                unsafe { explicit::read_lock::<F>() }
            }

            /// Closes this thread's latest section.
            ///
            /// # Safety
            ///
            /// This thread must have one open, from [`rcu_read_lock`] or from C. With QSBR, where
            /// C's sections leave no trace, one of C's must not lie inside one that only Rust may
            /// close: this call would end that instead.
            #[inline]
            pub unsafe fn rcu_read_unlock() {
                // SAFETY: the caller's contract is the callee's.
                unsafe { explicit::read_unlock::<F>() }
            }

            /// Whether this thread is inside a read section. For QSBR, whether it is online.
            pub fn rcu_read_ongoing() -> bool {
                explicit::read_ongoing::<F>()
            }

            /// Blocks until every read section that is open now has ended. A QSBR thread is offline
            /// meanwhile.
            ///
            /// # Panics
            ///
            /// Where it would wait for itself: inside a read section, or with QSBR while the thread
            /// has a guard or an online [`RcuThread`](crate::rcu::RcuThread).
            #[track_caller]
            pub fn synchronize_rcu() {
                let _offline = Waiting::<F>::begin();
                RcuDomain::<F>::global().synchronize();
            }

            /// Queues `callback(head)` on liburcu's worker, as [`RcuDomain::call_rcu`] does.
            ///
            /// # Safety
            ///
            /// As for [`RcuDomain::call_rcu`].
            pub unsafe fn call_rcu(
                head: *mut RcuHead,
                callback: unsafe extern "C" fn(*mut RcuHead),
            ) {
                // SAFETY: the caller's contract is the callee's.
                unsafe { RcuDomain::<F>::global().call_rcu(head, callback) }
            }

            /// Blocks until all earlier [`call_rcu`] callbacks, of either language, and all of
            /// Rust's earlier retirements have run. A QSBR thread is offline meanwhile.
            ///
            /// # Panics
            ///
            /// Where [`synchronize_rcu`] does, and in a callback or a deleter.
            #[track_caller]
            pub fn rcu_barrier() {
                let _offline = Waiting::<F>::begin();
                RcuDomain::<F>::global().barrier();
            }

            /// Registers this thread, unless it is already, and puts a QSBR thread online. If this
            /// makes the registration, the thread's exit undoes it.
            ///
            /// A deleter can rely on that only until it returns, and must leave QSBR offline.
            pub fn rcu_register_thread() {
                explicit::register_thread::<F>();
            }

            /// Unregisters this thread, whoever registered it. Does nothing if nobody has, or in a
            /// [`call_rcu`] callback, whose thread must stay registered.
            ///
            /// # Safety
            ///
            /// C code on this thread must not go on to read, or to unregister it, without
            /// registering it again.
            ///
            /// # Panics
            ///
            /// Inside a read section, or while the thread has an
            /// [`RcuThread`](crate::rcu::RcuThread).
            #[track_caller]
            pub unsafe fn rcu_unregister_thread() {
                // SAFETY: the caller's contract is the callee's.
                unsafe { explicit::unregister_thread::<F>() }
            }

            /// With QSBR, announces that this thread holds no references, unless it holds a guard.
            /// As in C, a registered thread is online afterwards.
            ///
            /// # Panics
            ///
            /// With QSBR, while the thread has an online [`RcuThread`](crate::rcu::RcuThread).
            #[inline]
            #[track_caller]
            pub fn rcu_quiescent_state() {
                explicit::quiescent_state::<F>();
            }

            /// With QSBR, stops grace periods from waiting for this thread.
            ///
            /// # Panics
            ///
            /// With QSBR, while the thread has a guard or an online
            /// [`RcuThread`](crate::rcu::RcuThread).
            #[track_caller]
            pub fn rcu_thread_offline() {
                explicit::thread_offline::<F>();
            }

            /// With QSBR, protects all that this thread reads until its next quiescent state. After
            /// [`RcuDomain::thread_online`], dropping a guard is no longer one.
            pub fn rcu_thread_online() {
                explicit::thread_online::<F>();
            }

            /// Calls `function(argument)` once every read section that is open now has ended.
            ///
            /// It uses [`RcuDomain::defer`] and not liburcu's ring, so it needs no registration and
            /// works inside a read section. C's `rcu_defer_barrier` does not cover it.
            ///
            /// # Safety
            ///
            /// The call must be sound on any thread by then, registered or not. So it must leave the
            /// registration alone, and if it is C code that reads, it needs [`call_rcu`].
            #[inline]
            pub unsafe fn defer_rcu(
                function: unsafe extern "C" fn(*mut c_void),
                argument: *mut c_void,
            ) {
                let argument = AtomicPtr::new(argument);
                // SAFETY: the caller vouches for the call.
                RcuDomain::<F>::global().defer(move || unsafe { function(argument.into_inner()) });
            }

            /// Returns 0 for success, any number of times: [`defer_rcu`] needs no registration.
            pub fn rcu_defer_register_thread() -> c_int {
                0
            }

            /// Runs what is deferred, as in C, by calling [`rcu_barrier`].
            ///
            /// # Panics
            ///
            /// Where [`rcu_barrier`] does.
            #[track_caller]
            pub fn rcu_defer_unregister_thread() {
                rcu_barrier();
            }

            /// Waits for every earlier [`defer_rcu`] of Rust's, by calling [`rcu_barrier`].
            ///
            /// # Panics
            ///
            /// Where [`rcu_barrier`] does.
            #[doc(alias = "rcu_defer_barrier_thread")]
            #[track_caller]
            pub fn rcu_defer_barrier() {
                rcu_barrier();
            }

            /// Loads the pointer at `location`. C's macro takes the pointer itself.
            ///
            /// # Safety
            ///
            /// As for [`RcuPtr::from_ptr`].
            #[inline]
            pub unsafe fn rcu_dereference<T>(location: *const *mut T) -> *mut T {
                // SAFETY: the caller's contract is the callee's.
                unsafe { RcuPtr::<T, F>::from_ptr(location.cast_mut()) }.load()
            }

            /// Publishes `new` at `location`. C's macro takes the pointer itself.
            ///
            /// # Safety
            ///
            /// As for [`RcuPtr::from_ptr`].
            #[doc(alias = "rcu_set_pointer")]
            #[inline]
            pub unsafe fn rcu_assign_pointer<T>(location: *mut *mut T, new: *mut T) {
                // SAFETY: the caller's contract is the callee's.
                unsafe { RcuPtr::<T, F>::from_ptr(location) }.store(new);
            }

            /// Publishes `new` at `location`, and returns the pointer that it replaced.
            ///
            /// # Safety
            ///
            /// As for [`RcuPtr::from_ptr`].
            #[inline]
            pub unsafe fn rcu_xchg_pointer<T>(location: *mut *mut T, new: *mut T) -> *mut T {
                // SAFETY: the caller's contract is the callee's.
                unsafe { RcuPtr::<T, F>::from_ptr(location) }.swap(new)
            }

            /// Publishes `new` if `location` holds `old`, and returns what it held.
            ///
            /// # Safety
            ///
            /// As for [`RcuPtr::from_ptr`].
            #[inline]
            pub unsafe fn rcu_cmpxchg_pointer<T>(
                location: *mut *mut T,
                old: *mut T,
                new: *mut T,
            ) -> *mut T {
                // SAFETY: the caller's contract is the callee's.
                let pointer = unsafe { RcuPtr::<T, F>::from_ptr(location) };
                pointer.compare_exchange(old, new).unwrap_or_else(|found| found)
            }
        }
    };
}

c_names!("memb", memb, Memb);
c_names!("qsbr", qsbr, Qsbr);
c_names!("bp", bp, Bp);
c_names!("mb", mb, Mb);
c_names!("signal", signal, Signal);
