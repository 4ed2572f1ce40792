//! Blocking primitives. `std`'s hold the data, and loom's decide who runs.

use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::ptr;
use std::sync::{self, LockResult, PoisonError, TryLockError, TryLockResult};
use std::time::Duration;

use super::execution::{leave, unwatched, with_state};
use super::thread;

#[derive(Debug, Default)]
pub(crate) struct Mutex<T>(sync::Mutex<T>);

pub(crate) struct MutexGuard<'a, T> {
    /// First, so that it is unlocked before loom's.
    data: sync::MutexGuard<'a, T>,
    turn: Turn,
    mutex: &'a Mutex<T>,
}

/// Holds loom's mutex, if it has one for this lock.
struct Turn(Option<loom::sync::MutexGuard<'static, ()>>);

impl Drop for Turn {
    fn drop(&mut self) {
        leave(|_| self.0 = None);
    }
}

impl<T> Mutex<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(sync::Mutex::new(value))
    }

    #[track_caller]
    fn modelled(&self) -> Option<&'static loom::sync::Mutex<()>> {
        let (site, address) = (Location::caller(), ptr::from_ref(self).addr());
        leave(|thread| {
            with_state(|execution| {
                execution.heap.note_use(address, false);
                execution.before_changing(self);
                if execution.watches(thread, site) {
                    let new = || execution.heap.keep(Default::default());
                    execution.mutexes.entry(address).or_insert_with(new);
                }
                execution.mutexes.get(&address).copied()
            })
        })
    }

    #[track_caller]
    pub(crate) fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let turn = self.modelled().map(|mutex| leave(|_| mutex.lock().unwrap()));
        Ok(self.guard(Turn(turn)))
    }

    #[track_caller]
    pub(crate) fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let turn = self.modelled().map(|mutex| leave(|_| mutex.try_lock())).transpose();
        let turn = Turn(turn.or(Err(TryLockError::WouldBlock))?);
        let data = self.0.try_lock().or(Err(TryLockError::WouldBlock))?;
        Ok(MutexGuard { data, turn, mutex: self })
    }

    fn guard(&self, turn: Turn) -> MutexGuard<'_, T> {
        loop {
            match self.0.try_lock() {
                Ok(data) => return MutexGuard { data, turn, mutex: self },
                // Its holder took it out of loom's sight.
                Err(_) => thread::yield_now(),
            }
        }
    }

    pub(crate) fn get_mut(&mut self) -> LockResult<&mut T> {
        self.0.get_mut()
    }

    pub(crate) fn into_inner(self) -> LockResult<T> {
        self.0.into_inner()
    }
}

impl<T> MutexGuard<'_, T> {
    fn unlocked(self, meanwhile: fn()) -> Self {
        let mutex = self.mutex;
        drop(self);
        meanwhile();
        mutex.lock().unwrap()
    }
}

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.data
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.data
    }
}

/// The byte gives it an address of its own.
#[derive(Debug, Default)]
pub(crate) struct Condvar(u8);

pub(crate) struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    pub(crate) fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    pub(crate) const fn new() -> Self {
        Self(0)
    }

    /// For use within `leave`.
    fn modelled(&self) -> &'static loom::sync::Condvar {
        with_state(|execution| {
            let new = || execution.heap.keep(Default::default());
            *execution.condvars.entry(ptr::from_ref(self).addr()).or_insert_with(new)
        })
    }

    #[track_caller]
    fn notify(&self, notify: fn(&loom::sync::Condvar)) {
        let (site, address) = (Location::caller(), ptr::from_ref(self).addr());
        leave(|thread| {
            if with_state(|e| e.watches(thread, site) || e.condvars.contains_key(&address)) {
                notify(self.modelled());
            }
        });
    }

    #[track_caller]
    pub(crate) fn notify_one(&self) {
        self.notify(loom::sync::Condvar::notify_one);
    }

    #[track_caller]
    pub(crate) fn notify_all(&self) {
        self.notify(loom::sync::Condvar::notify_all);
    }

    pub(crate) fn wait<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
    ) -> LockResult<MutexGuard<'a, T>> {
        // Out of loom's sight, every wait ends in a spurious wake-up.
        let Some(turn) = guard.turn.0.take() else { return Ok(guard.unlocked(thread::yield_now)) };
        let mutex = guard.mutex;
        drop(guard);
        Ok(mutex.guard(Turn(Some(leave(|_| self.modelled().wait(turn).unwrap())))))
    }

    pub(crate) fn wait_while<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// The time is never up, so a lost wake-up shows as a deadlock.
    pub(crate) fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        _timeout: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        Ok((self.wait(guard).unwrap_or_else(PoisonError::into_inner), WaitTimeoutResult(false)))
    }

    /// The time may be up at any moment.
    pub(crate) fn wait_timeout_while<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        _timeout: Duration,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let mut pending = condition(&mut guard);
        if pending {
            guard = guard.unlocked(thread::let_time_pass);
            pending = condition(&mut guard);
        }
        Ok((guard, WaitTimeoutResult(pending)))
    }
}

/// Its value counts as having always been there.
pub(crate) struct OnceLock<T>(sync::OnceLock<T>);

impl<T> OnceLock<T> {
    pub(crate) const fn new() -> Self {
        Self(sync::OnceLock::new())
    }

    pub(crate) fn get(&self) -> Option<&T> {
        self.0.get()
    }

    pub(crate) fn get_or_init(&self, f: impl FnOnce() -> T) -> &T {
        self.get().unwrap_or_else(|| {
            leave(|_| with_state(|execution| execution.before_changing(self)));
            // Made first, since `f` may let another thread in, which must not block the real one.
            let value = unwatched(f);
            self.0.get_or_init(|| value)
        })
    }
}
