//! Where and when deleters run, and what they may do.

use std::mem::offset_of;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, Mutex};
use std::thread;

use saferecl::rcu::{Flavor, RcuCell, RcuDomain, RcuHead, RcuObject};

use crate::support::{DEADLINE, Drops, assert_panics, isolated, wait_until};
use crate::threads::{ParkedReader, spawn_until_asleep};

for_flavors!(all:
    never_run_inside_a_retirement_or_an_unlock,
    run_though_their_thread_idles_or_exits,
    a_barrier_covers_every_thread,
    a_barrier_waits_for_a_running_deleter,
    one_grace_period_serves_many,
    an_empty_barrier_needs_no_grace_period,
    the_others_run_when_one_panics,
    may_read_retire_and_synchronize,
    a_chain_of_retirements_needs_no_stack,
    a_barrier_in_one_panics,
    every_way_to_retire_waits_for_readers,
);

fn never_run_inside_a_retirement_or_an_unlock<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.set_high_water_mark(100);
        let (ran, has_run) = mpsc::channel();
        for _ in 0..2000 {
            let ran = ran.clone();
            domain.defer(move || ran.send(thread::current().id()).unwrap());
            drop(domain.read_lock());
        }
        assert!(has_run.iter().take(2000).all(|id| id != thread::current().id()));
    });
}

fn run_though_their_thread_idles_or_exits<F: Flavor>() {
    isolated(|| {
        let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
        let cell = RcuCell::<_, F>::new(drops.make(0));
        // The pauses spread the stores over the reclaimer's way to sleep.
        for pause in 0..25 {
            cell.store(drops.make(1));
            wait_until("an idle thread's value is dropped", || drops.live() == 1);
            thread::sleep(std::time::Duration::from_millis(pause));
        }
        let value = drops.make(2);
        thread::spawn(|| domain.defer(|| drop(value))).join().unwrap();
        wait_until("an exited thread's value is dropped", || drops.live() == 1);
    });
}

fn a_barrier_covers_every_thread<F: Flavor>() {
    isolated(|| {
        let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
        let steps = std::sync::Barrier::new(21);
        thread::scope(|scope| {
            for thread in 0..20 {
                let (drops, steps) = (&drops, &steps);
                scope.spawn(move || {
                    for value in (0..thread * 37).map(|n| drops.make(n)) {
                        domain.defer(|| drop(value));
                    }
                    steps.wait();
                    steps.wait();
                });
            }
            steps.wait();
            domain.barrier();
            let live = drops.live();
            steps.wait();
            assert_eq!(live, 0);
        });
        let stats = domain.stats();
        assert_eq!((stats.retired, stats.reclaimed, stats.backlog), (190 * 37, 190 * 37, 0));
    });
}

fn a_barrier_waits_for_a_running_deleter<F: Flavor>() {
    isolated(|| {
        let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
        let ((started, has_started), (finish, may_finish)) = (mpsc::channel(), mpsc::channel());
        domain.defer(move || started.send(()).map(|()| may_finish.recv().unwrap()).unwrap());
        has_started.recv().unwrap();
        // Too late for the round under way, so the barrier needs the next one too.
        let late = drops.make(1);
        domain.defer(|| drop(late));
        let barrier = spawn_until_asleep(move || (domain.barrier(), drops.live()).1);
        finish.send(()).unwrap();
        assert_eq!(barrier.join().unwrap(), 0);
    });
}

fn one_grace_period_serves_many<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        let guard = domain.read_lock();
        (0..10_000).for_each(|_| domain.defer(|| ()));
        drop(guard);
        domain.barrier();
        let stats = domain.stats();
        assert!(stats.reclaimed == 10_000 && (1..=2).contains(&stats.grace_periods), "{stats:?}");
    });
}

fn an_empty_barrier_needs_no_grace_period<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.defer(|| ());
        (0..3).for_each(|_| domain.barrier());
        assert_eq!(domain.stats().grace_periods, 1);
    });
}

fn the_others_run_when_one_panics<F: Flavor>() {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            std::panic::panic_any(Bomb);
        }
    }
    isolated(|| {
        std::panic::set_hook(Box::new(|_| ()));
        let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
        for on_reclaimer in [true, false] {
            // Each panic's payload panics in turn when it is dropped.
            let cell = RcuCell::<_, F>::new((drops.make(0), None));
            for n in 1..=100 {
                cell.store((drops.make(n), (n == 50).then(|| Bomb)));
            }
            if on_reclaimer {
                wait_until("the reclaimer has run them", || domain.stats().backlog == 0);
            } else {
                domain.barrier();
            }
            assert_eq!(drops.live(), 1);
        }
        drop(std::panic::take_hook());
        assert_eq!((drops.dropped(), domain.stats().deleter_panics), (202, 2));
    });
}

fn may_read_retire_and_synchronize<F: Flavor>() {
    isolated(|| {
        let (domain, drops) = (RcuDomain::<F>::global(), Drops::new());
        domain.set_high_water_mark(1);
        let cell = Arc::new(RcuCell::<_, F>::new(drops.make(0)));
        let (shared, maker) = (cell.clone(), drops.clone());
        domain.defer(move || {
            (0..1000).for_each(|_| shared.update(|old| maker.make(old.get() + 1)));
            domain.synchronize();
            assert!(domain.synchronize_timeout(DEADLINE));
        });
        domain.barrier();
        domain.barrier();
        assert_eq!((cell.load().get(), drops.live(), domain.stats().deleter_panics), (1000, 1, 0));
    });
}

fn a_chain_of_retirements_needs_no_stack<F: Flavor>() {
    fn link<F: Flavor>(left: u32, depths: Sender<usize>) {
        let here = 0u8;
        depths.send((&raw const here).addr()).unwrap();
        if left > 0 {
            RcuDomain::<F>::global().defer(move || link::<F>(left - 1, depths));
        }
    }
    isolated(|| {
        let (depths, seen) = mpsc::channel();
        RcuDomain::<F>::global().defer(|| link::<F>(20, depths));
        let depths: Vec<_> = seen.iter().collect();
        // A sanitizer moves locals off the stack.
        assert!(depths.len() == 21 && (cfg!(sanitized) || depths[1] == depths[20]), "{depths:?}");
    });
}

fn a_barrier_in_one_panics<F: Flavor>() {
    isolated(|| {
        let domain = RcuDomain::<F>::global();
        domain.defer(|| {
            assert_panics("in a deleter", || domain.barrier());
            assert_panics("in a deleter", || RcuDomain::new().barrier());
            assert_panics("in a deleter", || domain.start_barrier().wait_timeout(DEADLINE));
            assert_panics("in a deleter", || pollster::block_on(domain.start_barrier()));
        });
        domain.barrier();
        assert_eq!((domain.stats().reclaimed, domain.stats().deleter_panics), (1, 0));
    });
}

type Pool = Arc<Mutex<Vec<u32>>>;

/// Returns its number to a pool when reclaimed.
#[repr(C)]
struct Node {
    number: u32,
    head: RcuHead,
    pool: Pool,
}

// SAFETY: the offset is that of the head.
unsafe impl RcuObject for Node {
    const HEAD_OFFSET: usize = offset_of!(Node, head);

    unsafe fn reclaim(this: *mut Self) {
        // SAFETY: every node is a box.
        let node = unsafe { Box::from_raw(this) };
        assert_ne!(node.number, 0, "this node's deleter panics");
        node.pool.lock().unwrap().push(node.number);
    }
}

fn every_way_to_retire_waits_for_readers<F: Flavor>() {
    unsafe extern "C" fn callback(head: *mut RcuHead) {
        // SAFETY: the head is a retired node's.
        unsafe { Node::reclaim(head.byte_sub(Node::HEAD_OFFSET).cast()) }
    }
    isolated(|| {
        let (domain, pool) = (RcuDomain::<F>::global(), Pool::default());
        let node = |number| Node { number, head: RcuHead::new(), pool: pool.clone() };
        let node = |number| Box::into_raw(Box::new(node(number)));
        let reader = ParkedReader::new(domain);
        // SAFETY: each object is a box that nothing else can reach.
        unsafe {
            (0..3).for_each(|number| domain.retire_intrusive(node(number)));
            domain.retire_head(&raw mut (*node(3)).head, callback);
            domain.retire(node(4), |node| Node::reclaim(node));
            let (numbers, pool): (*mut [u32], _) = (Box::into_raw(Box::new([5, 6])), pool.clone());
            domain.retire(numbers, move |all| pool.lock().unwrap().extend(Box::from_raw(all)));
        }
        let barrier = spawn_until_asleep(|| domain.barrier());
        assert_eq!((pool.lock().unwrap().len(), domain.stats().backlog), (0, 6));
        reader.finish();
        barrier.join().unwrap();
        pool.lock().unwrap().sort_unstable();
        assert_eq!(*pool.lock().unwrap(), [1, 2, 3, 4, 5, 6]);
        assert_eq!(domain.stats().deleter_panics, 1);
    });
}
