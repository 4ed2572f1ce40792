//! The iterators of a list.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::links::{Link, Links};

/// The values of an [`RcuList`](super::RcuList), from front to back. See
/// [`iter`](super::RcuList::iter).
#[must_use = "iterators are lazy"]
pub struct RcuListIter<'a, T> {
    /// Invariant: every node that it leads to, now or later, lives for `'a`. It is read as late as
    /// possible, so that an edit just ahead is seen.
    link: Option<&'a Link<T>>,
    borrows: PhantomData<&'a T>,
}

impl<'a, T> RcuListIter<'a, T> {
    /// # Safety
    ///
    /// No node that is linked now or later is freed during `'a`.
    #[inline]
    pub(super) unsafe fn new(links: &'a Links<T>) -> Self {
        Self { link: Some(&links.first), borrows: PhantomData }
    }
}

impl<'a, T> Iterator for RcuListIter<'a, T> {
    type Item = &'a T;

    #[inline]
    fn next(&mut self) -> Option<&'a T> {
        // SAFETY: by the type's invariant.
        let node = unsafe { self.link.take()?.get()?.as_ref() };
        self.link = Some(&node.next);
        Some(&node.value)
    }
}

impl<T> FusedIterator for RcuListIter<'_, T> {}

impl<T> Clone for RcuListIter<'_, T> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<T: fmt::Debug> fmt::Debug for RcuListIter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

/// The values of an [`RcuList`](super::RcuList), moved out from front to back.
pub struct RcuListIntoIter<T>(pub(super) Links<T>);

impl<T> Iterator for RcuListIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.pop_exclusive().map(|node| node.value)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.len(), Some(self.0.len()))
    }
}

impl<T> ExactSizeIterator for RcuListIntoIter<T> {}
impl<T> FusedIterator for RcuListIntoIter<T> {}

impl<T: fmt::Debug> fmt::Debug for RcuListIntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // SAFETY: nodes are freed only through `&mut self`.
        f.debug_tuple("RcuListIntoIter").field(&unsafe { RcuListIter::new(&self.0) }).finish()
    }
}
