//! As much of `std`'s interface as the library uses, with every edge shown to ThreadSanitizer.
#![allow(dead_code, reason = "what is used depends on the features")]

use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{self, LockResult, PoisonError, TryLockError, TryLockResult, WaitTimeoutResult};
use std::time::Duration;

use crate::platform::failure::lock;
use crate::platform::tsan;

#[derive(Debug, Default)]
pub(crate) struct Mutex<T>(sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(sync::Mutex::new(value))
    }

    pub(crate) fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        map(self.0.lock(), |inner| MutexGuard::new(self, inner))
    }

    pub(crate) fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let locked = match self.0.try_lock() {
            Ok(inner) => Ok(inner),
            Err(TryLockError::Poisoned(poisoned)) => Err(poisoned),
            Err(TryLockError::WouldBlock) => return Err(TryLockError::WouldBlock),
        };
        Ok(map(locked, |inner| MutexGuard::new(self, inner))?)
    }

    pub(crate) fn get_mut(&mut self) -> LockResult<&mut T> {
        self.0.get_mut()
    }

    pub(crate) fn into_inner(self) -> LockResult<T> {
        self.0.into_inner()
    }
}

pub(crate) struct MutexGuard<'a, T> {
    /// First, so that it is dropped while the mutex is still locked.
    edge: Unlocking<'a, T>,
    inner: sync::MutexGuard<'a, T>,
}

struct Unlocking<'a, T>(&'a Mutex<T>);

impl<T> Drop for Unlocking<'_, T> {
    fn drop(&mut self) {
        tsan::release(self.0);
    }
}

impl<'a, T> MutexGuard<'a, T> {
    fn new(mutex: &'a Mutex<T>, inner: sync::MutexGuard<'a, T>) -> Self {
        tsan::acquire(mutex);
        Self { edge: Unlocking(mutex), inner }
    }

    /// For a wait, which is about to unlock the mutex.
    fn into_parts(self) -> (&'a Mutex<T>, sync::MutexGuard<'a, T>) {
        (self.edge.0, self.inner)
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.inner
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.inner
    }
}

fn map<T, U>(result: LockResult<T>, f: impl FnOnce(T) -> U) -> LockResult<U> {
    match result {
        Ok(value) => Ok(f(value)),
        Err(poisoned) => Err(PoisonError::new(f(poisoned.into_inner()))),
    }
}

#[derive(Debug, Default)]
pub(crate) struct Condvar(sync::Condvar);

impl Condvar {
    pub(crate) const fn new() -> Self {
        Self(sync::Condvar::new())
    }

    pub(crate) fn notify_one(&self) {
        self.0.notify_one();
    }

    pub(crate) fn notify_all(&self) {
        self.0.notify_all();
    }

    pub(crate) fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let (mutex, inner) = guard.into_parts();
        map(self.0.wait(inner), |inner| MutexGuard::new(mutex, inner))
    }

    pub(crate) fn wait_while<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<MutexGuard<'a, T>> {
        let (mutex, inner) = guard.into_parts();
        map(self.0.wait_while(inner, under(mutex, condition)), |inner| {
            MutexGuard::new(mutex, inner)
        })
    }

    pub(crate) fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let (mutex, inner) = guard.into_parts();
        let waited = self.0.wait_timeout(inner, timeout);
        map(waited, |(inner, result)| (MutexGuard::new(mutex, inner), result))
    }

    pub(crate) fn wait_timeout_while<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        timeout: Duration,
        condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let (mutex, inner) = guard.into_parts();
        let waited = self.0.wait_timeout_while(inner, timeout, under(mutex, condition));
        map(waited, |(inner, result)| (MutexGuard::new(mutex, inner), result))
    }
}

/// A wait tests its condition with the mutex locked, and may unlock it in between.
fn under<T>(
    mutex: &Mutex<T>,
    mut condition: impl FnMut(&mut T) -> bool,
) -> impl FnMut(&mut T) -> bool {
    move |value| {
        tsan::acquire(mutex);
        let _edge = Unlocking(mutex);
        condition(value)
    }
}

pub(crate) struct OnceLock<T> {
    value: sync::OnceLock<T>,
    /// Set with Release once `value` is, and read with Acquire.
    ready: AtomicBool,
    initializing: Mutex<()>,
}

impl<T> OnceLock<T> {
    pub(crate) const fn new() -> Self {
        Self {
            value: sync::OnceLock::new(),
            ready: AtomicBool::new(false),
            initializing: Mutex::new(()),
        }
    }

    pub(crate) fn get(&self) -> Option<&T> {
        if self.ready.load(Acquire) { self.value.get() } else { None }
    }

    pub(crate) fn get_or_init(&self, f: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| {
            let _initializing = lock(&self.initializing);
            let value = self.value.get_or_init(f);
            self.ready.store(true, Release);
            value
        })
    }
}
