//! A table's buckets, in memory that Rust owns.
//!
//! That lets a lookup reach its bucket without a call, and lets the memory of unlinked buckets wait
//! for its grace period while the table grows again.

use std::alloc::{self, Layout};
use std::ffi::{c_ulong, c_void};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

use urcu_sys::cds_lfht;

use super::layout::{FIRST_BUCKETS, Link, Plugin, Words};
use crate::platform::tsan;

const HUGE_PAGE: usize = 2 << 20;

/// The buckets `len..2 * len`, which one doubling adds.
///
/// Invariant: owns `memory`, allocated with `Self::layout(len)`.
pub(in crate::collections::map) struct Segment {
    memory: NonNull<Link>,
    len: usize,
}

// SAFETY: it is plain memory.
unsafe impl Send for Segment {}

impl Segment {
    fn layout(len: usize) -> Option<Layout> {
        let layout = Layout::array::<Link>(len).ok()?;
        layout.align_to(if layout.size() >= HUGE_PAGE { HUGE_PAGE } else { 1 }).ok()
    }

    /// Memory that is not touched yet, if there is enough. `len` is a power of two.
    pub(super) fn allocate(len: usize) -> Option<Self> {
        assert!(len >= FIRST_BUCKETS);
        let layout = Self::layout(len)?;
        // SAFETY: the layout is not empty.
        let memory = NonNull::new(tsan::unobserved(|| unsafe { alloc::alloc(layout) }))?;
        #[cfg(target_os = "linux")]
        if layout.align() == HUGE_PAGE {
            // Buckets are read at random, so small pages would add a TLB miss to most lookups.
            // SAFETY: the range is this allocation, and the advice changes none of its contents.
            unsafe { libc::madvise(memory.as_ptr().cast(), layout.size(), libc::MADV_HUGEPAGE) };
        }
        Some(Self { memory: memory.cast(), len })
    }
}

impl Drop for Segment {
    fn drop(&mut self) {
        let layout = Self::layout(self.len).expect("it was allocated");
        // SAFETY: by the type's invariant.
        unsafe { alloc::dealloc(self.memory.as_ptr().cast(), layout) }
    }
}

/// For each segment, where bucket 0 would lie if the segment reached down that far.
struct Directory([AtomicPtr<Link>; usize::BITS as usize]);

impl Directory {
    fn new(first: *mut Link) -> Self {
        let directory = Self([const { AtomicPtr::new(ptr::null_mut()) }; usize::BITS as usize]);
        directory.origin(0).store(first, Relaxed);
        directory
    }

    #[inline]
    fn origin(&self, index: usize) -> &AtomicPtr<Link> {
        &self.0[(index | (FIRST_BUCKETS - 1)).ilog2() as usize]
    }

    fn enter(&self, segment: &Segment) {
        // Release: pairs with `bucket`.
        self.origin(segment.len).store(segment.memory.as_ptr().wrapping_sub(segment.len), Release);
    }

    #[inline]
    fn bucket(&self, index: usize) -> *mut Link {
        // Acquire: pairs with `enter`, to see the buckets as they were by then.
        self.origin(index).load(Acquire).wrapping_add(index)
    }
}

/// A plugin with its table's state behind it.
///
/// Invariant: for an index up to a `mask` read in some section, `linked` gives a bucket that was in
/// the table during that section.
#[repr(C)]
pub(super) struct Buckets {
    plugin: Plugin,
    mask: AtomicUsize,
    /// For lookups. A lookup with a mask from before a shrink may find the segment of a later
    /// growth, so a segment enters only once it is linked.
    linked: Directory,
    /// For liburcu, which does the linking.
    allocated: Directory,
}

impl Buckets {
    /// Becomes the plugin of `table`.
    ///
    /// # Safety
    ///
    /// `table` is fresh from `create`, and not shared. The result must be freed as a box, after the
    /// table is destroyed.
    pub(super) unsafe fn adopt(table: *mut cds_lfht, words: Words) -> NonNull<Self> {
        extern "C" fn alloc_buckets(_: *mut cds_lfht, _: c_ulong) {}
        unsafe extern "C" fn free_buckets(table: *mut cds_lfht, order: c_ulong) {
            if order == 0 {
                // SAFETY: the table is being destroyed, and its first buckets are the stock plugin's.
                unsafe { (Plugin::stock().free_buckets)(table, 0) }
            }
        }
        unsafe extern "C" fn bucket_at(table: *mut cds_lfht, index: c_ulong) -> *mut Link {
            // SAFETY: `adopt` had the words, and stored there a plugin that outlives the table.
            let buckets = unsafe { *table.cast::<&Buckets>().add(Words::known().plugin) };
            buckets.allocated.bucket(index as usize)
        }

        // SAFETY: the table has the stock plugin still.
        let first = unsafe { (Plugin::stock().bucket_at)(table, 0) };
        let this = NonNull::from(Box::leak(Box::new(Self {
            plugin: Plugin { alloc_table: ptr::null(), alloc_buckets, free_buckets, bucket_at },
            mask: AtomicUsize::new(FIRST_BUCKETS - 1),
            linked: Directory::new(first),
            allocated: Directory::new(first),
        })));
        let table = table.cast::<*const c_void>();
        // SAFETY: these words of the table hold its plugin, and no other thread reads them yet.
        unsafe {
            table.add(words.plugin).write(this.as_ptr().cast());
            table.add(words.bucket_at).write(bucket_at as *const c_void);
        }
        this
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.mask.load(Relaxed) + 1
    }

    /// A bucket at or before every entry with `hash`, valid during the caller's section.
    #[inline]
    pub(super) fn of(&self, hash: usize) -> *mut Link {
        // Acquire: pairs with `publish`.
        self.linked.bucket(hash & self.mask.load(Acquire))
    }

    /// Hands `segment` to liburcu.
    ///
    /// # Safety
    ///
    /// The segment is new, lies just past the table, and is kept for as long as liburcu uses it.
    pub(super) unsafe fn offer(&self, segment: &Segment) {
        // SAFETY: no other thread knows the memory yet. liburcu's own plugins zero theirs too.
        tsan::unobserved(|| unsafe { segment.memory.write_bytes(0, segment.len) });
        self.allocated.enter(segment);
    }

    /// Hands `segment` to lookups.
    ///
    /// # Safety
    ///
    /// liburcu has linked it, and it is kept until a grace period after `withdraw`.
    pub(super) unsafe fn publish(&self, segment: &Segment) {
        self.linked.enter(segment);
        // Release: pairs with `of`.
        self.mask.store(2 * segment.len - 1, Release);
    }

    /// Keeps later lookups out of `segment`, the last one.
    pub(super) fn withdraw(&self, segment: &Segment) {
        // Release: pairs with `of`, for the segments that remain.
        self.mask.store(segment.len - 1, Release);
    }
}
