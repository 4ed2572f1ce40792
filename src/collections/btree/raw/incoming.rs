//! An entry on its way into a tree, or out of one.

use std::mem::ManuallyDrop;

use crate::platform::failure::contain;

/// Only a panic in other user code drops it, and then during the turn. A destructor that writes to
/// the map panics there too, which would abort the process unless it were contained.
pub(super) struct Incoming<K, V>(ManuallyDrop<(K, V)>);

impl<K, V> Incoming<K, V> {
    #[inline]
    pub(super) fn new(key: K, value: V) -> Self {
        Self(ManuallyDrop::new((key, value)))
    }

    #[inline]
    pub(super) fn key(&self) -> &K {
        &self.0.0
    }

    #[inline]
    pub(super) fn into_inner(self) -> (K, V) {
        // SAFETY: `self` is not dropped, so the entry is taken once.
        unsafe { ManuallyDrop::take(&mut ManuallyDrop::new(self).0) }
    }
}

impl<K, V> Drop for Incoming<K, V> {
    fn drop(&mut self) {
        // SAFETY: this is the last use of `self`.
        let (key, value) = unsafe { ManuallyDrop::take(&mut self.0) };
        contain(|| drop(key));
        contain(|| drop(value));
    }
}
