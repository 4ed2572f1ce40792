//! The map's iterators.

use std::fmt;
use std::iter::FusedIterator;

use super::entries::Pairs;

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
