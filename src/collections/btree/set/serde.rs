//! A set and its snapshots serialize as std's set does.

use serde::ser::SerializeSeq;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{RcuBTreeSet, RcuBTreeSetSnapshot};
use crate::rcu::Flavor;

impl<T: Serialize> Serialize for RcuBTreeSetSnapshot<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut values = serializer.serialize_seq(Some(self.len()))?;
        self.iter().try_for_each(|value| values.serialize_element(value))?;
        values.end()
    }
}

/// Serializes a snapshot, so a slow serializer holds up no writer and no grace period.
impl<T: Serialize, F: Flavor> Serialize for RcuBTreeSet<T, F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.snapshot().serialize(serializer)
    }
}

/// Deserializes into the flavor's global domain.
impl<'de, T, F: Flavor> Deserialize<'de> for RcuBTreeSet<T, F>
where
    T: Deserialize<'de> + Ord + Clone + Send + Sync + 'static,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}
