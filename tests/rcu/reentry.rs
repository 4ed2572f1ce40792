//! Wakers and stall hooks that call back into their domain.

use std::pin::Pin;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex};
use std::task::{Context, Wake, Waker};
use std::time::Duration;

use saferecl::rcu::{Completion, Flavor, RcuCell, RcuDomain};

use crate::support::{DEADLINE, Drops, isolated, wait_until};
use crate::threads::ParkedReader;

for_flavors!(all:
    a_waker_may_finish_its_future_and_use_the_domain,
    a_stall_hook_may_use_the_domain_and_replace_itself,
);

/// Polls its future inside `wake`, as an executor without a queue does.
struct InlineTask<F: Flavor> {
    future: Mutex<Option<Completion>>,
    cell: RcuCell<u32, F>,
    finished: Sender<u32>,
}

impl<F: Flavor> Wake for InlineTask<F> {
    fn wake(self: Arc<Self>) {
        let mut future = self.future.lock().unwrap();
        let waker = Waker::from(self.clone());
        if Pin::new(future.as_mut().unwrap()).poll(&mut Context::from_waker(&waker)).is_ready() {
            *future = None;
            self.cell.update(|n| n + 1);
            let old = self.cell.replace(0);
            self.cell.domain().barrier();
            self.finished.send(old).unwrap();
        }
    }
}

fn a_waker_may_finish_its_future_and_use_the_domain<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        for start in [RcuDomain::start_synchronize, RcuDomain::start_barrier] {
            let reader = ParkedReader::new(domain);
            domain.defer(|| ());
            let (finished, has_finished) = mpsc::channel();
            let future = Mutex::new(Some(start(domain)));
            Arc::new(InlineTask::<F> { future, cell: RcuCell::new(1), finished }).wake();
            assert!(has_finished.try_recv().is_err());
            reader.finish();
            assert_eq!(has_finished.recv(), Ok(2));
            assert_eq!(domain.stats().backlog, 0);
        }
    });
}

fn a_stall_hook_may_use_the_domain_and_replace_itself<F: Flavor>() {
    isolated(|| {
        let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
        let (reported, has_reported) = mpsc::channel();
        let (cell, maker) = (RcuCell::<_, F>::new(drops.make(1)), drops.clone());
        domain.set_stall_timeout(Duration::from_millis(10));
        domain.set_stall_hook(move |_| {
            cell.update(|old| maker.make(old.get() + 1));
            domain.set_stall_timeout(Duration::MAX);
            domain.set_stall_hook(|_| ());
            reported.send((cell.load().get(), domain.stats().backlog)).unwrap();
        });
        let reader = ParkedReader::new(domain);
        let grace_period = domain.start_synchronize();
        assert_eq!(has_reported.recv(), Ok((2, 1)));
        assert!(has_reported.recv().is_err(), "the replaced hook is dropped, and not called again");
        reader.finish();
        assert!(grace_period.wait_timeout(DEADLINE));
        domain.barrier();
        wait_until("the hook's cell is dropped", || drops.live() == 0);
    });
}
