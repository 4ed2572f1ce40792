//! liburcu's own callback queue.

use super::flavors::UrcuFlavor;
use super::library::call;
use crate::rcu::{RcuDomain, RcuHead};

const _: () = assert!(size_of::<RcuHead>() == size_of::<urcu_sys::rcu_head>());
const _: () = assert!(align_of::<RcuHead>() == align_of::<urcu_sys::rcu_head>());

/// The queue that C shares.
impl<F: UrcuFlavor> RcuDomain<F> {
    /// Queues `callback(head)` on liburcu's own worker, where C's `rcu_barrier` covers it.
    ///
    /// Unless C needs that, prefer [`retire_head`](Self::retire_head). This queue has no limit, and
    /// once it has been used, every barrier takes about 10 ms, and from liburcu 0.13.3 the process
    /// cannot exit while a thread is in a read section.
    ///
    /// # Safety
    ///
    /// As for [`retire_head`](Self::retire_head). The callback runs on a registered thread, which
    /// for QSBR is online.
    pub unsafe fn call_rcu(
        &self,
        head: *mut RcuHead,
        callback: unsafe extern "C" fn(*mut RcuHead),
    ) {
        type Raw<T> = unsafe extern "C" fn(*mut T);
        #[cfg(tsan)]
        let (head, callback) = super::edges::relay(F::library(), head, callback);
        let _registered = self.read_lock();
        // SAFETY: the thread is registered and online, `RcuHead` is laid out as `rcu_head`, and the
        // caller vouches for the rest.
        unsafe {
            let callback = std::mem::transmute::<Raw<RcuHead>, Raw<urcu_sys::rcu_head>>(callback);
            call!(F::library(), update_call_rcu(head.cast(), Some(callback)));
        }
    }
}
