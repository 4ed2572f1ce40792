//! What the maps' `compute` asks of its closure, and what it answers.

/// What a map's [`compute`](super::RcuHashMap::compute) is to do with a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change<V> {
    /// Leave it as it is, present or absent.
    Keep,
    /// Give it this value.
    Set(V),
    /// Remove it, if it is present.
    Remove,
}

/// What a map's [`compute`](super::RcuHashMap::compute) did.
#[derive(Debug, PartialEq, Eq)]
pub enum Computed<'a, V> {
    /// Nothing. This is the key's value, if it has one.
    Unchanged(Option<&'a V>),
    /// The key was absent, and has this value.
    Inserted(&'a V),
    /// The key's value was replaced.
    Updated {
        /// The value that it had.
        old: &'a V,
        /// The value that it has.
        new: &'a V,
    },
    /// The key had this value, and is absent.
    Removed(&'a V),
}

impl<V> Clone for Computed<'_, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<V> Copy for Computed<'_, V> {}
