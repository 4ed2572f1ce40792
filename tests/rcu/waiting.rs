//! Tokens, timeouts and futures.

use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::task::{Context, Wake, Waker};
use std::time::Duration;

use saferecl::rcu::{Completion, Flavor, RcuDomain};

use crate::support::{DEADLINE, Drops, isolated, wait_until};
use crate::threads::{ParkedReader, spawn_until_asleep};

for_flavors!(all:
    a_token_completes_only_after_its_readers,
    a_grace_period_under_way_does_not_complete_a_later_token,
    a_timeout_gives_up_and_a_later_wait_succeeds,
    a_future_wakes_its_latest_waker,
    futures_of_one_grace_period_are_all_woken,
    cancelling_frees_nothing_and_keeps_no_waker,
    a_barrier_future_waits_for_deleters_and_a_grace_period_does_not,
    a_panicking_waker_harms_no_other,
);

static_assertions::assert_impl_all!(Completion: Send, Sync, Unpin);

const BRIEFLY: Duration = Duration::from_millis(20);

#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

fn is_ready(future: &mut Completion, waker: impl Into<Waker>) -> bool {
    pin!(future).poll(&mut Context::from_waker(&waker.into())).is_ready()
}

fn a_token_completes_only_after_its_readers<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let guard = domain.read_lock();
        let token = Arc::new(domain.start_synchronize());
        let shared = token.clone();
        let waiter = spawn_until_asleep(move || shared.wait_timeout(Duration::MAX));
        assert!(!token.is_complete());
        drop(guard);
        assert!(waiter.join().unwrap() && token.is_complete());

        let token = domain.start_synchronize();
        domain.synchronize();
        assert!(token.is_complete());
    });
}

fn a_grace_period_under_way_does_not_complete_a_later_token<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let early = ParkedReader::new(domain);
        let writer = spawn_until_asleep(|| domain.synchronize());
        let late = ParkedReader::new(domain);
        let token = domain.start_synchronize();
        early.finish();
        assert!(!token.wait_timeout(BRIEFLY));
        late.finish();
        assert!(token.wait_timeout(DEADLINE));
        writer.join().unwrap();
    });
}

fn a_timeout_gives_up_and_a_later_wait_succeeds<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let reader = ParkedReader::new(domain);
        assert!(!domain.synchronize_timeout(Duration::ZERO));
        assert!(!domain.synchronize_timeout(2 * BRIEFLY));
        reader.finish();
        assert!(domain.synchronize_timeout(DEADLINE));
        assert!(domain.stats().grace_periods > 0);
    });
}

fn a_future_wakes_its_latest_waker<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let reader = ParkedReader::new(domain);
        let [stale, latest] = [(); 2].map(|()| Arc::new(Wakes::default()));
        let mut future = domain.start_synchronize();
        assert!(!is_ready(&mut future, stale.clone()) && !is_ready(&mut future, latest.clone()));
        reader.finish();
        wait_until("the task is woken", || latest.0.load(SeqCst) == 1);
        assert!(is_ready(&mut future, latest) && stale.0.load(SeqCst) == 0);
    });
}

fn futures_of_one_grace_period_are_all_woken<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let reader = ParkedReader::new(domain);
        let wakes = Arc::new(Wakes::default());
        // At most one grace period starts meanwhile, so at least two of these share theirs.
        let mut futures = [(); 3].map(|()| domain.start_synchronize());
        assert!(futures.iter_mut().all(|future| !is_ready(future, wakes.clone())));
        reader.finish();
        wait_until("each is woken", || wakes.0.load(SeqCst) == 3);
    });
}

fn cancelling_frees_nothing_and_keeps_no_waker<F: Flavor>() {
    isolated(|| {
        let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
        let (reader, wakes) = (ParkedReader::new(domain), Arc::new(Wakes::default()));
        let value = drops.make(1);
        domain.defer(|| drop(value));
        for mut future in [domain.start_synchronize(), domain.start_barrier()] {
            assert!(!is_ready(&mut future, wakes.clone()));
        }
        assert!(!domain.start_barrier().wait_timeout(BRIEFLY));
        assert_eq!((drops.live(), Arc::strong_count(&wakes)), (1, 1));
        reader.finish();
        pollster::block_on(domain.start_barrier());
        assert_eq!(drops.live(), 0);
    });
}

fn a_barrier_future_waits_for_deleters_and_a_grace_period_does_not<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let ((started, has_started), (finish, may_finish)) = (mpsc::channel(), mpsc::channel());
        domain.defer(move || started.send(()).map(|()| may_finish.recv().unwrap()).unwrap());
        has_started.recv().unwrap();
        let barrier = domain.start_barrier();
        pollster::block_on(domain.start_synchronize());
        assert!(!barrier.wait_timeout(BRIEFLY));
        finish.send(()).unwrap();
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        runtime.block_on(runtime.spawn(barrier)).unwrap();
        assert_eq!(domain.stats().backlog, 0);
    });
}

fn a_panicking_waker_harms_no_other<F: Flavor>() {
    struct Panics;
    impl Wake for Panics {
        fn wake(self: Arc<Self>) {
            panic!("in a waker");
        }
    }
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let reader = ParkedReader::new(domain);
        let mut first = domain.start_synchronize();
        assert!(!is_ready(&mut first, Arc::new(Panics)));
        let second = spawn_until_asleep(|| pollster::block_on(domain.start_synchronize()));
        reader.finish();
        second.join().unwrap();
        assert!(domain.synchronize_timeout(DEADLINE));
    });
}
