//! The objects that were retired to a cohort.
//!
//! Their deleters stay here, and the domain gets a claim on each. Whichever comes first runs it:
//! the claim, once the object is unprotected, or the cohort's end. So a cohort never has to take
//! anything back from a scan, and waits only for deleters of its own.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::frame::{self, Busy};
use super::retired::{Batch, Captures, Deleter, Retired, Role};
use super::running::{Runner, Running, Watched};
use crate::platform::sync::atomic::AtomicBool;

/// A table that a burst has stretched past this is freed once it is empty.
const KEPT_PLACES: usize = 64;

/// It is `pub` only because the sealed trait of handles names it.
#[allow(missing_debug_implementations, reason = "it is not exported")]
pub struct Members {
    /// As with a domain's lock, its holder is `Busy` and runs no deleter.
    table: Watched<Table>,
    /// Set under the lock as the table is emptied for good. The lock does the ordering.
    ended: AtomicBool,
}

/// Invariant: until the cohort ends, each object in `places` has one claim, and each other place
/// holds the next in the list that starts at `vacant` and ends at `places.len()`.
struct Table {
    places: Vec<Result<Retired, usize>>,
    vacant: usize,
    len: usize,
    running: Running,
}

impl AsMut<Running> for Table {
    fn as_mut(&mut self) -> &mut Running {
        &mut self.running
    }
}

impl Table {
    fn insert(&mut self, retired: Retired) -> usize {
        let place = self.vacant;
        if place == self.places.len() {
            self.places.push(Err(place + 1));
        }
        self.vacant = mem::replace(&mut self.places[place], Ok(retired)).err().expect("vacant");
        self.len += 1;
        place
    }

    fn remove(&mut self, place: usize) -> Option<Retired> {
        let retired = mem::replace(self.places.get_mut(place)?, Err(self.vacant)).ok();
        (self.vacant, self.len) = (place, self.len - 1);
        if self.len == 0 && self.places.len() > KEPT_PLACES {
            (self.places, self.vacant) = (Vec::new(), 0);
        }
        retired
    }
}

/// What a claim captures: the members, and a place in their table.
type Claim = (Arc<Members>, usize);

static CLAIM: Deleter = Deleter { call: redeem, role: Role::Claim };

impl Members {
    pub(crate) fn new() -> Self {
        let table = Table { places: Vec::new(), vacant: 0, len: 0, running: Running::new() };
        Self { table: Watched::new(table), ended: AtomicBool::new(false) }
    }

    fn busy(&self) -> Busy {
        Busy::begin(std::ptr::from_ref(self).cast())
    }

    /// Keeps `retired`, and returns the claim to retire in its place. The cohort has not ended.
    pub(super) fn add(self: &Arc<Self>, retired: Retired) -> Retired {
        let _busy = self.busy();
        let claim: Claim = (self.clone(), self.table.lock().insert(retired));
        // SAFETY: `redeem` takes a `Claim`.
        unsafe { Retired::from_parts(retired.object, &CLAIM, claim) }
    }

    /// Ends the cohort, and returns the objects whose claims have not come yet.
    pub(super) fn end(&self) -> Batch {
        let _busy = self.busy();
        let mut table = self.table.lock();
        self.ended.store(true, Relaxed);
        let mut batch = Batch::new();
        batch.entries.extend(mem::take(&mut table.places).into_iter().flatten());
        batch
    }

    /// Waits for the deleters that claims are running on other threads.
    pub(super) fn wait(&self) {
        let _busy = self.busy();
        drop(self.table.wait(self.table.lock(), "dropping a `Cohort`"));
    }
}

/// Whether the claim would find nothing to run.
///
/// # Safety
///
/// `captures` are those of a claim that has not been run.
pub(super) unsafe fn is_void(captures: &Captures) -> bool {
    // SAFETY: the caller's promise.
    unsafe { &*captures.as_ptr().cast::<Claim>() }.0.ended.load(Relaxed)
}

/// # Safety
///
/// `captures` are those of a claim, which is run once, and void or on an unused object.
unsafe fn redeem(_: *mut (), captures: *const Captures) {
    /// Takes its runner off the list, even if the deleter panics.
    struct Finish<'a>(&'a Members, &'a Runner);
    impl Drop for Finish<'_> {
        fn drop(&mut self) {
            let _busy = self.0.busy();
            self.0.table.remove(&mut self.0.table.lock(), self.1);
        }
    }
    // SAFETY: the caller's promise.
    let (members, place) = unsafe { captures.cast::<Claim>().read() };
    let runner = Runner::new();
    let busy = members.busy();
    let mut table = members.table.lock();
    let Some(retired) = table.remove(place) else { return frame::count_void() };
    // SAFETY: `Finish` removes it.
    unsafe { table.running.add(&runner) };
    drop((table, busy));
    let _finish = Finish(&members, &runner);
    // SAFETY: the object is unused, and we took the only copy of its deleter.
    unsafe { retired.run() }
}
