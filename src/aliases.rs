//! The cells and maps on the default flavor.
//!
//! A default type parameter takes no part in inference, so `RcuCell::new(1)` leaves its flavor open.
//! An alias that lacks the parameter does not.

use std::hash::RandomState;

use crate::collections::{RcuBTreeMap, RcuBTreeSet, RcuHashMap, RcuHashSet};
use crate::rcu::{Memb, RcuCell, RcuOptionCell};

/// A value that any number of threads read without waiting while others replace it.
///
/// This is [`RcuCell`] on the default flavor, and has its methods. `new` allocates, so for a `static`
/// use a [`LazyLock`](std::sync::LazyLock) or an [`RcuOption`].
///
/// ```
/// let port = saferecl::Rcu::new(80);
/// port.store(443);
/// assert_eq!(*port.load(), 443);
/// ```
#[doc(alias = "ArcSwap")]
pub type Rcu<T> = RcuCell<T, Memb>;

/// An [`Rcu`] that may be empty, and can then be a `static`.
///
/// This is [`RcuOptionCell`] on the default flavor, and has its methods.
///
/// ```
/// use std::sync::Arc;
///
/// use saferecl::RcuOption;
///
/// static LEADER: RcuOption<Arc<str>> = RcuOption::empty();
///
/// assert_eq!(LEADER.swap(Some("node-1".into())), None);
/// assert_eq!(LEADER.load_full().as_deref(), Some("node-1"));
/// ```
#[doc(alias = "ArcSwapOption")]
pub type RcuOption<T> = RcuOptionCell<T, Memb>;

/// A concurrent hash map whose lookups neither wait nor write.
///
/// This is [`RcuHashMap`] on the default flavor, and has its methods.
///
/// ```
/// let ports = saferecl::HashMap::new();
/// ports.pin().insert("http", 80);
/// assert_eq!(ports.pin().get("http"), Some(&80));
/// ```
#[doc(alias = "DashMap")]
pub type HashMap<K, V, S = RandomState> = RcuHashMap<K, V, Memb, S>;

/// A concurrent hash set whose lookups neither wait nor write.
///
/// This is [`RcuHashSet`] on the default flavor, and has its methods.
///
/// ```
/// let banned = saferecl::HashSet::new();
/// banned.pin().insert("spam");
/// assert!(banned.pin().contains("spam"));
/// ```
#[doc(alias = "DashSet")]
pub type HashSet<T, S = RandomState> = RcuHashSet<T, Memb, S>;

/// A concurrent ordered map, with snapshots and transactions, whose readers never wait.
///
/// This is [`RcuBTreeMap`] on the default flavor, and has its methods.
///
/// ```
/// let ports = saferecl::BTreeMap::from([(80, "http"), (443, "https")]);
/// let before = ports.snapshot();
/// ports.pin().insert(22, "ssh");
/// assert_eq!(ports.pin().range(..100).count(), 2);
/// assert_eq!(before.range(..100).count(), 1);
/// ```
#[doc(alias = "SkipMap")]
pub type BTreeMap<K, V> = RcuBTreeMap<K, V, Memb>;

/// A concurrent ordered set, with snapshots and transactions, whose readers never wait.
///
/// This is [`RcuBTreeSet`] on the default flavor, and has its methods.
///
/// ```
/// let open = saferecl::BTreeSet::new();
/// let open = open.pin();
/// open.insert(443);
/// open.insert(80);
/// assert!(open.iter().eq(&[80, 443]));
/// ```
#[doc(alias = "SkipSet")]
pub type BTreeSet<T> = RcuBTreeSet<T, Memb>;
