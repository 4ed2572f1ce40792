//! `Once` and `LazyLock`, on top of whichever `OnceLock` stands in for `std`'s.
#![allow(dead_code, reason = "what is used depends on the features")]

use std::ops::Deref;

use super::OnceLock;

pub(crate) struct LazyLock<T>(OnceLock<T>, fn() -> T);

impl<T> LazyLock<T> {
    pub(crate) const fn new(f: fn() -> T) -> Self {
        Self(OnceLock::new(), f)
    }
}

impl<T> Deref for LazyLock<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.get_or_init(self.1)
    }
}

pub(crate) struct Once(OnceLock<()>);

impl Once {
    pub(crate) const fn new() -> Self {
        Self(OnceLock::new())
    }

    pub(crate) fn call_once(&self, f: impl FnOnce()) {
        self.0.get_or_init(f);
    }
}
