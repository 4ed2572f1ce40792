//! A key or value that counts its clones and drops, and runs a test's code inside them.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::sync::{Arc, RwLock};

use saferecl::collections::RcuBTreeMap;
use saferecl::rcu::{RcuDomain, Srcu};

use crate::support::{Counted, Drops};

/// Four entries fill a leaf, so a few hundred make a tree of three levels.
pub type Map = RcuBTreeMap<Item, Item, Srcu>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Compare,
    Clone,
    Drop,
}

/// Sees each call with the item's number, and may decide a comparison.
type Hook = dyn Fn(Call, u64) -> Option<Ordering> + Send + Sync;

/// Makes items, and keeps the account of them.
#[derive(Clone, Default)]
pub struct Rig {
    drops: Drops,
    hook: Arc<RwLock<Option<Arc<Hook>>>>,
}

impl Rig {
    pub fn item(&self, number: u64) -> Item {
        Item { counted: self.drops.make(number), rig: self.clone(), _bulk: [0; 12] }
    }

    pub fn entry(&self, number: u64) -> (Item, Item) {
        (self.item(number), self.item(number))
    }

    /// A map in a domain of its own, whose values equal their keys.
    pub fn map(&self, keys: impl IntoIterator<Item = u64>) -> Map {
        let mut map = Map::new_in(&RcuDomain::new());
        map.extend(keys.into_iter().map(|key| self.entry(key)));
        map
    }

    pub fn hook(&self, hook: impl Fn(Call, u64) -> Option<Ordering> + Send + Sync + 'static) {
        let _old = self.hook.write().unwrap().replace(Arc::new(hook));
    }

    pub fn unhook(&self) {
        let _old = self.hook.write().unwrap().take();
    }

    pub fn live(&self) -> usize {
        self.drops.live()
    }

    /// Drops `map`, and checks that every item has then been dropped, once.
    #[track_caller]
    pub fn finish(&self, map: Map) {
        let domain = map.domain().clone();
        drop(map);
        domain.barrier();
        assert_eq!(self.live(), 0);
    }

    fn call(&self, call: Call, number: u64) -> Option<Ordering> {
        let hook = self.hook.read().unwrap().clone();
        hook?(call, number)
    }
}

pub struct Item {
    counted: Counted,
    rig: Rig,
    _bulk: [u64; 12],
}

impl Item {
    #[track_caller]
    pub fn get(&self) -> u64 {
        self.counted.get()
    }
}

pub fn pair<K: Borrow<Item>>((key, value): (K, K)) -> (u64, u64) {
    (key.borrow().get(), value.borrow().get())
}

pub fn contents(map: &Map) -> Vec<(u64, u64)> {
    map.pin().iter().map(pair).collect()
}

impl Clone for Item {
    fn clone(&self) -> Self {
        self.rig.call(Call::Clone, self.get());
        self.rig.item(self.get())
    }
}

impl Drop for Item {
    fn drop(&mut self) {
        self.rig.call(Call::Drop, self.get());
    }
}

impl Ord for Item {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rig.call(Call::Compare, self.get()).unwrap_or(self.get().cmp(&other.get()))
    }
}

impl PartialOrd for Item {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl Eq for Item {}
