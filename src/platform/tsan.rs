//! Tells ThreadSanitizer of the ordering that it cannot see. Without `cfg(tsan)` all of it is empty.
//!
//! It sees only the atomic operations of instrumented code, so it misses fences, `membarrier`, all
//! of liburcu, and the prebuilt parts of `std`. An edge that is not real hides races, so each
//! [`release`] and [`acquire`] stands for ordering that the code beside it provides.

use std::ptr;
use std::sync::Arc;

#[cfg(tsan)]
unsafe extern "C" {
    // The addresses only name an edge, and are never dereferenced.
    safe fn __tsan_acquire(key: *const u8);
    safe fn __tsan_release(key: *const u8);
    safe fn __tsan_ignore_thread_begin();
    safe fn __tsan_ignore_thread_end();
}

/// Orders what this thread has done before every later [`acquire`] of `key`, and every later
/// acquiring load of an atomic at that address.
#[inline(always)]
pub(crate) fn release<T: ?Sized>(_key: *const T) {
    #[cfg(tsan)]
    __tsan_release(_key.cast());
}

/// Orders what this thread does next after every earlier [`release`] of `key`, and every earlier
/// releasing change of an atomic at that address.
#[inline(always)]
pub(crate) fn acquire<T: ?Sized>(_key: *const T) {
    #[cfg(tsan)]
    __tsan_acquire(_key.cast());
}

/// Hides the accesses of `f`, for memory that liburcu hands to other threads. Allocating counts as
/// a write, even in C. `f` must not unwind.
#[cfg(urcu)]
#[inline(always)]
pub(crate) fn unobserved<R>(f: impl FnOnce() -> R) -> R {
    #[cfg(tsan)]
    __tsan_ignore_thread_begin();
    let result = f();
    #[cfg(tsan)]
    __tsan_ignore_thread_end();
    result
}

/// For the destructor of a value in an `Arc`: stands for the fence by which the last owner follows
/// the others. `Arc` keeps its strong count first, and the value after both counts.
#[inline(always)]
pub(crate) fn acquire_owners<T>(value: &T) {
    let offset = align_of::<T>().max(2 * size_of::<usize>());
    acquire(ptr::from_ref(value).wrapping_byte_sub(offset));
}

/// Keeps the memory of `arc`, though not its value, for ever. For an `Arc` whose memory may be
/// freed where no destructor can call [`acquire_owners`].
#[inline(always)]
pub(crate) fn never_freed<T: ?Sized>(arc: Arc<T>) -> Arc<T> {
    #[cfg(tsan)]
    std::mem::forget(Arc::downgrade(&arc));
    arc
}

/// Gives each type a destructor that only calls [`acquire_owners`].
macro_rules! acquire_owners_on_drop {
    ($($type:ty),*) => {$(
        #[cfg(tsan)]
        impl Drop for $type {
            fn drop(&mut self) {
                $crate::platform::tsan::acquire_owners(self);
            }
        }
    )*};
}
pub(crate) use acquire_owners_on_drop;

/// `Arc::new(f)`, with a destructor that calls [`acquire_owners`].
pub(crate) fn shared_fn<A>(
    f: impl Fn(&A) + Send + Sync + 'static,
) -> Arc<dyn Fn(&A) + Send + Sync> {
    struct Shared<F>(F);

    impl<F> Drop for Shared<F> {
        fn drop(&mut self) {
            acquire_owners(self);
        }
    }

    let shared = Shared(f);
    Arc::new(move |argument| {
        // The whole value is named, so that the closure owns its destructor too.
        let whole = &shared;
        (whole.0)(argument);
    })
}
