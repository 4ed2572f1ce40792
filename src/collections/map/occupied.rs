//! The error of an insertion that found its key taken.

use std::error::Error;
use std::fmt;

/// From [`RcuHashMap::try_insert`](super::RcuHashMap::try_insert): the key has a value already.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OccupiedError<'a, K, V> {
    /// The value in the map.
    pub current: &'a V,
    /// The key that was not inserted.
    pub key: K,
    /// The value that was not inserted.
    pub value: V,
}

impl<K, V> fmt::Display for OccupiedError<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the key is in the map already")
    }
}

impl<K: fmt::Debug, V: fmt::Debug> Error for OccupiedError<'_, K, V> {}
