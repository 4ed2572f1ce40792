//! The methods that read, which a map shares with its pins, snapshots and transactions.

/// Expands to those methods, for a type whose `tree` takes the same extra argument, if any.
macro_rules! lookups {
    ($($guard:ident: $type:ty)?) => {
        /// The value of `key`.
        #[doc(alias = "mtree_load")]
        #[inline]
        #[track_caller]
        pub fn get<'a, Q>(&'a self, key: &Q $(, $guard: $type)?) -> Option<&'a V>
        where
            K: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            self.tree($($guard)?).get(key).map(|(_, value)| value)
        }

        /// The stored key that equals `key`, and its value.
        #[inline]
        #[track_caller]
        pub fn get_key_value<'a, Q>(&'a self, key: &Q $(, $guard: $type)?) -> Option<(&'a K, &'a V)>
        where
            K: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            self.tree($($guard)?).get(key)
        }

        /// The values of several keys. Together they show all of a transaction or none of it.
        #[inline]
        #[track_caller]
        pub fn get_many<'a, Q, const N: usize>(
            &'a self,
            keys: [&Q; N]
            $(, $guard: $type)?
        ) -> [Option<&'a V>; N]
        where
            K: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            let tree = self.tree($($guard)?);
            keys.map(|key| tree.get(key).map(|(_, value)| value))
        }

        /// Whether `key` has a value.
        #[inline]
        #[track_caller]
        #[allow(clippy::needless_lifetimes, reason = "a guard needs it")]
        pub fn contains_key<'a, Q>(&'a self, key: &Q $(, $guard: $type)?) -> bool
        where
            K: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            self.tree($($guard)?).get(key).is_some()
        }

        /// The entry with the least key.
        #[doc(alias = "first_key_value", alias = "front")]
        #[inline]
        #[track_caller]
        #[allow(clippy::needless_lifetimes, reason = "a guard needs it")]
        pub fn first<'a>(&'a self $(, $guard: $type)?) -> Option<(&'a K, &'a V)> {
            self.tree($($guard)?).outermost(FRONT)
        }

        /// The entry with the greatest key.
        #[doc(alias = "last_key_value", alias = "back")]
        #[inline]
        #[track_caller]
        #[allow(clippy::needless_lifetimes, reason = "a guard needs it")]
        pub fn last<'a>(&'a self $(, $guard: $type)?) -> Option<(&'a K, &'a V)> {
            self.tree($($guard)?).outermost(BACK)
        }

        /// The entry with the greatest key at or below `key`.
        #[doc(alias = "predecessor", alias = "upper_bound")]
        #[inline]
        #[track_caller]
        pub fn floor<'a, Q>(&'a self, key: &Q $(, $guard: $type)?) -> Option<(&'a K, &'a V)>
        where
            K: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            self.tree($($guard)?).nearest(key, FRONT)
        }

        /// The entry with the least key at or above `key`.
        #[doc(alias = "successor", alias = "lower_bound", alias = "mt_find")]
        #[inline]
        #[track_caller]
        pub fn ceiling<'a, Q>(&'a self, key: &Q $(, $guard: $type)?) -> Option<(&'a K, &'a V)>
        where
            K: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            self.tree($($guard)?).nearest(key, BACK)
        }

        /// The entries whose keys are in `range`, in order. A range that ends before it starts is
        /// empty.
        #[inline]
        #[track_caller]
        pub fn range<'a, Q, R>(&'a self, range: R $(, $guard: $type)?) -> RcuBTreeMapIter<'a, K, V>
        where
            K: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
            R: RangeBounds<Q>,
        {
            let tree = self.tree($($guard)?);
            RcuBTreeMapIter(tree.walk_between(range.start_bound(), range.end_bound()))
        }

        /// The entries, in the order of their keys.
        #[doc(alias = "mt_for_each")]
        #[inline]
        #[track_caller]
        pub fn iter<'a>(&'a self $(, $guard: $type)?) -> RcuBTreeMapIter<'a, K, V> {
            RcuBTreeMapIter(self.tree($($guard)?).walk())
        }

        /// The keys, in order.
        #[inline]
        #[track_caller]
        pub fn keys<'a>(&'a self $(, $guard: $type)?) -> RcuBTreeMapKeys<'a, K, V> {
            RcuBTreeMapKeys(self.tree($($guard)?).walk())
        }

        /// The values, in the order of their keys.
        #[inline]
        #[track_caller]
        pub fn values<'a>(&'a self $(, $guard: $type)?) -> RcuBTreeMapValues<'a, K, V> {
            RcuBTreeMapValues(self.tree($($guard)?).walk())
        }

        /// Whether [`len`](Self::len) is zero.
        pub fn is_empty(&self) -> bool {
            self.len() == 0
        }
    };
}

/// What the expansion names.
pub(super) mod names {
    pub(in super::super) use std::borrow::Borrow;
    pub(in super::super) use std::ops::RangeBounds;

    pub(in super::super) use super::super::{RcuBTreeMapIter, RcuBTreeMapKeys, RcuBTreeMapValues};
    pub(in super::super) use super::lookups;
    pub(in super::super) use crate::collections::btree::raw::{BACK, FRONT, Tree};
}

pub(super) use lookups;
