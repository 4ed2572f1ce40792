//! Pointers and cells under hazard pointers.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use saferecl::hazard::{
    DomainHandle, HazardCell, HazardDomain, HazardObject, HazardOptionCell, HazardPointer,
};

use crate::crew::{Role, Run, Watch, Worker};
use crate::ledger::Object;
use crate::pipeline::{Node, Pipeline, Reclaimer, Unlinked};

/// A domain as the pipeline's reclaimer.
pub struct Scans<D>(pub D);

impl<D: DomainHandle> Reclaimer for Scans<D> {
    fn retire(&self, node: Unlinked, rng: &mut Rng) {
        // SAFETY: no new reader can reach the node, and each deleter takes back the claim to it.
        unsafe {
            if rng.bool() {
                self.0.retire(node.into_raw(), |node| Node::reclaim(node));
            } else {
                self.0.retire_intrusive(node.into_raw());
            }
        }
    }

    fn flush(&self) {
        self.0.clean_up();
    }
}

struct Pointers<R, D> {
    pipeline: Pipeline<R>,
    /// Replaced blindly.
    cell: HazardCell<Object, D>,
    /// Boxed, so that what `replace` returns is poisoned where its readers saw it.
    optional: HazardOptionCell<Box<Object>, D>,
    /// Only ever incremented, `increments` times.
    counter: HazardCell<Object, D>,
    increments: AtomicU64,
}

impl<R: Reclaimer, D: DomainHandle> Pointers<R, D> {
    fn read(&self, [first, second]: &mut [HazardPointer<D>; 2], worker: &mut Worker) {
        let slot = self.pipeline.slot(&mut worker.rng);
        let node = if worker.rng.bool() {
            first.protect(slot)
        } else {
            let Ok(node) = first.try_protect(slot.load(Relaxed), slot) else { return };
            node
        };
        let (count, optional) = (self.counter.load(), self.optional.load());
        let mut watch = Watch::new(worker.ledger);
        // SAFETY: the node is protected, by `first` and then by `second`, until this returns.
        watch.see(unsafe { &(*node).object });
        watch.see(&count);
        optional.as_ref().map(|object| watch.see(object));
        first.swap(second);
        watch.see(self.cell.protect(first));
        if worker.one_in(64) {
            // More guards than a thread keeps slots for.
            let guards: Vec<_> = (0..worker.rng.u8(..40)).map(|_| self.counter.load()).collect();
            guards.iter().for_each(|later| worker.hold(later));
            let forward = guards.iter().all(|later| later.value >= count.value);
            worker.ledger.expect(forward, "a cell went back to an older value");
        }
        worker.linger();
        watch.confirm();
    }

    write_to_cells!();

    fn wait(&self, worker: &mut Worker) {
        let domain = self.cell.domain();
        match worker.turn(3) {
            0 => drop(self.cell.replace(worker.make(0))),
            1 => drop(self.optional.replace(Some(Box::new(worker.make(0))))),
            _ => {
                // Relaxed, as the clean-up must itself order the deleter before its return.
                let ran = Arc::new(AtomicBool::new(false));
                let flag = ran.clone();
                // No reader protects this address, even by a stale pointer to recycled memory.
                static UNREAD: [AtomicBool; 64] = [const { AtomicBool::new(false) }; 64];
                let address = UNREAD[worker.id].as_ptr();
                // SAFETY: the address is this worker's alone, and the deleter does not use it.
                unsafe { domain.retire(address, move |_| flag.store(true, Relaxed)) };
                domain.clean_up();
                worker.ledger.expect(ran.load(Relaxed), "a clean-up left an unprotected object");
            }
        }
    }
}

/// `reclaimer` stands for `domain`.
pub fn pointers<D: DomainHandle>(run: &Run, domain: D, reclaimer: impl Reclaimer) {
    let ledger = run.ledger;
    domain.set_threshold([1, 32, 2000][(run.seed % 3) as usize]);
    let data = Pointers {
        pipeline: Pipeline::new(reclaimer, ledger),
        cell: HazardCell::new_in(ledger.make(0), domain.clone()),
        optional: HazardOptionCell::new_in(None, domain.clone()),
        counter: HazardCell::new_in(ledger.make(0), domain.clone()),
        increments: AtomicU64::new(0),
    };
    // Readers pass guards on, often to outlive the thread that took them.
    let mailbox = Mutex::new(None);
    run.employ(|worker| {
        let mut pointers = HazardPointer::many_in(domain.clone());
        while worker.step() {
            match worker.role {
                Role::Reader if worker.steps % 16 == 0 => {
                    let mine = data.counter.load();
                    let sighting = ledger.sight(&mine);
                    let theirs = mailbox.lock().unwrap().replace((mine, sighting));
                    theirs.inspect(|(theirs, sighting)| ledger.confirm(theirs, *sighting));
                }
                Role::Reader => {
                    data.read(&mut pointers, worker);
                    pointers.iter_mut().for_each(HazardPointer::reset_protection);
                }
                Role::Writer => data.write(worker),
                Role::Waiter => data.wait(worker),
            }
            worker.rest();
        }
    });
    drop(mailbox);
    let count = data.counter.into_inner().value;
    ledger.expect(count == data.increments.into_inner(), "an update of a cell was lost");
    domain.clean_up();
    data.pipeline.drain();
    ledger.expect(domain.stats().backlog == 0, "a backlog remains after a clean-up");
}

/// Any thread may be the last to use a domain. There is no clean-up: dropping a domain must run
/// what is pending.
pub fn short_lived_domains(run: &Run) {
    let fresh = || {
        let domain = Arc::new(HazardDomain::new());
        domain.set_threshold(16);
        Arc::new(HazardCell::new_in(run.ledger.make(0), domain))
    };
    let cells = [(); 3].map(|()| Mutex::new(fresh()));
    run.employ(|worker| {
        while worker.step() {
            let slot = &cells[worker.rng.usize(..cells.len())];
            let cell = slot.lock().unwrap().clone();
            match worker.role {
                Role::Reader => worker.hold(&cell.load()),
                Role::Waiter if worker.steps % 64 == 1 => *slot.lock().unwrap() = fresh(),
                _ => cell.store(worker.make(0)),
            }
            worker.rest();
        }
    });
}
