//! The safe face of the bytewise copies.

use std::fmt;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering;

use bytemuck::Pod;

use super::{SharedBytes, atomic_load_per_byte_memcpy, atomic_store_per_byte_memcpy};

/// Plain data that any thread may read or write at any time, atomically byte by byte.
///
/// Nothing ever waits. In return, a load that races with a store may return some bytes of each
/// value, and stores that race may leave such a mixture behind. [`Pod`] makes every mixture a valid
/// `T`. For whole values, use [`SeqLock`](crate::SeqLock).
///
/// It has the size, alignment and bit validity of `T`.
///
/// # Examples
///
/// ```
/// use saferecl::bytewise::AtomicPerByte;
/// use std::sync::atomic::Ordering::{Acquire, Release};
///
/// static SCREEN: AtomicPerByte<[u8; 8]> = AtomicPerByte::new(*b"........");
///
/// std::thread::scope(|scope| {
///     scope.spawn(|| SCREEN.store_bytes(0, b"left", Release));
///     scope.spawn(|| SCREEN.store_bytes(5, b"top", Release));
/// });
/// assert_eq!(&SCREEN.load(Acquire), b"left.top");
/// ```
#[repr(transparent)]
pub struct AtomicPerByte<T>(SharedBytes<T>);

impl<T: Pod> AtomicPerByte<T> {
    /// Wraps `value`.
    pub const fn new(value: T) -> Self {
        Self(SharedBytes::new(value))
    }

    /// Copies the value out.
    ///
    /// An `Acquire` load synchronizes with every `Release` store of which it reads a byte.
    ///
    /// # Panics
    ///
    /// If `order` is neither `Relaxed` nor `Acquire`.
    #[inline]
    #[track_caller]
    #[doc(alias = "atomic_load_per_byte_memcpy")]
    pub fn load(&self, order: Ordering) -> T {
        let mut value = MaybeUninit::uninit();
        self.0.load(&mut value, order);
        // SAFETY: every byte is now initialized, and any such bytes are a valid `Pod`.
        unsafe { value.assume_init() }
    }

    /// Copies `value` in.
    ///
    /// # Panics
    ///
    /// If `order` is neither `Relaxed` nor `Release`.
    #[inline]
    #[track_caller]
    #[doc(alias = "atomic_store_per_byte_memcpy")]
    pub fn store(&self, value: T, order: Ordering) {
        self.0.store(&value, order);
    }

    /// Fills `dest` with the bytes that start `offset` bytes into the value.
    ///
    /// # Panics
    ///
    /// If the range passes the end of the value, or `order` is neither `Relaxed` nor `Acquire`.
    #[inline]
    #[track_caller]
    pub fn load_bytes(&self, offset: usize, dest: &mut [u8], order: Ordering) {
        let src = self.range(offset, dest.len());
        // SAFETY: `SharedBytes`'s invariant covers the range, and `dest` is ours alone.
        unsafe { atomic_load_per_byte_memcpy(dest.as_mut_ptr(), src, dest.len(), order) }
    }

    /// Overwrites the bytes that start `offset` bytes into the value with `src`.
    ///
    /// # Panics
    ///
    /// If the range passes the end of the value, or `order` is neither `Relaxed` nor `Release`.
    #[inline]
    #[track_caller]
    pub fn store_bytes(&self, offset: usize, src: &[u8], order: Ordering) {
        let dest = self.range(offset, src.len());
        // SAFETY: `SharedBytes`'s invariant covers the range, and initialized bytes keep it.
        unsafe { atomic_store_per_byte_memcpy(dest, src.as_ptr(), src.len(), order) }
    }

    /// Borrows the value, which no other thread can be using.
    pub const fn get_mut(&mut self) -> &mut T {
        // SAFETY: the borrow is exclusive, and initialized bytes are a valid `Pod`.
        unsafe { &mut *self.0.as_ptr() }
    }

    /// Unwraps the value.
    pub const fn into_inner(mut self) -> T {
        *self.get_mut()
    }

    /// The address of `len` bytes at `offset`, checked to lie inside the value.
    #[inline]
    #[track_caller]
    fn range(&self, offset: usize, len: usize) -> *mut u8 {
        let size = size_of::<T>();
        assert!(
            offset <= size && len <= size - offset,
            "{len} bytes at offset {offset} do not fit in a value of {size} bytes"
        );
        self.0.as_ptr().cast::<u8>().wrapping_add(offset)
    }
}

impl<T: Pod + Default> Default for AtomicPerByte<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Pod> From<T> for AtomicPerByte<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: Pod + fmt::Debug> fmt::Debug for AtomicPerByte<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AtomicPerByte").field(&self.load(Ordering::Relaxed)).finish()
    }
}
