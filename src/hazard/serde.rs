//! Cells serialize as the values in them.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{DomainHandle, HazardCell, HazardOptionCell};

impl<T: Serialize, D: DomainHandle> Serialize for HazardCell<T, D> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::serialize(&self.load(), serializer)
    }
}

impl<T: Serialize, D: DomainHandle> Serialize for HazardOptionCell<T, D> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.load().as_deref().serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de> + Send + Sync + 'static> Deserialize<'de> for HazardCell<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}

impl<'de, T: Deserialize<'de> + Send + Sync + 'static> Deserialize<'de> for HazardOptionCell<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::deserialize(deserializer).map(Self::new)
    }
}
