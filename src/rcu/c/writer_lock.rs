//! Holding the mutex that C's writers take.

use std::cell::RefCell;
use std::io;
use std::ptr::NonNull;

use libc::pthread_mutex_t;

thread_local! {
    /// The mutexes that this thread's writers hold. Views often share one, so relocking is easy.
    static HELD: RefCell<Vec<NonNull<pthread_mutex_t>>> = const { RefCell::new(Vec::new()) };
}

/// Invariant: this thread holds the mutex. The pointer keeps the value on this thread.
pub(super) struct WriterLock(NonNull<pthread_mutex_t>);

impl WriterLock {
    /// # Safety
    ///
    /// `mutex` is initialized, and outlives the result.
    #[track_caller]
    pub(super) unsafe fn acquire(mutex: NonNull<pthread_mutex_t>) -> Self {
        assert!(
            !HELD.try_with(|held| held.borrow().contains(&mutex)).unwrap_or(false),
            "this thread already holds the list's mutex: drop the other `ListWriter` first"
        );
        // SAFETY: the caller's promise.
        let error = unsafe { libc::pthread_mutex_lock(mutex.as_ptr()) };
        assert!(
            error == 0,
            "cannot lock the list's mutex ({}): if C holds it for this call, use `assume_locked`",
            io::Error::from_raw_os_error(error)
        );
        // A thread that is exiting goes without the check.
        let _ = HELD.try_with(|held| held.borrow_mut().push(mutex));
        Self(mutex)
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        let _ = HELD.try_with(|held| held.borrow_mut().retain(|&mutex| mutex != self.0));
        // SAFETY: by the type's invariant this thread holds it.
        unsafe { libc::pthread_mutex_unlock(self.0.as_ptr()) };
    }
}
