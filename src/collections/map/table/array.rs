//! An array of buckets in one allocation, whose lines start out uninitialized.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::line::{Line, MOVED};
use super::slot::{Entry, Hash, Slot};
use crate::platform::sync::atomic::Ordering::Acquire;
use crate::platform::sync::atomic::{AtomicPtr, AtomicUsize};

/// The lines follow it, each on a cache line.
#[repr(C, align(64))]
pub(super) struct Header {
    /// One less than the number of buckets, which is `1 << order`.
    mask: usize,
    order: u32,
    /// The array that is twice or half as long, to which the entries are moving. It is set once.
    pub(super) next: AtomicPtr<Header>,
    /// How many steps of that move writers have set out to make. A hint, which orders nothing.
    pub(super) claimed: AtomicUsize,
    /// Every step before this one has been made.
    pub(super) made: AtomicUsize,
}

fn layout(buckets: usize) -> Option<Layout> {
    Some(Layout::new::<Header>().extend(Layout::array::<Line>(buckets).ok()?).ok()?.0)
}

/// Invariant: `header` came from `Fresh`, and it and its successors live for `'a`.
#[derive(Clone, Copy)]
pub(super) struct Array<'a> {
    header: NonNull<Header>,
    borrows: PhantomData<&'a Header>,
}

impl<'a> Array<'a> {
    /// # Safety
    ///
    /// `header` is null, or meets the type's invariant.
    #[inline]
    pub(super) unsafe fn from_raw(header: *mut Header) -> Option<Self> {
        NonNull::new(header).map(|header| Self { header, borrows: PhantomData })
    }

    pub(super) fn as_raw(self) -> *mut Header {
        self.header.as_ptr()
    }

    #[inline]
    pub(super) fn header(self) -> &'a Header {
        // SAFETY: by the type's invariant.
        unsafe { self.header.as_ref() }
    }

    #[inline]
    pub(super) fn len(self) -> usize {
        self.header().mask + 1
    }

    #[inline]
    pub(super) fn next(self) -> Option<Self> {
        // Acquire: pairs with the exchange in `review`, to see the header.
        // SAFETY: by the type's invariant.
        unsafe { Self::from_raw(self.header().next.load(Acquire)) }
    }

    /// What a slot of this array holds for `entry`.
    #[inline]
    pub(super) fn slot(self, entry: Entry, hash: Hash) -> Slot {
        Slot::new(entry, hash.hints(self.header().order))
    }

    /// Where the bucket at `index`, modulo the length, starts.
    #[inline]
    pub(super) fn address(self, index: usize) -> *mut Line {
        // SAFETY: the allocation has that many lines after its header.
        unsafe { self.header.add(1).cast::<Line>().add(index & self.header().mask).as_ptr() }
    }

    /// The bucket at `index`, modulo the length.
    ///
    /// # Safety
    ///
    /// It is initialized: the array has been the root, or a bucket that feeds this one has moved.
    #[inline]
    pub(super) unsafe fn bucket(self, index: usize) -> &'a Line {
        // SAFETY: by the type's invariant and the caller's contract.
        unsafe { &*self.address(index) }
    }

    /// Makes the bucket at `index` an empty one.
    ///
    /// # Safety
    ///
    /// No other thread can reach it.
    #[inline]
    pub(super) unsafe fn initialize(self, index: usize) -> &'a Line {
        // SAFETY: by the caller's contract.
        unsafe {
            self.address(index).write(Line::new());
            self.bucket(index)
        }
    }

    /// The bucket that holds the entries with `hash`, here or in a successor, and its word.
    ///
    /// # Safety
    ///
    /// The array has been the root.
    #[inline]
    pub(super) unsafe fn home(mut self, hash: Hash) -> (Self, &'a Line, u64) {
        #[cold]
        fn cold() {}
        loop {
            // SAFETY: by the caller's contract at first, and then since the bucket before has moved.
            let bucket = unsafe { self.bucket(hash.bits() as usize) };
            let word = bucket.word();
            if word & MOVED == 0 {
                return (self, bucket, word);
            }
            cold();
            // SAFETY: a bucket moves only once there is a next array.
            self = unsafe { self.next().unwrap_unchecked() };
        }
    }
}

/// Invariant: owns the allocation of an array, and nothing that its lines link to.
pub(super) struct Fresh(NonNull<Header>);

impl Fresh {
    /// It touches no line, so its cost does not depend on `buckets`, a power of two.
    pub(super) fn allocate(buckets: usize) -> Option<Self> {
        // SAFETY: the layout has a size.
        let header = NonNull::new(unsafe { alloc::alloc(layout(buckets)?) })?.cast::<Header>();
        let value = Header {
            mask: buckets - 1,
            order: buckets.ilog2(),
            next: AtomicPtr::new(ptr::null_mut()),
            claimed: AtomicUsize::new(0),
            made: AtomicUsize::new(0),
        };
        // SAFETY: the memory is new, and starts with room for a header.
        unsafe { header.write(value) };
        Some(Self(header))
    }

    pub(super) fn array(&self) -> Array<'_> {
        Array { header: self.0, borrows: PhantomData }
    }
}

impl Drop for Fresh {
    fn drop(&mut self) {
        let layout = layout(self.array().len()).expect("it was allocated");
        // SAFETY: by the type's invariant.
        unsafe { alloc::dealloc(self.0.as_ptr().cast(), layout) }
    }
}

/// An array that has left its table.
///
/// Invariant: owns its lines, which are all initialized, but neither its entries nor its successor.
pub(in super::super) struct Spent(Fresh);

// SAFETY: it owns only plain memory.
unsafe impl Send for Spent {}

impl Spent {
    /// # Safety
    ///
    /// The result meets its invariant by the time that it is dropped.
    pub(super) unsafe fn new(array: Array<'_>) -> Self {
        Self(Fresh(array.header))
    }
}

impl Drop for Spent {
    fn drop(&mut self) {
        let array = self.0.array();
        // SAFETY: by the type's invariant.
        (0..array.len()).for_each(|index| unsafe { array.bucket(index).free_chain() });
    }
}
