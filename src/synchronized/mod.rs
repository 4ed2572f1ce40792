//! Values that are reached only under their lock: ISO/IEC TS 9922, clause 5.

pub(crate) mod lock;
mod set;

use std::cell::UnsafeCell;
use std::fmt;

use lock::Lock;
pub use set::{SynchronizedSet, apply};

/// A value that one thread at a time may use, inside a closure.
///
/// Unlike with a `Mutex`, the lock cannot be kept by accident, several values can be locked
/// together without deadlock (see [`apply`]), and locking a value that the thread already holds
/// panics where a `Mutex` would hang. Waiters spin briefly and then sleep; they are not served in
/// any particular order.
///
/// # Panics in the closure
///
/// A panic unlocks the value and does not poison it. The next user sees it as the closure left
/// it, including changes that were only half made.
///
/// # Examples
///
/// ```
/// use saferecl::SynchronizedValue;
///
/// static LOG: SynchronizedValue<Vec<&str>> = SynchronizedValue::new(Vec::new());
///
/// std::thread::scope(|scope| {
///     scope.spawn(|| LOG.apply(|log| log.push("started")));
///     scope.spawn(|| LOG.apply(|log| log.push("listening")));
/// });
/// assert_eq!(LOG.apply(|log| log.len()), 2);
/// ```
#[doc(alias = "synchronized_value")]
pub struct SynchronizedValue<T: ?Sized> {
    lock: Lock,
    /// Invariant: through `&self`, accessed only while `lock` is held.
    value: UnsafeCell<T>,
}

// SAFETY: by the invariant one thread at a time has the value, which amounts to sending it.
unsafe impl<T: ?Sized + Send> Sync for SynchronizedValue<T> {}

impl<T> SynchronizedValue<T> {
    /// Wraps `value`.
    pub const fn new(value: T) -> Self {
        Self { lock: Lock::new(), value: UnsafeCell::new(value) }
    }

    /// Unwraps the value.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> SynchronizedValue<T> {
    /// Waits for the lock, calls `f` on the value, unlocks, and returns what `f` returned.
    ///
    /// To use two values at once, pass both to [`apply`]. Two threads that nest calls in opposite
    /// orders can deadlock.
    ///
    /// # Panics
    ///
    /// If this thread is already inside an `apply` on this value.
    #[inline]
    #[track_caller]
    pub fn apply<R>(&self, f: impl FnOnce(&mut T) -> R) -> R {
        let Some(_held) = self.lock.lock() else { already_held() };
        // SAFETY: the lock is held, and the borrow cannot outlive the call.
        f(unsafe { &mut *self.value.get() })
    }

    /// Borrows the value without locking, since no other thread can be using it.
    pub const fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }
}

#[cold]
#[track_caller]
fn already_held() -> ! {
    panic!(
        "`apply` on a SynchronizedValue that this thread already holds would deadlock: \
         use the reference that the outer `apply` passed to its closure"
    )
}

impl<T: Default> Default for SynchronizedValue<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for SynchronizedValue<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

/// Never waits: a value that is in use is shown as `<locked>`.
impl<T: ?Sized + fmt::Debug> fmt::Debug for SynchronizedValue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut tuple = f.debug_tuple("SynchronizedValue");
        match self.lock.try_lock() {
            // SAFETY: the lock is held until the end of the arm.
            Some(_held) => tuple.field(&unsafe { &*self.value.get() }),
            None => tuple.field(&format_args!("<locked>")),
        };
        tuple.finish()
    }
}
