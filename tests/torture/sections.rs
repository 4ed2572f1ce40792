//! Every way to be an RCU reader.

use saferecl::rcu::{Flavor, RcuDomain, ReadGuard};

use crate::crew::{Watch, Worker};

/// Data that is read under a guard.
pub trait Readable<F: Flavor> {
    fn look<'a>(&'a self, guard: &'a ReadGuard<'_, F>, watch: &mut Watch<'a>, worker: &mut Worker);
}

/// A reader's shift.
pub fn read<F: Flavor>(domain: &RcuDomain<F>, data: &impl Readable<F>, worker: &mut Worker) {
    match worker.rng.u8(..3) {
        0 => {
            while worker.step() {
                section(domain.read_lock(), data, worker);
                worker.rest();
            }
            if worker.one_in(2) {
                domain.unregister_thread().unwrap();
            }
        }
        1 => {
            let mut thread = domain.register_thread().unwrap();
            while worker.step() {
                section(thread.read_lock(), data, worker);
                match worker.rng.u8(..4) {
                    0 => thread.offline(|| worker.rest()),
                    1 => {}
                    _ => thread.quiescent_state(),
                }
            }
        }
        _ => {
            domain.thread_online();
            while worker.step() {
                section(domain.read_lock(), data, worker);
                if worker.one_in(4) {
                    domain.thread_offline();
                    worker.rest();
                    domain.thread_online();
                } else {
                    domain.quiescent_state();
                }
            }
            domain.thread_offline();
        }
    }
}

/// Reads under `guard`, and meanwhile does things that must not end its protection.
fn section<F: Flavor>(guard: ReadGuard<'_, F>, data: &impl Readable<F>, worker: &mut Worker) {
    let domain = guard.domain();
    if worker.one_in(16) {
        let inner = domain.read_lock();
        let mut watch = Watch::new(worker.ledger);
        data.look(&inner, &mut watch, worker);
        drop(guard);
        worker.linger();
        return watch.confirm();
    }
    let mut watch = Watch::new(worker.ledger);
    data.look(&guard, &mut watch, worker);
    match worker.rng.u8(..16) {
        0..4 => section(domain.read_lock(), data, worker),
        4 => domain.quiescent_state(),
        // SAFETY: the section is closed at once, on this thread, and protects nothing.
        5 => unsafe {
            domain.lock();
            domain.unlock();
        },
        _ => {}
    }
    worker.linger();
    watch.confirm();
}
