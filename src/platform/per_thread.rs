//! One slot per thread inside an object, which other threads can also visit.
//!
//! Each thread holds a small index, unique among live threads and reused after it exits. A slot
//! outlives its thread and passes to the next holder of the index, so nothing is stranded and
//! memory follows the peak number of threads. Unlike the `thread_local` crate, this also works in
//! thread-local destructors.

use crate::platform::sync::atomic::AtomicPtr;
use std::alloc::{Layout, handle_alloc_error};
use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::{ptr, slice};

use allocator_api2::alloc::{AllocError, Allocator, Global};

use super::failure::lock;
use super::fork_gate::Activity;
use super::sync::{Mutex, OnceLock};
use super::thread_exit::{self, ExitHook};
use super::thread_info::ThreadId;

/// The length of the first bucket. Each later one is twice as long as the one before.
const FIRST: usize = 4;
/// Linux allows 2^22 threads, which 21 buckets hold. The last bucket is never allocated.
const BUCKETS: usize = 24;

/// Where an index lies in every `PerThread`.
///
/// Invariant: `bucket < BUCKETS` and `offset < FIRST << bucket`.
#[derive(Clone, Copy, PartialEq)]
struct Place {
    bucket: u32,
    offset: u32,
}

impl Place {
    /// In the bucket that stays null, so that one test covers "no index" and "no bucket".
    const NONE: Self = Self { bucket: BUCKETS as u32 - 1, offset: 0 };

    fn of(index: usize) -> Self {
        let bucket = (index / FIRST + 1).ilog2();
        assert!(bucket < Self::NONE.bucket, "too many live threads");
        Self { bucket, offset: (index + FIRST - (FIRST << bucket)) as u32 }
    }

    #[inline]
    fn index(self) -> usize {
        (FIRST << self.bucket) - FIRST + self.offset as usize
    }
}

/// The holder of each index. Its lock orders one holder's use of a slot before the next one's.
static HOLDERS: Mutex<Vec<Option<ThreadId>>> = Mutex::new(Vec::new());

/// A thread's index. Invariant: `place` is `NONE` unless there are `leases`.
struct Held {
    place: Cell<Place>,
    leases: Cell<usize>,
}

thread_local! {
    static HELD: Held = const { Held { place: Cell::new(Place::NONE), leases: Cell::new(0) } };
    static AT_EXIT: ExitHook = const { ExitHook::new(|| drop(Lease(PhantomData))) };
}

#[inline]
fn place() -> Place {
    // Unlike `with`, `try_with` is inlined across codegen units.
    HELD.try_with(|held| held.place.get()).unwrap_or(Place::NONE)
}

/// This thread's index, if it has one. No other live thread has the same, and what its earlier
/// holders did happens before this call.
#[inline]
pub(crate) fn own_index() -> Option<usize> {
    let place = place();
    (place != Place::NONE).then(|| place.index())
}

/// A hold on this thread's index, which keeps its slots its own.
pub(crate) struct Lease(PhantomData<*const ()>);

impl Lease {
    /// A thread that gets its index here keeps it until it exits, if that can still be arranged.
    pub(crate) fn take() -> Self {
        HELD.with(|held| {
            if held.leases.get() == 0 {
                let _activity = Activity::begin();
                held.place.set(Place::of(claim_index()));
                held.leases.set(thread_exit::arm(&AT_EXIT).into());
            }
            held.leases.set(held.leases.get() + 1);
        });
        Self(PhantomData)
    }
}

fn claim_index() -> usize {
    let holder = ThreadId::current();
    let mut holders = lock(&HOLDERS);
    let index = holders.iter().position(Option::is_none).unwrap_or_else(|| {
        holders.push(None);
        holders.len() - 1
    });
    holders[index] = Some(holder);
    index
}

impl Drop for Lease {
    fn drop(&mut self) {
        HELD.with(|held| {
            // Where thread-locals are keys, `HELD` may start afresh while the thread exits.
            if held.leases.replace(held.leases.get().saturating_sub(1)) == 1 {
                let _activity = Activity::begin();
                BEFORE_RELEASE.get().inspect(|hook| hook());
                lock(&HOLDERS)[held.place.replace(Place::NONE).index()] = None;
            }
        });
    }
}

static BEFORE_RELEASE: OnceLock<fn()> = OnceLock::new();

/// Has every thread call `hook`, in an [`Activity`], while its slots are its own for the last time.
/// Only the first hook counts.
pub(crate) fn before_release(hook: fn()) {
    BEFORE_RELEASE.get_or_init(|| hook);
}

/// For the only thread of a child of `fork`, whose kernel id is new.
#[cfg(unix)]
pub(crate) fn rename_this_thread() {
    if place() != Place::NONE {
        lock(&HOLDERS)[place().index()] = Some(ThreadId::current());
    }
}

/// The live thread that holds `index`, a position in [`PerThread::iter`].
pub(crate) fn holder(index: usize) -> Option<ThreadId> {
    let _activity = Activity::begin();
    *lock(&HOLDERS).get(index)?
}

/// A `T` for each thread.
///
/// Invariant: bucket `b` is null or owns `FIRST << b` initialized slots from `allocator`, which
/// live as long as `self`. Buckets are allocated in order.
pub(crate) struct PerThread<T, A: Allocator = Global> {
    buckets: [AtomicPtr<T>; BUCKETS],
    allocator: A,
    owns: PhantomData<T>,
}

impl<T: Default + Send + Sync> PerThread<T> {
    pub(crate) const fn new() -> Self {
        Self::new_in(Global)
    }

    /// Calls `f` with this thread's slot. No other thread's `with` sees the slot meanwhile, and
    /// earlier calls on the slot happen before this one.
    #[inline]
    pub(crate) fn with<'a, R>(&'a self, f: impl FnOnce(&'a T) -> R) -> R {
        match self.local() {
            Some(slot) => f(slot),
            None => self.with_new(f).unwrap_or_else(|_| handle_alloc_error(Layout::new::<T>())),
        }
    }
}

impl<T: Default + Send + Sync, A: Allocator> PerThread<T, A> {
    pub(crate) const fn new_in(allocator: A) -> Self {
        let buckets = [const { AtomicPtr::new(ptr::null_mut()) }; BUCKETS];
        Self { buckets, allocator, owns: PhantomData }
    }

    pub(crate) fn allocator(&self) -> &A {
        &self.allocator
    }

    /// [`with`](PerThread::with), for an allocator that may fail.
    #[inline]
    pub(crate) fn try_with<'a, R>(&'a self, f: impl FnOnce(&'a T) -> R) -> Result<R, AllocError> {
        match self.local() {
            Some(slot) => Ok(f(slot)),
            None => self.with_new(f),
        }
    }

    /// This thread's slot, if [`with`](Self::with) has already set it up. It stays this thread's
    /// until the caller returns.
    #[inline]
    pub(crate) fn local(&self) -> Option<&T> {
        let place = place();
        // SAFETY: `Place`'s invariant bounds the bucket.
        let bucket = unsafe { self.buckets.get_unchecked(place.bucket as usize) };
        // Acquire: pairs with the exchange in `grow`, to see the slots initialized.
        let bucket = bucket.load(Acquire);
        // SAFETY: by both types' invariants the offset is inside a live bucket.
        (!bucket.is_null()).then(|| unsafe { &*bucket.add(place.offset as usize) })
    }

    #[cold]
    #[inline(never)]
    fn with_new<'a, R>(&'a self, f: impl FnOnce(&'a T) -> R) -> Result<R, AllocError> {
        let _for_this_call = Lease::take();
        self.grow(place().bucket as usize)?;
        Ok(f(self.local().expect("the thread has an index and its bucket exists")))
    }

    fn grow(&self, last: usize) -> Result<(), AllocError> {
        for (b, bucket) in self.buckets[..=last].iter().enumerate() {
            // Acquire: pairs with the exchange below, so that buckets appear in order.
            if bucket.load(Acquire).is_null() {
                let layout = Layout::array::<T>(FIRST << b).map_err(|_| AllocError)?;
                let new = self.allocator.allocate(layout)?.cast::<T>().as_ptr();
                // SAFETY: the allocation has room for that many.
                (0..FIRST << b).for_each(|i| unsafe { new.add(i).write(T::default()) });
                // AcqRel: publishes the slots to the Acquire loads of `buckets`.
                if bucket.compare_exchange(ptr::null_mut(), new, AcqRel, Acquire).is_err() {
                    // SAFETY: another thread won, so `new` was never shared.
                    unsafe { free(new, b, &self.allocator) };
                }
            }
        }
        Ok(())
    }

    /// Every slot in index order, used or not.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        let buckets = self.buckets.iter().enumerate().map_while(|(b, bucket)| {
            // Acquire: pairs with the exchange in `grow`.
            let bucket = bucket.load(Acquire);
            // SAFETY: by the type's invariant a non-null bucket has this length.
            (!bucket.is_null()).then(|| unsafe { slice::from_raw_parts(bucket, FIRST << b) })
        });
        buckets.flatten()
    }
}

/// # Safety
///
/// `bucket` was made by `grow` as bucket `b`, from `allocator`, and is not used again.
unsafe fn free<T>(bucket: *mut T, b: usize, allocator: &impl Allocator) {
    let slots = ptr::slice_from_raw_parts_mut(bucket, FIRST << b);
    // SAFETY: the caller's promise; a slice has the layout of the array that was allocated.
    unsafe {
        let layout = Layout::for_value(&*slots);
        slots.drop_in_place();
        allocator.deallocate(ptr::NonNull::new_unchecked(bucket).cast(), layout);
    }
}

impl<T, A: Allocator> Drop for PerThread<T, A> {
    fn drop(&mut self) {
        for (b, bucket) in self.buckets.iter_mut().enumerate() {
            let bucket = *bucket.get_mut();
            if !bucket.is_null() {
                // SAFETY: by the type's invariant we own it.
                unsafe { free(bucket, b, &self.allocator) };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_follow_iteration_order() {
        let places = (0..6u32).flat_map(|bucket| {
            (0..(FIRST as u32) << bucket).map(move |offset| Place { bucket, offset })
        });
        for (index, place) in places.enumerate() {
            assert!(Place::of(index) == place && place.index() == index, "index {index}");
        }
    }
}
