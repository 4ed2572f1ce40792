//! Cells serialize as their current value, and deserialize into the flavor's global domain.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{RcuCell, RcuOptionCell};
use crate::rcu::Flavor;

impl<T: Serialize, F: Flavor> Serialize for RcuCell<T, F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::serialize(&self.load(), serializer)
    }
}

impl<T: Serialize, F: Flavor> Serialize for RcuOptionCell<T, F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.load().as_deref().serialize(serializer)
    }
}

impl<'de, T, F: Flavor> Deserialize<'de> for RcuCell<T, F>
where
    T: Deserialize<'de> + Send + Sync + 'static,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

impl<'de, T, F: Flavor> Deserialize<'de> for RcuOptionCell<T, F>
where
    T: Deserialize<'de> + Send + Sync + 'static,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::deserialize(deserializer).map(Self::new)
    }
}
