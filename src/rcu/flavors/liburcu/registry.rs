//! The threads that Rust knows to read with a flavor, for statistics, stall reports and `fork`.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use super::record::Record;
use crate::platform::background;
use crate::platform::failure::lock;
use crate::platform::fork_gate::Activity;
use crate::platform::sync::Mutex;
use crate::platform::thread_info::ThreadId;

struct Entry {
    record: Record,
    thread: ThreadId,
    registered_by_rust: bool,
}

/// By `pthread_t`, which a forking thread keeps in the child.
///
/// Invariant: a thread removes itself before its record goes away.
pub(super) struct Registry(Mutex<BTreeMap<usize, Entry>>);

fn this_thread() -> usize {
    // SAFETY: it takes no arguments and cannot fail.
    unsafe { libc::pthread_self() as usize }
}

impl Registry {
    pub(super) const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    /// For a thread in an `Activity`.
    pub(super) fn add_this_thread(&self, record: Record, registered_by_rust: bool) {
        let registered_by_rust = registered_by_rust && !background::is_current();
        let entry = Entry { record, thread: ThreadId::current(), registered_by_rust };
        lock(&self.0).insert(this_thread(), entry);
    }

    /// For a thread in an `Activity`.
    pub(super) fn remove_this_thread(&self) {
        lock(&self.0).remove(&this_thread());
    }

    pub(super) fn len(&self) -> usize {
        let _activity = Activity::begin();
        lock(&self.0).len()
    }

    /// The threads whose counter satisfies `chosen`.
    pub(super) fn threads(&self, chosen: impl Fn(usize) -> bool) -> Vec<ThreadId> {
        let _activity = Activity::begin();
        let entries = lock(&self.0);
        let chosen = entries.values().filter(|entry| chosen(entry.record.counter().load(Relaxed)));
        chosen.map(|entry| entry.thread).collect()
    }

    /// For the forking thread. Our own threads are left out, as they unregister before a fork.
    pub(super) fn others_registered_by_rust(&self) -> Vec<ThreadId> {
        let entries = lock(&self.0);
        let others = entries.iter().filter(|(id, e)| e.registered_by_rust && **id != this_thread());
        others.map(|(_, entry)| entry.thread).collect()
    }

    /// For the only thread of a child, whose kernel id is new.
    pub(super) fn forget_other_threads(&self) {
        let mut entries = lock(&self.0);
        entries.retain(|&id, _| id == this_thread());
        entries.values_mut().for_each(|entry| entry.thread = ThreadId::current());
    }
}
