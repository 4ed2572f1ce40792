//! The standard traits of a list, and serde's.

use std::fmt;

use super::{RcuList, RcuListIntoIter};
use crate::rcu::Flavor;

impl<T: Send + Sync + 'static, F: Flavor> Default for RcuList<T, F> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: fmt::Debug + Send + Sync + 'static, F: Flavor> fmt::Debug for RcuList<T, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.iter(&self.domain.read_lock()).fmt(f)
    }
}

/// The clone is in the same domain, and holds what one pass of [`iter`](RcuList::iter) sees.
impl<T: Clone + Send + Sync + 'static, F: Flavor> Clone for RcuList<T, F> {
    fn clone(&self) -> Self {
        let mut list = Self::new_in(&self.domain);
        list.extend(self.iter(&self.domain.read_lock()).cloned());
        list
    }
}

/// Pushes the values at the back one by one, so other threads' edits may come between them.
impl<T: Send + Sync + 'static, F: Flavor> Extend<T> for &RcuList<T, F> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        values.into_iter().for_each(|value| self.push_back(value));
    }
}

impl<T: Send + Sync + 'static, F: Flavor> Extend<T> for RcuList<T, F> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        (&*self).extend(values);
    }
}

impl<T: Send + Sync + 'static, F: Flavor> FromIterator<T> for RcuList<T, F> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut list = Self::new();
        list.extend(values);
        list
    }
}

impl<T, F: Flavor> IntoIterator for RcuList<T, F> {
    type Item = T;
    type IntoIter = RcuListIntoIter<T>;

    fn into_iter(self) -> RcuListIntoIter<T> {
        RcuListIntoIter(self.links)
    }
}

/// Serializes as a sequence of what one pass of [`iter`](RcuList::iter) sees.
#[cfg(feature = "serde")]
impl<T: serde::Serialize + Send + Sync + 'static, F: Flavor> serde::Serialize for RcuList<T, F> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // Some formats write the length first, and writers may change it during the pass.
        self.iter(&self.domain.read_lock()).collect::<Vec<_>>().serialize(serializer)
    }
}

/// Deserializes into the flavor's global domain.
#[cfg(feature = "serde")]
impl<'de, T, F: Flavor> serde::Deserialize<'de> for RcuList<T, F>
where
    T: serde::Deserialize<'de> + Send + Sync + 'static,
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}
