//! A map and its snapshots serialize as std's map does.

use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{RcuBTreeMap, RcuBTreeMapSnapshot};
use crate::rcu::Flavor;

impl<K: Serialize, V: Serialize> Serialize for RcuBTreeMapSnapshot<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(self.len()))?;
        self.iter().try_for_each(|(key, value)| map.serialize_entry(key, value))?;
        map.end()
    }
}

/// Serializes a snapshot, so a slow serializer holds up no writer and no grace period.
impl<K: Serialize, V: Serialize, F: Flavor> Serialize for RcuBTreeMap<K, V, F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.snapshot().serialize(serializer)
    }
}

/// Deserializes into the flavor's global domain.
impl<'de, K, V, F: Flavor> Deserialize<'de> for RcuBTreeMap<K, V, F>
where
    K: Deserialize<'de> + Ord + Clone + Send + Sync + 'static,
    V: Deserialize<'de> + Clone + Send + Sync + 'static,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Fill(Self::new()))
    }
}

struct Fill<M>(M);

impl<'de, K, V, F: Flavor> Visitor<'de> for Fill<RcuBTreeMap<K, V, F>>
where
    K: Deserialize<'de> + Ord + Clone + Send + Sync + 'static,
    V: Deserialize<'de> + Clone + Send + Sync + 'static,
{
    type Value = RcuBTreeMap<K, V, F>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut input: A) -> Result<Self::Value, A::Error> {
        let mut error = None;
        let next = || input.next_entry().map_err(|cause| error = Some(cause)).ok()?;
        self.0.extend(std::iter::from_fn(next));
        error.map_or(Ok(self.0), Err)
    }
}
