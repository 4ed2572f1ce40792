//! The map's iterators.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;

use crate::collections::btree::raw::{BACK, Drain, FRONT, Live, Walk};
use crate::rcu::Flavor;

/// Defines an iterator that is a projection of a `Walk`.
macro_rules! iterator {
    (
        $(#[$attribute:meta])*
        $name:ident<$($parameter:ident),*>($walk:ty) -> $item:ty, |$entry:pat_param| $project:expr
    ) => {
        $(#[$attribute])*
        #[must_use = "an iterator does nothing until it is consumed"]
        pub struct $name<'a, $($parameter),*>(pub(in crate::collections::btree) $walk);

        impl<'a, $($parameter),*> Iterator for $name<'a, $($parameter),*> {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                self.0.next(FRONT).map(|$entry| $project)
            }

            #[inline]
            fn size_hint(&self) -> (usize, Option<usize>) {
                (self.0.at_least(), None)
            }

            #[inline]
            fn fold<B, G: FnMut(B, $item) -> B>(self, first: B, mut f: G) -> B {
                self.0.fold(FRONT, first, |result, $entry| f(result, $project))
            }

            #[inline]
            fn last(mut self) -> Option<$item> {
                self.next_back()
            }
        }

        impl<'a, $($parameter),*> DoubleEndedIterator for $name<'a, $($parameter),*> {
            #[inline]
            fn next_back(&mut self) -> Option<$item> {
                self.0.next(BACK).map(|$entry| $project)
            }

            #[inline]
            fn rfold<B, G: FnMut(B, $item) -> B>(self, first: B, mut f: G) -> B {
                self.0.fold(BACK, first, |result, $entry| f(result, $project))
            }
        }

        impl<$($parameter),*> std::iter::FusedIterator for $name<'_, $($parameter),*> {}

        impl<$($parameter),*> Clone for $name<'_, $($parameter),*> {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<'a, $($parameter),*> std::fmt::Debug for $name<'a, $($parameter),*>
        where
            $item: std::fmt::Debug,
        {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_list().entries(self.clone()).finish()
            }
        }
    };
}

pub(in crate::collections::btree) use iterator;

iterator! {
    /// Entries in order, from [`RcuBTreeMap::iter`](super::RcuBTreeMap::iter) and
    /// [`range`](super::RcuBTreeMap::range).
    RcuBTreeMapIter<K, V>(Walk<'a, K, V>) -> (&'a K, &'a V), |entry| entry
}

iterator! {
    /// Keys in order, from [`RcuBTreeMap::keys`](super::RcuBTreeMap::keys).
    RcuBTreeMapKeys<K, V>(Walk<'a, K, V>) -> &'a K, |(key, _)| key
}

iterator! {
    /// Values in the order of their keys, from [`RcuBTreeMap::values`](super::RcuBTreeMap::values).
    RcuBTreeMapValues<K, V>(Walk<'a, K, V>) -> &'a V, |(_, value)| value
}

/// Entries in order, from [`RcuBTreeMap::iter_mut`](super::RcuBTreeMap::iter_mut).
#[must_use = "an iterator does nothing until it is consumed"]
pub struct RcuBTreeMapIterMut<'a, K, V> {
    /// Invariant: nothing else uses its `len` values for `'a`.
    walk: Walk<'a, K, V>,
    len: usize,
    values: PhantomData<&'a mut V>,
}

impl<'a, K, V> RcuBTreeMapIterMut<'a, K, V> {
    pub(super) fn new<F: Flavor>(live: &'a mut Live<K, V, F>) -> Self
    where
        K: Clone + Send + Sync + 'static,
        V: Clone + Send + Sync + 'static,
    {
        Self { len: live.len(), walk: live.walk_exclusive(), values: PhantomData }
    }
}

impl<'a, K, V> Iterator for RcuBTreeMapIterMut<'a, K, V> {
    type Item = (&'a K, &'a mut V);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.len = self.len.checked_sub(1)?;
        // SAFETY: by the type's invariant.
        unsafe { self.walk.next_mut(FRONT) }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<K, V> DoubleEndedIterator for RcuBTreeMapIterMut<'_, K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.len = self.len.checked_sub(1)?;
        // SAFETY: by the type's invariant.
        unsafe { self.walk.next_mut(BACK) }
    }
}

impl<K, V> ExactSizeIterator for RcuBTreeMapIterMut<'_, K, V> {}

impl<K, V> FusedIterator for RcuBTreeMapIterMut<'_, K, V> {}

impl<K, V> fmt::Debug for RcuBTreeMapIterMut<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RcuBTreeMapIterMut").field("len", &self.len).finish_non_exhaustive()
    }
}

/// Owned entries in order, from [`RcuBTreeMap::drain`](super::RcuBTreeMap::drain) and `into_iter`.
pub struct RcuBTreeMapIntoIter<K, V>(pub(super) Drain<K, V>);

impl<K: Clone, V: Clone> Iterator for RcuBTreeMapIntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        self.0.next(FRONT)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0.len(), Some(self.0.len()))
    }
}

impl<K: Clone, V: Clone> DoubleEndedIterator for RcuBTreeMapIntoIter<K, V> {
    fn next_back(&mut self) -> Option<(K, V)> {
        self.0.next(BACK)
    }
}

impl<K: Clone, V: Clone> ExactSizeIterator for RcuBTreeMapIntoIter<K, V> {}

impl<K: Clone, V: Clone> FusedIterator for RcuBTreeMapIntoIter<K, V> {}

impl<K, V> fmt::Debug for RcuBTreeMapIntoIter<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RcuBTreeMapIntoIter").field("len", &self.0.len()).finish_non_exhaustive()
    }
}
