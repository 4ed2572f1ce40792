//! Plain memory that threads hand to each other. Only the models check the accesses.

/// Tells the models that `place` is being read.
#[allow(dead_code, reason = "the counterpart of `note_write`")]
#[inline(always)]
pub(crate) fn note_read<T>(_place: *const T) {}

/// Tells the models that `place` is being written.
#[allow(dead_code, reason = "what is used depends on the features")]
#[inline(always)]
pub(crate) fn note_write<T>(_place: *const T) {}

/// `std`'s cell, with each access in a closure.
#[repr(transparent)]
pub(crate) struct UnsafeCell<T>(std::cell::UnsafeCell<T>);

#[allow(dead_code, reason = "what is used depends on the features")]
impl<T> UnsafeCell<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    #[inline]
    pub(crate) fn with<R>(&self, f: impl FnOnce(*const T) -> R) -> R {
        f(self.0.get())
    }

    #[inline]
    pub(crate) fn with_mut<R>(&self, f: impl FnOnce(*mut T) -> R) -> R {
        f(self.0.get())
    }
}
