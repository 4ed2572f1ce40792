//! The linked list of segments behind a queue.

use std::alloc;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::segment::{Header, Miss, Segment};
use crate::collections::reclaim::{Class, Role};
use crate::platform::sync::atomic::AtomicPtr;

/// Invariant: the chain owns the segments from `head` on. `head` never passes `tail`, and the
/// thread that moves `head` off a segment retires it. Both are null until the first push, which
/// sets `head` first. Every write to them releases, and pairs with the load in `protect`.
///
/// Dropping it leaks what [`pop_exclusive`](Self::pop_exclusive) has not taken.
pub(super) struct Chain<T> {
    head: AtomicPtr<Header<T>>,
    tail: AtomicPtr<Header<T>>,
    owns: PhantomData<T>,
}

impl<T> Chain<T> {
    const CLASS: Class = Class::of(Segment::<T>::LARGEST);

    pub(super) const fn new() -> Self {
        Self {
            head: AtomicPtr::new(ptr::null_mut()),
            tail: AtomicPtr::new(ptr::null_mut()),
            owns: PhantomData,
        }
    }

    #[inline]
    pub(super) fn push(&self, value: T) {
        let tail = Self::CLASS.protect_briefly(Role::Producer, &self.tail);
        // SAFETY: it stays protected, since pushing to it neither allocates nor runs user code.
        let outcome = match tail.and_then(|tail| unsafe { Segment::from_ptr(tail) }) {
            Some(tail) => tail.push(value),
            None => Err(value),
        };
        outcome.unwrap_or_else(|value| self.push_slowly(value));
    }

    #[cold]
    #[inline(never)]
    fn push_slowly(&self, mut value: T) {
        let mut hazard = Self::CLASS.hazard_pointer();
        loop {
            // SAFETY: the segment is protected until the next round.
            let Some(tail) = (unsafe { Segment::from_ptr(hazard.protect(&self.tail)) }) else {
                self.start();
                continue;
            };
            match tail.push(value).or_else(|value| self.append(&tail, value)) {
                Ok(()) => return,
                Err(refused) => value = refused,
            }
        }
    }

    fn start(&self) {
        let null = ptr::null_mut();
        let first = Segment::first();
        if self.head.compare_exchange(null, first.as_ptr(), Release, Relaxed).is_err() {
            // SAFETY: it was never shared.
            unsafe { first.free() };
        }
        // Acquire: pairs with the exchange above, on whichever thread won it.
        let head = self.head.load(Acquire);
        // Nothing is pushed while `tail` is null, so if this succeeds `head` has not moved.
        let _ = self.tail.compare_exchange(null, head, Release, Relaxed);
    }

    fn append(&self, tail: &Segment<T>, value: T) -> Result<(), T> {
        let outcome = tail.append(value);
        self.move_tail(tail, tail.next());
        outcome
    }

    /// `from` is protected, so its address has not been reused.
    fn move_tail(&self, from: &Segment<T>, to: *mut Header<T>) {
        let _ = self.tail.compare_exchange(from.as_ptr(), to, Release, Relaxed);
    }

    #[inline]
    pub(super) fn pop(&self) -> Option<T> {
        let Some(head) = Self::CLASS.protect_briefly(Role::Consumer, &self.head) else {
            return self.pop_slowly();
        };
        // SAFETY: it stays protected, since popping from it neither allocates nor runs user code.
        match unsafe { Segment::from_ptr(head) }?.pop() {
            Ok(value) => Some(value),
            Err(Miss::Empty) => None,
            Err(Miss::UsedUp(_)) => self.pop_slowly(),
        }
    }

    #[cold]
    #[inline(never)]
    fn pop_slowly(&self) -> Option<T> {
        let mut hazard = Self::CLASS.hazard_pointer();
        loop {
            // SAFETY: the segment is protected until the next round.
            let head = unsafe { Segment::from_ptr(hazard.protect(&self.head)) }?;
            match head.pop() {
                Ok(value) => return Some(value),
                Err(Miss::Empty) => return None,
                Err(Miss::UsedUp(next)) => self.move_head(&head, next),
            }
        }
    }

    fn move_head(&self, from: &Segment<T>, to: *mut Header<T>) {
        // The producer that linked `to` may have stalled before it moved the tail.
        self.move_tail(from, to);
        if self.head.compare_exchange(from.as_ptr(), to, Release, Relaxed).is_ok() {
            #[cfg(saferecl_loom)]
            self.check_retirement(from.as_ptr());
            let (block, layout) = (from.as_ptr().cast(), from.layout());
            // SAFETY: neither end points to it now, and the exchange gave it to this thread.
            unsafe { Self::CLASS.retire(block, move |block| alloc::dealloc(block, layout)) };
        }
    }

    #[cfg(saferecl_loom)]
    fn check_retirement(&self, segment: *mut Header<T>) {
        let linked = [self.head.latest(), self.tail.latest()].contains(&segment);
        assert!(!linked, "[model] a segment was retired while an end pointed to it");
        crate::platform::sync::model::note_retired(segment.addr());
    }

    pub(super) fn len(&self) -> usize {
        let mut hazard = Self::CLASS.hazard_pointer();
        let mut position = |end, count: fn(&Segment<T>) -> u64| {
            // SAFETY: the segment is protected during the call of `count`.
            unsafe { Segment::from_ptr(hazard.protect(end)) }.map_or(0, |segment| count(&segment))
        };
        // In this order, a race can only make the answer larger.
        let popped = position(&self.head, Segment::popped);
        let pushed = position(&self.tail, Segment::pushed);
        usize::try_from(pushed.saturating_sub(popped)).unwrap_or(usize::MAX)
    }

    /// Like `pop`, but frees segments at once. When it returns `None`, none is left.
    pub(super) fn pop_exclusive(&mut self) -> Option<T> {
        loop {
            // SAFETY: by the invariant the chain owns it, and no other thread can retire it.
            let head = unsafe { Segment::from_ptr(self.head.load(Relaxed)) }?;
            if let Ok(value) = head.pop() {
                return Some(value);
            }
            // Every push has returned, so only the last segment can have an unused slot.
            let next = head.next();
            self.head.store(next, Relaxed);
            if next.is_null() {
                self.tail.store(next, Relaxed);
            }
            // SAFETY: it is unlinked, and every operation that protected it has returned.
            unsafe { head.free() };
        }
    }
}
