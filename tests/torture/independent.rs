//! Independent domains that come and go, and guards that change threads.

use std::sync::{Arc, Mutex};
use std::{mem, thread};

use saferecl::rcu::{RcuCell, RcuDomain};

use crate::crew::{Role, Run};

/// Readers pass their guards on, often to outlive the thread that took them.
pub fn moving_guards(run: &Run) {
    let (ledger, domain) = (run.ledger, RcuDomain::new());
    let cell = RcuCell::new_in(Box::new(ledger.make(0)), &domain);
    let mailbox = Mutex::new(None);
    run.employ(|worker| {
        while worker.step() {
            match worker.role {
                Role::Reader => {
                    let mine = cell.load();
                    let sighting = ledger.sight(&mine);
                    let theirs = mailbox.lock().unwrap().replace((mine, sighting));
                    if let Some((theirs, sighting)) = theirs {
                        worker.linger();
                        ledger.confirm(&theirs, sighting);
                    }
                }
                Role::Writer => cell.store(Box::new(worker.make(0))),
                Role::Waiter => drop(cell.replace(Box::new(worker.make(0)))),
            }
            worker.rest();
        }
        // After a fault the readers leave early, and a guard left here would hang the waiters.
        if ledger.failures() > 0 {
            mailbox.lock().unwrap().take();
        }
    });
}

/// Each cell has the only handle to its domain, which any thread may be the last to use. There is
/// no barrier: dropping a domain must run what is pending.
pub fn short_lived_domains(run: &Run) {
    let ledger = run.ledger;
    let fresh = || Arc::new(RcuCell::new_in(Box::new(ledger.make(0)), &RcuDomain::new()));
    let cells = [(); 3].map(|()| Mutex::new(fresh()));
    run.employ(|worker| {
        while worker.step() {
            let [slot, other] = [(); 2].map(|()| &cells[worker.rng.usize(..cells.len())]);
            let [cell, other] = [slot, other].map(|slot| slot.lock().unwrap().clone());
            match worker.role {
                Role::Reader => {
                    let (first, second) = (cell.load(), other.load());
                    let sighting = ledger.sight(&second);
                    worker.hold(&first);
                    drop(first);
                    if worker.one_in(256) {
                        thread::scope(|scope| {
                            scope.spawn(move || ledger.confirm(&second, sighting));
                        });
                    } else {
                        worker.linger();
                        ledger.confirm(&second, sighting);
                    }
                }
                Role::Writer => cell.store(Box::new(worker.make(0))),
                Role::Waiter => match worker.turn(3) {
                    0 => drop(cell.replace(Box::new(worker.make(0)))),
                    1 => cell.domain().barrier(),
                    _ => {
                        let old = mem::replace(&mut *slot.lock().unwrap(), fresh());
                        drop(old);
                    }
                },
            }
            worker.rest();
        }
    });
}
