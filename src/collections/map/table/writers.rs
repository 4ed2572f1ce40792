//! What a table keeps for each thread that changes it: a share of the length, and whether the
//! thread is inside liburcu.
//!
//! The second stands in for grace periods. Before liburcu unlinks buckets, it waits until no change
//! can still start from them. A real grace period would also wait for every reader, with the
//! table's growth locked out meanwhile. A change runs no user code, so waiting for those is brief.

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicIsize, AtomicUsize};
use std::time::Duration;
use std::{hint, mem, ptr, thread};

use crossbeam_utils::CachePadded;
use urcu_sys::rcu_flavor_struct;

use crate::fence;
use crate::platform::per_thread::PerThread;
use crate::platform::sync::OnceLock;

/// Written by its own thread alone.
#[derive(Default)]
pub(super) struct Writer {
    /// Odd during a change.
    changes: AtomicUsize,
    /// Entries added less entries removed. It wraps, and orders nothing.
    net: AtomicIsize,
    /// `net` when the thread last compared the length with the capacity.
    reviewed: AtomicIsize,
}

impl Writer {
    /// Runs `call`, a call of liburcu that neither waits nor unwinds.
    #[inline]
    pub(super) fn change<R>(&self, call: impl FnOnce() -> R) -> R {
        let changes = self.changes.load(Relaxed);
        self.changes.store(changes.wrapping_add(1), Relaxed);
        // Pairs with the heavy fence in `Writers::wait`: either that sees this change, or the change
        // sees the table's new size.
        fence::light(SeqCst);
        let result = call();
        // Release: pairs with `Writers::wait`.
        self.changes.store(changes.wrapping_add(2), Release);
        result
    }

    /// Adds to the length, and returns `true` each time this thread has moved it by `step`.
    #[inline]
    pub(super) fn count(&self, entries: isize, step: usize) -> bool {
        let net = self.net.load(Relaxed).wrapping_add(entries);
        self.net.store(net, Relaxed);
        let due = net.wrapping_sub(self.reviewed.load(Relaxed)).unsigned_abs() >= step;
        if due {
            self.reviewed.store(net, Relaxed);
        }
        due
    }
}

pub(super) struct Writers(PerThread<CachePadded<Writer>>);

thread_local! {
    /// The writers of the table that this thread is resizing. liburcu's callback has no argument.
    static RESIZING: Cell<*const Writers> = const { Cell::new(ptr::null()) };
}

impl Writers {
    pub(super) const fn new() -> Self {
        Self(PerThread::new())
    }

    #[inline]
    pub(super) fn with<R>(&self, f: impl FnOnce(&Writer) -> R) -> R {
        self.0.with(|writer| f(writer))
    }

    pub(super) fn len(&self) -> usize {
        let shares = self.0.iter().map(|writer| writer.net.load(Relaxed));
        // A removal can be counted before the addition that it undoes.
        shares.fold(0, isize::wrapping_add).max(0) as usize
    }

    /// Runs `resize`, in which liburcu's grace periods wait for these writers. It must not unwind.
    pub(super) fn during(&self, resize: impl FnOnce()) {
        let outer = RESIZING.replace(self);
        resize();
        RESIZING.set(outer);
    }

    /// Outlasts every change that is under way.
    fn wait(&self) {
        // Pairs with the light fence in `Writer::change`.
        fence::heavy(SeqCst);
        for writer in self.0.iter() {
            // Acquire, twice: pairs with the store that ends a change.
            let seen = writer.changes.load(Acquire);
            let mut spins = 0..1000;
            while seen % 2 == 1 && writer.changes.load(Acquire) == seen {
                match spins.next() {
                    Some(_) => hint::spin_loop(),
                    // The writer has lost its processor, and may need this one.
                    None => thread::sleep(Duration::from_micros(50)),
                }
            }
        }
    }
}

/// The flavor that liburcu is given, which it uses only to resize.
///
/// Its read side does nothing: the resizing thread is in a real section, which would also cover
/// any threads that liburcu started and joined for a large step.
pub(super) fn flavor() -> &'static rcu_flavor_struct {
    extern "C" fn nothing() {}
    extern "C" fn reading() -> c_int {
        1
    }
    extern "C" fn synchronize() {
        // SAFETY: it is set only while `during` borrows the writers.
        let writers = unsafe { RESIZING.get().as_ref() };
        writers.expect("liburcu waits only on a thread that resizes").wait();
    }

    static FLAVOR: OnceLock<rcu_flavor_struct> = OnceLock::new();
    FLAVOR.get_or_init(|| rcu_flavor_struct {
        read_lock: Some(nothing),
        read_unlock: Some(nothing),
        read_ongoing: Some(reading),
        read_quiescent_state: Some(nothing),
        thread_offline: Some(nothing),
        thread_online: Some(nothing),
        register_thread: Some(nothing),
        unregister_thread: Some(nothing),
        update_synchronize_rcu: Some(synchronize),
        // SAFETY: every member is an optional function.
        ..unsafe { mem::zeroed() }
    })
}
