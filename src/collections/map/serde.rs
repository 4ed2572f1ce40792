//! A map serializes as std's does.

use std::fmt;
use std::hash::{BuildHasher, Hash};

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::RcuHashMap;
use crate::rcu::Flavor;

impl<K, V, F, S> Serialize for RcuHashMap<K, V, F, S>
where
    K: Serialize + Send + Sync + 'static,
    V: Serialize + Send + Sync + 'static,
    F: Flavor,
{
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        let guard = self.read_lock();
        // Some formats write the length first, and it must match whatever writers do.
        serializer.collect_map(self.iter(&guard).collect::<Vec<_>>())
    }
}

impl<'de, K, V, F, S> Deserialize<'de> for RcuHashMap<K, V, F, S>
where
    K: Deserialize<'de> + Hash + Eq + Send + Sync + 'static,
    V: Deserialize<'de> + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher + Default,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Fill(Self::default()))
    }
}

struct Fill<M>(M);

impl<'de, K, V, F, S> Visitor<'de> for Fill<RcuHashMap<K, V, F, S>>
where
    K: Deserialize<'de> + Hash + Eq + Send + Sync + 'static,
    V: Deserialize<'de> + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher,
{
    type Value = RcuHashMap<K, V, F, S>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut input: A) -> Result<Self::Value, A::Error> {
        while let Some(entry) = input.next_entry()? {
            self.0.extend([entry]);
        }
        Ok(self.0)
    }
}
