//! The methods that read, which a set shares with its pins, snapshots and transactions.

/// Expands to those methods, for a wrapper of the map's type that takes the same extra argument.
macro_rules! lookups {
    ($($guard:ident: $type:ty)?) => {
        /// The number of values.
        pub fn len(&self) -> usize {
            self.0.len()
        }

        /// Whether [`len`](Self::len) is zero.
        pub fn is_empty(&self) -> bool {
            self.0.is_empty()
        }

        /// Whether the set holds `value`.
        #[inline]
        #[track_caller]
        #[allow(clippy::needless_lifetimes, reason = "a guard needs it")]
        pub fn contains<'a, Q>(&'a self, value: &Q $(, $guard: $type)?) -> bool
        where
            T: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            self.0.contains_key(value $(, $guard)?)
        }

        /// Whether the set holds each of several values. Together the answers show all of a
        /// transaction or none of it.
        #[inline]
        #[track_caller]
        #[allow(clippy::needless_lifetimes, reason = "a guard needs it")]
        pub fn contains_many<'a, Q, const N: usize>(
            &'a self,
            values: [&Q; N]
            $(, $guard: $type)?
        ) -> [bool; N]
        where
            T: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            self.0.get_many(values $(, $guard)?).map(|found| found.is_some())
        }

        /// The stored value that equals `value`.
        #[inline]
        #[track_caller]
        pub fn get<'a, Q>(&'a self, value: &Q $(, $guard: $type)?) -> Option<&'a T>
        where
            T: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            self.0.get_key_value(value $(, $guard)?).map(|(stored, ())| stored)
        }

        /// The least value.
        #[inline]
        #[track_caller]
        #[allow(clippy::needless_lifetimes, reason = "a guard needs it")]
        pub fn first<'a>(&'a self $(, $guard: $type)?) -> Option<&'a T> {
            self.0.first($($guard)?).map(|(value, ())| value)
        }

        /// The greatest value.
        #[inline]
        #[track_caller]
        #[allow(clippy::needless_lifetimes, reason = "a guard needs it")]
        pub fn last<'a>(&'a self $(, $guard: $type)?) -> Option<&'a T> {
            self.0.last($($guard)?).map(|(value, ())| value)
        }

        /// The greatest value at or below `value`.
        #[inline]
        #[track_caller]
        pub fn floor<'a, Q>(&'a self, value: &Q $(, $guard: $type)?) -> Option<&'a T>
        where
            T: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            self.0.floor(value $(, $guard)?).map(|(stored, ())| stored)
        }

        /// The least value at or above `value`.
        #[inline]
        #[track_caller]
        pub fn ceiling<'a, Q>(&'a self, value: &Q $(, $guard: $type)?) -> Option<&'a T>
        where
            T: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
        {
            self.0.ceiling(value $(, $guard)?).map(|(stored, ())| stored)
        }

        /// The values in `range`, in order. A range that ends before it starts is empty.
        #[inline]
        #[track_caller]
        pub fn range<'a, Q, R>(&'a self, range: R $(, $guard: $type)?) -> RcuBTreeSetIter<'a, T>
        where
            T: Borrow<Q> + Ord,
            Q: Ord + ?Sized,
            R: RangeBounds<Q>,
        {
            RcuBTreeSetIter(self.0.range(range $(, $guard)?).0)
        }

        /// The values, in order.
        #[inline]
        #[track_caller]
        pub fn iter<'a>(&'a self $(, $guard: $type)?) -> RcuBTreeSetIter<'a, T> {
            RcuBTreeSetIter(self.0.iter($($guard)?).0)
        }
    };
}

pub(super) use lookups;
