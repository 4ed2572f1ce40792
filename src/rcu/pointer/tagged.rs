//! A raw pointer with a tag in its low bits.

use std::{fmt, ptr};

/// Invariant: the bits above `MASK` are null or aligned for `T`.
pub(super) struct Tagged<T>(pub(super) *mut T);

impl<T> Tagged<T> {
    pub(super) const NULL: Self = Self(ptr::null_mut());

    /// The bits that hold the tag.
    pub(super) const MASK: usize = align_of::<T>() - 1;

    /// Panics unless `tag` fits. For a constant that costs nothing.
    #[inline]
    #[track_caller]
    pub(super) fn assert_fits(tag: usize) {
        if tag > Self::MASK {
            too_large(tag, align_of::<T>());
        }
    }

    #[inline]
    pub(super) fn object(self) -> *mut T {
        self.0.map_addr(|address| address & !Self::MASK)
    }

    #[inline]
    pub(super) fn tag(self) -> usize {
        self.0.addr() & Self::MASK
    }

    #[inline]
    #[track_caller]
    pub(super) fn with_tag(self, tag: usize) -> Self {
        Self::assert_fits(tag);
        Self(self.object().map_addr(|address| address | tag))
    }

    pub(super) fn fmt_as(self, name: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct(name).field("address", &self.object()).field("tag", &self.tag()).finish()
    }
}

#[cold]
#[track_caller]
fn too_large(tag: usize, align: usize) -> ! {
    panic!(
        "the tag {tag} does not fit a pointer to a type that is aligned to {align}: \
         use a smaller tag, or raise the alignment with `#[repr(align)]`"
    )
}

impl<T> Clone for Tagged<T> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Tagged<T> {}
