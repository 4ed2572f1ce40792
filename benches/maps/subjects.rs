//! The maps, behind one interface.

use std::hash::Hash;

use saferecl::collections::RcuHashMap;
use saferecl::rcu::{self, Memb};

type Hashing = foldhash::fast::RandomState;

pub const BATCH: usize = 32;

pub trait Key: Clone + Hash + Eq + Send + Sync + 'static {
    /// What is prepared before the timing.
    type Source: Sync;

    fn source(keys: u64) -> Self::Source;

    /// Calls `f` with the key numbered `n`.
    fn with<R>(source: &Self::Source, n: u64, f: impl FnOnce(&Self) -> R) -> R;
}

impl Key for u64 {
    type Source = ();

    fn source(_: u64) {}

    #[inline(always)]
    fn with<R>((): &(), n: u64, f: impl FnOnce(&Self) -> R) -> R {
        f(&n)
    }
}

impl Key for String {
    type Source = Vec<String>;

    fn source(keys: u64) -> Vec<String> {
        (0..keys).map(|n| format!("session:{n:012}")).collect()
    }

    #[inline(always)]
    fn with<R>(source: &Vec<String>, n: u64, f: impl FnOnce(&Self) -> R) -> R {
        f(&source[n as usize])
    }
}

/// Every value is 1.
pub trait Map<K>: Default + Send + Sync + 'static {
    const NAME: &'static str;

    /// Zero if it is absent.
    fn value(&self, key: &K) -> u64;

    /// Inserts it if it is absent.
    fn add(&self, key: K);

    fn delete(&self, key: &K);

    /// The sum of the values.
    #[inline]
    fn values(&self, keys: &[K; BATCH]) -> u64 {
        keys.iter().map(|key| self.value(key)).sum()
    }

    /// Frees what the map has retired, as far as it offers a way to.
    fn flush(&self) {}
}

macro_rules! map {
    (
        $alias:ident $name:literal = $type:ty,
        |$map:ident, $key:ident| $value:expr, $add:expr, $delete:expr,
        $($more:item)*
    ) => {
        pub type $alias<K> = $type;

        impl<K: Key> Map<K> for $alias<K> {
            const NAME: &'static str = $name;

            #[inline]
            fn value(&self, $key: &K) -> u64 {
                let $map = self;
                $value.unwrap_or(0)
            }

            #[inline]
            fn add(&self, $key: K) {
                let $map = self;
                _ = $add;
            }

            #[inline]
            fn delete(&self, $key: &K) {
                let $map = self;
                _ = $delete;
            }

            $($more)*
        }
    };
}

map! {
    Ours "saferecl" = RcuHashMap<K, u64, Memb, Hashing>,
    |map, key| map.get(key, &rcu::read_lock()).copied(),
    map.try_insert(key, 1, &rcu::read_lock()),
    map.remove(key, &rcu::read_lock()),

    #[inline]
    fn values(&self, keys: &[K; BATCH]) -> u64 {
        self.get_many(keys.each_ref(), &rcu::read_lock()).into_iter().flatten().sum()
    }

    fn flush(&self) {
        rcu::barrier();
    }
}

map! {
    Dashmap "dashmap" = dashmap::DashMap<K, u64, Hashing>,
    |map, key| map.get(key).map(|value| *value),
    map.entry(key).or_insert(1),
    map.remove(key),
}

map! {
    SccMap "scc-map" = scc::HashMap<K, u64, Hashing>,
    |map, key| map.read_sync(key, |_, value| *value),
    map.insert_sync(key, 1),
    map.remove_sync(key),
}

map! {
    SccIndex "scc-index" = scc::HashIndex<K, u64, Hashing>,
    |map, key| map.peek_with(key, |_, value| *value),
    map.insert_sync(key, 1),
    map.remove_sync(key),
}

map! {
    Papaya "papaya" = papaya::HashMap<K, u64, Hashing>,
    |map, key| map.pin().get(key).copied(),
    map.pin().try_insert(key, 1),
    map.pin().remove(key),

    fn flush(&self) {
        // Iterating finishes a resize.
        _ = self.pin().iter().next();
        papaya::Guard::flush(&self.guard());
    }
}
