//! The ordered map and set.

mod map;
mod raw;
mod set;

pub use map::{
    RcuBTreeMap, RcuBTreeMapIntoIter, RcuBTreeMapIter, RcuBTreeMapIterMut, RcuBTreeMapKeys,
    RcuBTreeMapPin, RcuBTreeMapSnapshot, RcuBTreeMapTransaction, RcuBTreeMapValues,
};
pub use set::{
    RcuBTreeSet, RcuBTreeSetIntoIter, RcuBTreeSetIter, RcuBTreeSetPin, RcuBTreeSetSnapshot,
    RcuBTreeSetTransaction,
};
