//! A rising number that threads and tasks can wait for.

use std::collections::BTreeMap;
use std::mem;
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::Waker;
use std::time::Duration;

use crate::platform::failure::{contain, lock};
use crate::platform::sync::atomic::AtomicU64;
use crate::platform::sync::{Condvar, Mutex};

#[derive(Default)]
pub(crate) struct Milestones {
    reached: AtomicU64,
    pub(super) wakers: Mutex<Wakers>,
    announced: Condvar,
}

#[derive(Default)]
pub(super) struct Wakers {
    /// By the number awaited, then by a serial number.
    waiting: BTreeMap<(u64, u64), Waker>,
    serial: u64,
}

/// Where a future's waker is filed, once it has been polled.
#[derive(Default)]
pub(crate) struct WakerKey(Option<(u64, u64)>);

// Wakers are user code: none is cloned, woken or dropped under the lock.
impl Milestones {
    pub(super) fn latest(&self) -> u64 {
        // Acquire: pairs with `reach`, so that the work it stands for happens before the caller.
        self.reached.load(Acquire)
    }

    pub(crate) fn reached(&self, number: u64) -> bool {
        self.latest() >= number
    }

    /// Raises the number. Waiters learn of it from `announce`.
    pub(super) fn reach(&self, number: u64) {
        // Release: pairs with `latest`.
        self.reached.fetch_max(number, Release);
    }

    /// Wakes the threads that wait for the present number, and returns the wakers that do.
    pub(super) fn announce(&self) -> impl ExactSizeIterator<Item = Waker> + use<> {
        let mut wakers = lock(&self.wakers);
        let later = wakers.waiting.split_off(&(self.latest(), u64::MAX));
        let due = mem::replace(&mut wakers.waiting, later);
        drop(wakers);
        self.announced.notify_all();
        due.into_values()
    }

    pub(super) fn wake(wakers: impl Iterator<Item = Waker>) {
        for waker in wakers {
            contain(|| waker.wake());
        }
    }

    pub(crate) fn wait(&self, number: u64, timeout: Duration) -> bool {
        let pending = |_: &mut Wakers| !self.reached(number);
        let waited = self.announced.wait_timeout_while(lock(&self.wakers), timeout, pending);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }

    /// Returns whether `number` is reached. If not, `waker` is woken when it is.
    pub(crate) fn reached_or_wake(&self, number: u64, key: &mut WakerKey, waker: &Waker) -> bool {
        let waker = waker.clone();
        let mut wakers = lock(&self.wakers);
        if self.reached(number) {
            return true;
        }
        wakers.serial += 1;
        let key = *key.0.get_or_insert((number, wakers.serial));
        let _replaced = wakers.waiting.insert(key, waker);
        drop(wakers);
        false
    }

    pub(crate) fn forget(&self, key: &mut WakerKey) {
        let _removed = key.0.take().and_then(|key| lock(&self.wakers).waiting.remove(&key));
    }
}
