//! The map's iterators.

use std::fmt;
use std::iter::FusedIterator;

use super::entries::{IntoPairs, Pairs, PairsMut};

macro_rules! iterator {
    ($(#[$attribute:meta])* $name:ident -> $item:ty, |$entry:pat_param| $project:expr) => {
        $(#[$attribute])*
        #[must_use = "an iterator does nothing until it is consumed"]
        pub struct $name<'a, K, V>(pub(super) Pairs<'a, K, V>);

        impl<'a, K, V> Iterator for $name<'a, K, V> {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                self.0.next().map(|$entry| $project)
            }
        }

        impl<K, V> FusedIterator for $name<'_, K, V> {}

        impl<K, V> Clone for $name<'_, K, V> {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<'a, K, V> fmt::Debug for $name<'a, K, V>
        where
            $item: fmt::Debug,
        {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_list().entries(self.clone()).finish()
            }
        }
    };
}

iterator! {
    /// The entries of a map, from [`RcuHashMap::iter`](super::RcuHashMap::iter).
    RcuHashMapIter -> (&'a K, &'a V), |pair| pair
}

iterator! {
    /// The keys of a map, from [`RcuHashMap::keys`](super::RcuHashMap::keys).
    RcuHashMapKeys -> &'a K, |(key, _)| key
}

iterator! {
    /// The values of a map, from [`RcuHashMap::values`](super::RcuHashMap::values).
    RcuHashMapValues -> &'a V, |(_, value)| value
}

/// For the iterators that have the map to themselves, and so know their length.
macro_rules! exclusive {
    ($name:ident<$($a:lifetime)?> -> $item:ty) => {
        impl<$($a,)? K, V> Iterator for $name<$($a,)? K, V> {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                self.0.next()
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                (self.0.len(), Some(self.0.len()))
            }
        }

        impl<$($a,)? K, V> ExactSizeIterator for $name<$($a,)? K, V> {}

        impl<$($a,)? K, V> FusedIterator for $name<$($a,)? K, V> {}

        impl<$($a,)? K: fmt::Debug, V: fmt::Debug> fmt::Debug for $name<$($a,)? K, V> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_list().entries(self.0.rest()).finish()
            }
        }
    };
}

/// The entries of a map, from [`RcuHashMap::iter_mut`](super::RcuHashMap::iter_mut).
#[must_use = "an iterator does nothing until it is consumed"]
pub struct RcuHashMapIterMut<'a, K, V>(pub(super) PairsMut<'a, K, V>);

exclusive!(RcuHashMapIterMut<'a> -> (&'a K, &'a mut V));

/// The entries of a map by value, from `into_iter` or [`RcuHashMap::drain`](super::RcuHashMap::drain).
pub struct RcuHashMapIntoIter<K, V>(pub(super) IntoPairs<K, V>);

exclusive!(RcuHashMapIntoIter< > -> (K, V));

impl<K, V> RcuHashMapIntoIter<K, V> {
    /// The keys that it has yet to give.
    pub(in super::super) fn keys(&self) -> RcuHashMapKeys<'_, K, V> {
        RcuHashMapKeys(self.0.rest())
    }
}
