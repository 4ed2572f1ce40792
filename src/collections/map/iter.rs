//! The map's iterators.

use std::fmt;
use std::iter::FusedIterator;

use super::entries::Iter;
use crate::rcu::UrcuFlavor;

macro_rules! iterator {
    ($(#[$attribute:meta])* $name:ident -> $item:ty, |$entry:ident| $project:expr) => {
        $(#[$attribute])*
        #[must_use = "an iterator does nothing until it is consumed"]
        pub struct $name<
            'a,
            K,
            V,
            #[cfg(feature = "memb")] F: UrcuFlavor = crate::rcu::Memb,
            #[cfg(not(feature = "memb"))] F: UrcuFlavor,
        >(pub(super) Iter<'a, K, V, F>);

        impl<'a, K, V, F: UrcuFlavor> Iterator for $name<'a, K, V, F> {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                self.0.next().map(|$entry| $project)
            }
        }

        impl<K, V, F: UrcuFlavor> FusedIterator for $name<'_, K, V, F> {}

        impl<K, V, F: UrcuFlavor> Clone for $name<'_, K, V, F> {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<'a, K, V, F: UrcuFlavor> fmt::Debug for $name<'a, K, V, F>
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
    RcuHashMapIter -> (&'a K, &'a V), |entry| (entry.key(), entry.value())
}

iterator! {
    /// The keys of a map, from [`RcuHashMap::keys`](super::RcuHashMap::keys).
    RcuHashMapKeys -> &'a K, |entry| entry.key()
}

iterator! {
    /// The values of a map, from [`RcuHashMap::values`](super::RcuHashMap::values).
    RcuHashMapValues -> &'a V, |entry| entry.value()
}
