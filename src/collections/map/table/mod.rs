//! A `cds_lfht` of untyped links.
//!
//! liburcu makes every change, and Rust reads the list itself, so no user code runs under a C frame.
//! liburcu's automatic resizing is off: its worker can stop resizing for good, block destruction and
//! hang the process's exit. Instead the writer that finds the table too full or too empty resizes
//! it, in its own read section, while the others carry on.

mod buckets;
mod layout;
mod threads;
mod writers;

use std::ffi::{c_int, c_ulong, c_void};
use std::hint::select_unpredictable;
use std::iter;
use std::ptr::{self, NonNull};
use std::sync::Mutex;

use urcu_sys::cds_lfht;

use self::buckets::Buckets;
pub(super) use self::buckets::Segment;
pub(super) use self::layout::Link;
use self::layout::{FIRST_BUCKETS, Next, Words};
use self::writers::Writers;
use crate::platform::tsan;

/// Shrinking below this many buckets would save less than it costs.
const NEVER_SHRUNK: usize = 256;
/// A table shrinks when it has this many buckets for each entry.
const SPARSE: usize = 8;

/// Its users keep one rule, which the methods call *protected*: they are in a read section of one
/// domain, or alone with the table, and free what leaves it only after a grace period of that domain.
///
/// Invariant: owns `raw`, whose plugin is `buckets`, a box that it owns too.
pub(super) struct Table {
    raw: *mut cds_lfht,
    buckets: NonNull<Buckets>,
    writers: Writers,
    /// The segments in use, smallest first. Whoever holds the lock may resize, and nobody waits for it.
    segments: Mutex<Vec<Segment>>,
    /// The fewest buckets that a shrink leaves.
    floor: usize,
}

// SAFETY: a `cds_lfht` belongs to no thread, and the rest is plain memory.
unsafe impl Send for Table {}
// SAFETY: liburcu's operations may run concurrently, and the rest is atomic or locked.
unsafe impl Sync for Table {}

/// What became of an addition or a removal.
pub(super) enum Outcome {
    /// Another change came first.
    Lost,
    Done,
    /// Done, and it is time to call [`Table::fit`].
    Review,
}

impl Table {
    #[track_caller]
    pub(super) fn new(capacity: usize) -> Self {
        const TOO_LARGE: &str = "capacity overflow: there is not enough memory for so many entries";
        let size = capacity.checked_next_power_of_two().expect(TOO_LARGE);
        // All are allocated before any is touched, so that an absurd size fails at once.
        let orders = (FIRST_BUCKETS.ilog2()..size.ilog2()).rev();
        let segments: Option<Vec<_>> = orders.map(|order| Segment::allocate(1 << order)).collect();
        let segments = segments.expect(TOO_LARGE);

        let words = Words::confirmed();
        let raw = layout::create();
        let table = Self {
            raw,
            // SAFETY: the table is fresh, and `drop` frees the two in order.
            buckets: unsafe { Buckets::adopt(raw, words) },
            writers: Writers::new(),
            segments: Mutex::default(),
            floor: size.max(NEVER_SHRUNK),
        };
        let mut in_use = table.segments.try_lock().expect("the table is not shared yet");
        for segment in segments.into_iter().rev() {
            // SAFETY: this thread is alone with the table, and the segments come in order.
            unsafe { table.double(&mut in_use, segment) };
        }
        drop(in_use);
        table
    }

    #[inline]
    fn buckets(&self) -> &Buckets {
        // SAFETY: by the type's invariant.
        unsafe { self.buckets.as_ref() }
    }

    pub(super) fn len(&self) -> usize {
        self.writers.len()
    }

    pub(super) fn capacity(&self) -> usize {
        self.buckets().len()
    }

    /// The first entry with `hash` that `accept` accepts.
    ///
    /// # Safety
    ///
    /// The caller is protected.
    #[inline]
    pub(super) unsafe fn find(
        &self,
        hash: usize,
        mut accept: impl FnMut(NonNull<Link>) -> bool,
    ) -> Option<NonNull<Link>> {
        let _follows_removals = tsan::acquire_on_return(self.raw);
        let wanted = hash.reverse_bits() as c_ulong;
        // SAFETY: every link on the way was in the table during the caller's section.
        unsafe {
            let mut link = NonNull::new(Next::of(self.buckets().of(hash)).successor())?.as_ptr();
            // No processor can predict whether a key is first or second in its chain, and nine in
            // ten are one of the two. So the first step is taken, or not, without a branch.
            let successor = Next::of(link).successor();
            let onward = select_unpredictable(successor.is_null(), link, successor);
            link = select_unpredictable((*link).reverse_hash < wanted, onward, link);
            loop {
                let (next, found) = (Next::of(link), (*link).reverse_hash);
                if found == wanted && next.is_entry() && accept(NonNull::new_unchecked(link)) {
                    return NonNull::new(link);
                }
                link = next.successor();
                if found > wanted || link.is_null() {
                    return None;
                }
            }
        }
    }

    /// A cursor before the first entry.
    pub(super) fn cursor(&self) -> Cursor {
        Cursor(self.buckets().of(0))
    }

    /// Adds `link`, unless an entry with `hash` is not among `rivals`.
    ///
    /// # Safety
    ///
    /// The caller is protected. `link` is in no table, and stays valid for as long as it is in this.
    #[inline]
    pub(super) unsafe fn add(
        &self,
        hash: usize,
        link: NonNull<Link>,
        rivals: &mut Rivals,
    ) -> Outcome {
        unsafe extern "C" fn is_unknown(link: *mut Link, rivals: *const c_void) -> c_int {
            // SAFETY: this is the argument below.
            let rivals = unsafe { &*rivals.cast::<Rivals>() };
            rivals.binary_search(&link).is_err().into()
        }
        rivals.sort_unstable();
        tsan::release(link.as_ptr());
        let (link, rivals) = (link.as_ptr(), ptr::from_ref(rivals).cast());
        // SAFETY: the caller's contract is liburcu's.
        self.counted(1, || unsafe {
            urcu_sys::cds_lfht_add_unique(self.raw, hash as c_ulong, Some(is_unknown), rivals, link)
                == link
        })
    }

    /// Unless this loses, the caller owns `link` after a grace period.
    ///
    /// # Safety
    ///
    /// The caller is protected, and found `link` here in its present section.
    #[inline]
    pub(super) unsafe fn remove(&self, link: NonNull<Link>) -> Outcome {
        // For a `find` that misses the entry.
        tsan::release(self.raw);
        // SAFETY: the caller's contract is liburcu's.
        self.counted(-1, || unsafe { urcu_sys::cds_lfht_del(self.raw, link.as_ptr()) == 0 })
    }

    /// Puts `new` in the place of `old` in one step, if that is still in the table.
    ///
    /// # Safety
    ///
    /// As for `remove` of `old` and `add` of `new`.
    #[inline]
    pub(super) unsafe fn replace(&self, old: NonNull<Link>, new: NonNull<Link>) -> bool {
        tsan::release(new.as_ptr());
        // SAFETY: the caller's contract is the callee's.
        let call = || unsafe { layout::replace(self.raw, old.as_ptr(), new.as_ptr()) };
        self.writers.with(|writer| writer.change(call))
    }

    #[inline]
    fn counted(&self, entries: isize, call: impl FnOnce() -> bool) -> Outcome {
        self.writers.with(|writer| {
            // A review reads every writer's line, so it is kept rare.
            let step = (self.capacity() / 32).clamp(8, 1024);
            if !writer.change(call) {
                Outcome::Lost
            } else if writer.count(entries, step) {
                Outcome::Review
            } else {
                Outcome::Done
            }
        })
    }

    /// Resizes the table to suit its length, unless another thread is doing so.
    ///
    /// # Safety
    ///
    /// The caller is protected, and `retire` keeps its segment for a grace period.
    #[cold]
    pub(super) unsafe fn fit(&self, retire: fn(Segment)) {
        // The test follows each unlock, to cover for the writers that found the lock taken.
        while self.misfit().is_some() {
            let Ok(mut segments) = self.segments.try_lock() else { return };
            match self.misfit() {
                Some(Misfit::Crowded) => {
                    // Without memory the table is only slower, and a later review tries again.
                    let Some(segment) = Segment::allocate(self.capacity()) else { return };
                    // SAFETY: the caller is protected, and the segment lies just past the table.
                    unsafe { self.double(&mut segments, segment) };
                }
                Some(Misfit::Sparse) => {
                    let segment = segments.pop().expect("the floor is above the first buckets");
                    self.buckets().withdraw(&segment);
                    // SAFETY: the caller is protected, and this thread holds the lock.
                    unsafe { self.resize(self.capacity()) };
                    drop(segments);
                    retire(segment);
                }
                None => {}
            }
        }
    }

    fn misfit(&self) -> Option<Misfit> {
        let (len, size) = (self.len(), self.capacity());
        if len > size {
            Some(Misfit::Crowded)
        } else {
            (size > self.floor && len < size / SPARSE).then_some(Misfit::Sparse)
        }
    }

    /// # Safety
    ///
    /// The caller is protected, `segments` is this table's, and `segment` is the one after them.
    unsafe fn double(&self, segments: &mut Vec<Segment>, segment: Segment) {
        segments.push(segment);
        let segment = &segments[segments.len() - 1];
        // SAFETY: `segments` keeps the segment until a shrink retires it.
        unsafe {
            self.buckets().offer(segment);
            self.resize(2 * self.capacity());
            self.buckets().publish(segment);
        }
    }

    /// `size` is a power of two: liburcu never returns from any other.
    ///
    /// # Safety
    ///
    /// The caller is protected, holds the lock, and has offered the buckets up to `size`.
    unsafe fn resize(&self, size: usize) {
        // SAFETY: the table's flavor and plugin make this sound inside a section.
        self.writers.during(|| unsafe { urcu_sys::cds_lfht_resize(self.raw, size as c_ulong) });
    }

    /// Removes the entries one by one. Each may be freed as soon as it is given.
    pub(super) fn drain(&mut self) -> impl Iterator<Item = NonNull<Link>> {
        let mut cursor = self.cursor();
        // SAFETY: this thread is alone with the table, and the cursor is past each entry it gives.
        iter::from_fn(move || unsafe {
            let link = cursor.next()?;
            urcu_sys::cds_lfht_del(self.raw, link.as_ptr());
            Some(link)
        })
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        // SAFETY: by the type's invariant both are owned. Without automatic resizing, destruction
        // neither waits nor needs a registered thread.
        let refused = unsafe {
            let refused = urcu_sys::cds_lfht_destroy(self.raw, ptr::null_mut());
            drop(Box::from_raw(self.buckets.as_ptr()));
            refused
        };
        debug_assert_eq!(refused, 0, "a table is drained before it is dropped");
    }
}

enum Misfit {
    Crowded,
    Sparse,
}

/// Entries that share the whole hash of a key and are known not to equal it. Nearly always empty.
pub(super) type Rivals = Vec<*mut Link>;

/// The link at which an iteration goes on, or null at the end.
#[derive(Clone)]
pub(super) struct Cursor(*mut Link);

impl Cursor {
    /// # Safety
    ///
    /// The caller has been protected since it made the cursor, and the table is alive.
    #[inline]
    pub(super) unsafe fn next(&mut self) -> Option<NonNull<Link>> {
        loop {
            let link = NonNull::new(self.0)?;
            // SAFETY: the link was in the table during the caller's section.
            let next = unsafe { Next::of(link.as_ptr()) };
            // An entry's replacement is linked right after it. Stepping now avoids giving both.
            self.0 = next.successor();
            if next.is_entry() {
                return Some(link);
            }
        }
    }
}
