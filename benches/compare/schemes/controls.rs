//! Two controls that protect nothing: one measures the harness, the other tests its checks.

use std::hint::black_box;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use super::{Scheme, Value};

/// The cost of everything but the scheme. A read is a bare load; an update allocates a value and
/// frees it without publishing it.
#[derive(Debug)]
pub struct Harness;

/// Frees a replaced value at once, under its readers. **Unsound on purpose**: run it only in a
/// process that is expected to fail.
#[derive(Debug)]
pub struct Broken;

/// A pointer that is never null.
#[derive(Debug)]
pub struct Bare<T>(AtomicPtr<T>);

impl Scheme for Harness {
    type Cell<T: Value> = Bare<T>;
    type Writer = ();

    fn cell<T: Value>(value: T) -> Bare<T> {
        Bare(AtomicPtr::new(Box::into_raw(Box::new(value))))
    }

    fn reader() -> Self {
        Self
    }

    #[inline(always)]
    fn walk<'a, T: Value>(
        &mut self,
        mut cell: &'a Bare<T>,
        mut step: impl FnMut(&T) -> Option<&'a Bare<T>>,
    ) {
        // SAFETY: only `Broken` ever frees a published value.
        while let Some(next) = step(unsafe { &*cell.0.load(Acquire) }) {
            cell = next;
        }
    }

    #[inline]
    fn store<T: Value>((): &mut (), _: &Bare<T>, value: T) {
        drop(black_box(Box::new(value)));
    }
}

impl Scheme for Broken {
    type Cell<T: Value> = Bare<T>;
    type Writer = ();

    fn cell<T: Value>(value: T) -> Bare<T> {
        Harness::cell(value)
    }

    fn reader() -> Self {
        Self
    }

    fn walk<'a, T: Value>(
        &mut self,
        cell: &'a Bare<T>,
        step: impl FnMut(&T) -> Option<&'a Bare<T>>,
    ) {
        Harness.walk(cell, step);
    }

    fn store<T: Value>((): &mut (), cell: &Bare<T>, value: T) {
        let old = cell.0.swap(Box::into_raw(Box::new(value)), AcqRel);
        // SAFETY: none. A reader may still hold `old`, which is the fault to be caught.
        drop(unsafe { Box::from_raw(old) });
    }
}
