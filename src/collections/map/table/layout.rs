//! What Rust knows of a `cds_lfht` beyond its functions, confirmed once against the linked library.

use std::ffi::{c_int, c_ulong, c_void};
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Acquire;

use urcu_sys::{cds_lfht, cds_lfht_iter, cds_lfht_node};

use super::{threads, writers};
use crate::platform::sync::OnceLock;

/// A table is one list of these, sorted by reversed hash. Buckets are links without an entry.
pub(in crate::collections::map) type Link = cds_lfht_node;

/// How many buckets liburcu allocates with a table.
pub(super) const FIRST_BUCKETS: usize = 16;

/// A link's `next` word: its successor, and flags that describe the link itself.
#[derive(Clone, Copy)]
pub(super) struct Next(pub(super) *mut Link);

impl Next {
    const REMOVED: usize = 1;
    const BUCKET: usize = 2;
    const FLAGS: usize = 7;

    /// # Safety
    ///
    /// `link` is valid, and is or was in a table.
    #[inline]
    pub(super) unsafe fn of(link: *mut Link) -> Self {
        // SAFETY: the link is valid, and liburcu changes a published `next` only atomically.
        let next = unsafe { AtomicPtr::from_ptr(&raw mut (*link).next) };
        // Acquire: pairs with liburcu's compare-and-swap, to see the successor initialized.
        Self(next.load(Acquire))
    }

    /// Null at the end of the table.
    #[inline]
    pub(super) fn successor(self) -> *mut Link {
        self.0.map_addr(|address| address & !Self::FLAGS)
    }

    /// Whether the link is an entry that has not been removed.
    #[inline]
    pub(super) fn is_entry(self) -> bool {
        self.0.addr() & (Self::REMOVED | Self::BUCKET) == 0
    }
}

/// `struct cds_lfht_mm_type` of `<urcu/rculfhash.h>`: how a table stores its buckets.
#[repr(C)]
pub(super) struct Plugin {
    /// Only creation calls it, and its signature differs between versions.
    pub(super) alloc_table: *const c_void,
    pub(super) alloc_buckets: unsafe extern "C" fn(*mut cds_lfht, order: c_ulong),
    pub(super) free_buckets: unsafe extern "C" fn(*mut cds_lfht, order: c_ulong),
    pub(super) bucket_at: unsafe extern "C" fn(*mut cds_lfht, index: c_ulong) -> *mut Link,
}

impl Plugin {
    /// The one that every table starts with.
    pub(super) fn stock() -> &'static Self {
        // SAFETY: it is a constant in C, with the layout that the public header gives.
        unsafe { &*(&raw const urcu_sys::cds_lfht_mm_order).cast() }
    }
}

/// The two words of a table that name its plugin, as indices.
///
/// The plugin interface is public, but the structure that a plugin must fill in is not. So the words
/// are found by their values, and no offset is assumed.
#[derive(Clone, Copy)]
pub(super) struct Words {
    pub(super) plugin: usize,
    pub(super) bucket_at: usize,
}

static WORDS: OnceLock<Words> = OnceLock::new();

impl Words {
    /// The first call creates the first table alone, which liburcu needs: that creation sets its
    /// globals without a lock.
    pub(super) fn confirmed() -> Self {
        *WORDS.get_or_init(|| {
            probe().expect(
                "the linked liburcu's hash table is not laid out as saferecl expects: \
                 build with URCU_SYS_LINK=bundled",
            )
        })
    }

    /// # Safety
    ///
    /// A call of `confirmed` has returned.
    #[inline]
    pub(super) unsafe fn known() -> Self {
        // SAFETY: by the caller's contract it is set.
        unsafe { *WORDS.get().unwrap_unchecked() }
    }
}

/// An empty table with the stock plugin, which liburcu never resizes by itself.
pub(super) fn create() -> *mut cds_lfht {
    let (size, plugin) = (FIRST_BUCKETS as c_ulong, ptr::from_ref(Plugin::stock()).cast());
    let (flavor, attributes) = (writers::flavor(), threads::unstartable());
    // SAFETY: the sizes are powers of two, and the last three arguments live for ever.
    let table = unsafe { urcu_sys::_cds_lfht_new(size, size, 0, 0, plugin, flavor, attributes) };
    assert!(!table.is_null(), "liburcu refused to create a hash table");
    table
}

/// # Safety
///
/// `old` is an entry that is or was in `table`, `new` is in no table, and both stay valid.
#[inline]
pub(super) unsafe fn replace(table: *mut cds_lfht, old: *mut Link, new: *mut Link) -> bool {
    extern "C" fn always(_: *mut Link, _: *const c_void) -> c_int {
        1
    }
    // SAFETY: the iterator is what a lookup of `old` gives, and the caller vouches for the links.
    unsafe {
        let mut place = cds_lfht_iter { node: old, next: Next::of(old).0 };
        let hash = (*old).reverse_hash.reverse_bits();
        urcu_sys::cds_lfht_replace(table, &mut place, hash, Some(always), ptr::null(), new) == 0
    }
}

/// Takes a scratch table through an entry's life, and checks each thing that this module states.
fn probe() -> Option<Words> {
    const HASH: c_ulong = 0x5a5a_5a53;
    let (table, stock) = (create(), Plugin::stock());
    let mut links = [Link { next: ptr::null_mut(), reverse_hash: 0 }; 2];
    let [old, new] = links.each_mut().map(ptr::from_mut);
    // SAFETY: only this thread knows the table and the links. The table is zeroed memory that holds
    // both values, as liburcu asserts on creation, and each search stops at its value.
    unsafe {
        let find = |value| (0..64).find(|&word| table.cast::<usize>().add(word).read() == value);
        let plugin = find(ptr::from_ref(stock).addr());
        let bucket_at = find(stock.bucket_at as usize);

        let bucket = |index: usize| (stock.bucket_at)(table, index as c_ulong);
        let home = bucket(HASH as usize % FIRST_BUCKETS);
        let flags = |link| Next::of(link).0.addr() & (Next::REMOVED | Next::BUCKET);
        let mut holds =
            (0..FIRST_BUCKETS).all(|index| bucket(index) == bucket(0).wrapping_add(index));
        holds &= Next::of(bucket(FIRST_BUCKETS - 1)).successor().is_null();

        urcu_sys::cds_lfht_add(table, HASH, old);
        holds &= Next::of(home).successor() == old && (*old).reverse_hash == HASH.reverse_bits();
        holds &= flags(home) == Next::BUCKET && flags(old) == 0;
        if !(holds && replace(table, old, new)) {
            return None;
        }
        holds &= flags(old) == Next::REMOVED && Next::of(old).successor() == new;
        holds &= urcu_sys::cds_lfht_del(table, new) == 0 && flags(new) == Next::REMOVED;
        holds &= urcu_sys::cds_lfht_destroy(table, ptr::null_mut()) == 0;
        holds.then_some(Words { plugin: plugin?, bucket_at: bucket_at? })
    }
}
