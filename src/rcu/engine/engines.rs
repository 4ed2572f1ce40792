//! The list of every engine in the process.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use super::{Backend, Engine};
use crate::platform::failure::lock;
use crate::platform::fork_gate::Activity;
use crate::platform::per_thread;
use crate::platform::sync::Mutex;

/// The backend is at hand so that an exiting thread never becomes an engine's last owner.
struct Entry(Weak<Engine>, Arc<dyn Backend>);

/// By address.
static ENGINES: Mutex<BTreeMap<usize, Entry>> = Mutex::new(BTreeMap::new());

pub(super) fn list(engine: &Arc<Engine>) {
    let _activity = Activity::begin();
    per_thread::before_release(|| {
        lock(&ENGINES).values().for_each(|Entry(_, backend)| backend.forget_this_thread());
    });
    let entry = Entry(Arc::downgrade(engine), engine.backend.clone());
    lock(&ENGINES).insert(Arc::as_ptr(engine).addr(), entry);
}

pub(super) fn unlist(engine: &Engine) {
    let _activity = Activity::begin();
    lock(&ENGINES).remove(&engine.this.as_ptr().addr());
}

/// For a thread that is in an [`Activity`], or has sealed the fork gate.
pub(super) fn all() -> Vec<Arc<Engine>> {
    lock(&ENGINES).values().filter_map(|Entry(engine, _)| engine.upgrade()).collect()
}
