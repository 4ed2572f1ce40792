//! liburcu's own callback queue.

use super::{RcuDomain, RcuHead, UrcuFlavor};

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
        let _registered = self.read_lock();
        // SAFETY: the thread is in a section, and the caller vouches for the rest.
        unsafe { F::library().call_rcu(head, callback) }
    }
}
