//! Pointers and cells in an RCU domain, with every way to retire and to wait.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use saferecl::rcu::{
    Flavor, RcuCell, RcuDomain, RcuHead, RcuObject, RcuOptionCell, RcuPtr, ReadGuard,
};

use crate::crew::{Role, Run, Watch, Worker};
use crate::ledger::Object;
use crate::pipeline::{Node, Pipeline, Reclaimer, Unlinked, age_head};
use crate::sections::{self, Readable};

type CallRcu<F> = unsafe fn(&RcuDomain<F>, *mut RcuHead, unsafe extern "C" fn(*mut RcuHead));

/// A domain as the pipeline's reclaimer.
pub struct GracePeriods<F: Flavor> {
    domain: RcuDomain<F>,
    call_rcu: CallRcu<F>,
}

impl<F: Flavor> GracePeriods<F> {
    /// For a flavor without `call_rcu`.
    pub fn new(domain: &RcuDomain<F>) -> Self {
        Self { domain: domain.clone(), call_rcu: RcuDomain::retire_head }
    }
}

#[cfg(urcu)]
impl<F: saferecl::rcu::UrcuFlavor> GracePeriods<F> {
    pub fn liburcu() -> Self {
        Self { domain: RcuDomain::global().clone(), call_rcu: RcuDomain::call_rcu }
    }
}

impl<F: Flavor> Reclaimer for GracePeriods<F> {
    fn retire(&self, node: Unlinked, rng: &mut Rng) {
        let domain = &self.domain;
        let _inside_a_section = (rng.u8(..4) == 0).then(|| domain.read_lock());
        // SAFETY: no new reader can reach the node, and each deleter takes back the claim to it.
        unsafe {
            match rng.u8(..5) {
                0 => domain.defer(move || node.age()),
                1 => domain.retire(node.into_raw(), |node| Node::reclaim(node)),
                2 => domain.retire_intrusive(node.into_raw()),
                3 => domain.retire_head(node.into_head(), age_head),
                _ => (self.call_rcu)(domain, node.into_head(), age_head),
            }
        }
    }

    fn flush(&self) {
        self.domain.barrier();
    }
}

/// What the readers of one domain share.
struct Pointers<R, F: Flavor> {
    pipeline: Pipeline<R>,
    /// Replaced blindly.
    cell: RcuCell<Object, F>,
    /// Boxed, so that what `replace` returns is poisoned where its readers saw it.
    optional: RcuOptionCell<Box<Object>, F>,
    /// Only ever incremented, `increments` times.
    counter: RcuCell<Object, F>,
    increments: AtomicU64,
}

impl<R: Reclaimer, F: Flavor> Readable<F> for Pointers<R, F> {
    fn look<'a>(&'a self, guard: &'a ReadGuard<'_, F>, watch: &mut Watch<'a>, worker: &mut Worker) {
        let slot = self.pipeline.slot(&mut worker.rng);
        // SAFETY: the slot is atomic, and its nodes keep their memory for a grace period.
        let node = unsafe { RcuPtr::<Node, F>::from_ptr(slot.as_ptr()).read(guard) };
        watch.see(&node.unwrap().object);
        watch.see(self.cell.read(guard));
        self.optional.read(guard).map(|object| watch.see(object));
        let count = watch.see(self.counter.read(guard));
        if worker.one_in(8) {
            let later = self.counter.load();
            worker.hold(&later);
            worker.ledger.expect(later.value >= count, "a cell went back to an older value");
        }
    }
}

impl<R: Reclaimer, F: Flavor> Pointers<R, F> {
    write_to_cells!();

    fn wait(&self, worker: &mut Worker) {
        let domain = self.cell.domain();
        let node = self.pipeline.unlink(self.pipeline.slot(&mut worker.rng));
        let mut timeouts = (0..).map(|doublings| Duration::from_micros(50 << doublings));
        let barrier = |wait: &mut dyn FnMut()| {
            // Relaxed, as the barrier must itself order the deleter before its return.
            let ran = Arc::new(AtomicBool::new(false));
            let flag = ran.clone();
            domain.defer(move || flag.store(true, Relaxed));
            wait();
            worker.ledger.expect(ran.load(Relaxed), "a barrier ended before an earlier deleter");
        };
        match worker.turn(10) {
            0 => domain.synchronize(),
            1 => while !domain.synchronize_timeout(timeouts.next().unwrap()) {},
            2 => {
                let token = domain.start_synchronize();
                while !token.is_complete() {
                    thread::sleep(Duration::from_micros(50));
                }
            }
            3 => pollster::block_on(domain.start_synchronize()),
            4 => domain.register_thread().unwrap().synchronize(),
            5 => {
                drop(self.optional.replace(Some(Box::new(worker.make(0)))));
                drop(self.cell.replace(worker.make(0)));
            }
            6 => barrier(&mut || domain.barrier()),
            7 => barrier(&mut || domain.register_thread().unwrap().barrier()),
            8 => barrier(&mut || pollster::block_on(domain.start_barrier())),
            _ => barrier(&mut || {
                let token = domain.start_barrier();
                while !token.wait_timeout(timeouts.next().unwrap()) {}
            }),
        }
        // Each of those spans a grace period that began after the node was unlinked.
        node.age();
    }
}

/// `reclaimer` stands for `domain`.
pub fn pointers<F: Flavor>(run: &Run, domain: &RcuDomain<F>, reclaimer: impl Reclaimer) {
    let ledger = run.ledger;
    // Under the lowest mark, writers are slowed all the time.
    domain.set_high_water_mark([256, 4096, 65_536][(run.seed % 3) as usize]);
    let data = Pointers {
        pipeline: Pipeline::new(reclaimer, ledger),
        cell: RcuCell::new_in(ledger.make(0), domain),
        optional: RcuOptionCell::new_in(None, domain),
        counter: RcuCell::new_in(ledger.make(0), domain),
        increments: AtomicU64::new(0),
    };
    run.employ(|worker| match worker.role {
        Role::Reader => sections::read(domain, &data, worker),
        Role::Writer => {
            while worker.step() {
                data.write(worker);
                worker.rest();
            }
        }
        Role::Waiter => {
            while worker.step() {
                data.wait(worker);
            }
        }
    });
    let count = data.counter.into_inner().value;
    ledger.expect(count == data.increments.into_inner(), "an update of a cell was lost");
    domain.barrier();
    data.pipeline.drain();
    ledger.expect(domain.stats().backlog == 0, "a backlog remains after a barrier");
}
