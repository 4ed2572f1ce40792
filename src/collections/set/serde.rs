//! A set serializes as std's does.

use std::hash::{BuildHasher, Hash};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::RcuHashSet;
use crate::rcu::Flavor;

impl<T, F, S> Serialize for RcuHashSet<T, F, S>
where
    T: Serialize + Send + Sync + 'static,
    F: Flavor,
{
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        let guard = self.map.read_lock();
        // Some formats write the length first, and it must match whatever writers do.
        serializer.collect_seq(self.iter(&guard).collect::<Vec<_>>())
    }
}

impl<'de, T, F, S> Deserialize<'de> for RcuHashSet<T, F, S>
where
    T: Deserialize<'de> + Hash + Eq + Send + Sync + 'static,
    F: Flavor,
    S: BuildHasher + Default,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}
