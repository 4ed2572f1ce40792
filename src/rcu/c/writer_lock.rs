//! Holding the mutex that C's writers take.

use std::cell::RefCell;
use std::io;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use libc::pthread_mutex_t;

thread_local! {
    /// The mutexes that this thread's writers hold. Views often share one, so relocking is easy.
    ///
    /// The last writer frees it: registering a destructor would wait for the dynamic loader's lock.
    static HELD: ManuallyDrop<RefCell<Vec<NonNull<pthread_mutex_t>>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

/// Invariant: this thread holds the mutex. The pointer keeps the value on this thread.
pub(super) struct WriterLock(NonNull<pthread_mutex_t>);

impl WriterLock {
    /// # Safety
    ///
    /// `mutex` is initialized, and outlives the result.
    #[track_caller]
    pub(super) unsafe fn acquire(mutex: NonNull<pthread_mutex_t>) -> Self {
        // SAFETY: the caller's contract is the callee's.
        let lock = unsafe { Self::acquire_briefly(mutex) };
        HELD.with(|held| held.borrow_mut().push(mutex));
        lock
    }

    /// For a holder that runs no code that could lock it again.
    ///
    /// # Safety
    ///
    /// As for `acquire`.
    #[track_caller]
    pub(super) unsafe fn acquire_briefly(mutex: NonNull<pthread_mutex_t>) -> Self {
        assert!(
            !HELD.with(|held| held.borrow().contains(&mutex)),
            "this thread already holds the list's mutex: drop the other `ListWriter` first"
        );
        // SAFETY: the caller's promise.
        let error = unsafe { libc::pthread_mutex_lock(mutex.as_ptr()) };
        assert!(
            error == 0,
            "cannot lock C's mutex ({}): if C holds it for this call, use a list's `assume_locked`, \
             or give a queue or stack no mutex",
            io::Error::from_raw_os_error(error)
        );
        Self(mutex)
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        HELD.with(|held| {
            let mut held = held.borrow_mut();
            held.retain(|&mutex| mutex != self.0);
            if held.is_empty() {
                *held = Vec::new();
            }
        });
        // SAFETY: by the type's invariant this thread holds it.
        unsafe { libc::pthread_mutex_unlock(self.0.as_ptr()) };
    }
}
