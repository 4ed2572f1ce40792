//! A model of asymmetric fences in which a light fence pairs only with a heavy one.
//!
//! Each thread has a mailbox, which its light fences update and every heavy fence updates too.
//! Updates of one mailbox are ordered and synchronize, as a `membarrier` interrupt does with the
//! thread that it lands on. Two light fences share no mailbox, so they order nothing.
//!
//! Start a model with [`model`], and its threads with [`spawn`].

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, AcqRel, Relaxed, SeqCst};

use loom::sync::atomic::{AtomicUsize, fence};
use loom::thread::JoinHandle;

use crate::weaken;

/// The most threads in a model, with the one that starts it.
pub const THREADS: usize = 3;

thread_local! {
    // Loom runs all the threads of a model on one real thread.
    static MAILBOXES: RefCell<Option<Rc<[AtomicUsize; THREADS]>>> = const { RefCell::new(None) };
    static SPAWNED: Cell<usize> = const { Cell::new(0) };
}

loom::thread_local! {
    static INDEX: Cell<usize> = Cell::new(0);
}

/// Explores the executions of `body` that have at most `preemptions` preemptions.
pub fn model(preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.max_branches = 5000;
    builder.check(move || {
        SPAWNED.set(0);
        MAILBOXES.set(Some(Rc::new(std::array::from_fn(|_| AtomicUsize::new(0)))));
        body();
    });
}

pub fn spawn<R: 'static>(body: impl FnOnce() -> R + 'static) -> JoinHandle<R> {
    let index = SPAWNED.replace(SPAWNED.get() + 1) + 1;
    loom::thread::spawn(move || {
        INDEX.with(|own| own.set(index));
        body()
    })
}

/// The calling thread's number, below [`THREADS`].
pub fn thread_index() -> usize {
    INDEX.with(Cell::get)
}

fn mailboxes() -> Rc<[AtomicUsize; THREADS]> {
    MAILBOXES.with_borrow(|mailboxes| mailboxes.clone().expect("`model` is running"))
}

/// A light fence. Only `SeqCst` is modelled; anything weaker does nothing.
#[track_caller]
pub fn light(order: Ordering) {
    if weaken::here(order) == SeqCst {
        mailboxes()[thread_index()].fetch_add(1, AcqRel);
    }
}

/// The form of [`light`] that remembers the back end.
#[derive(Clone, Copy)]
pub struct Light;

impl Light {
    pub fn new() -> Self {
        Self
    }

    #[track_caller]
    pub fn fence(self, order: Ordering) {
        light(order);
    }
}

/// A heavy fence. Weakened, it is still an ordinary `SeqCst` fence and a light one.
#[track_caller]
pub fn heavy(order: Ordering) {
    if weaken::here(order) == SeqCst {
        for mailbox in mailboxes().iter() {
            mailbox.fetch_add(1, AcqRel);
        }
    } else {
        mailboxes()[thread_index()].fetch_add(1, AcqRel);
    }
    fence(SeqCst);
}

/// Whether some execution of the store-buffering test lets both threads miss the other's store.
fn both_can_miss(first: fn(Ordering), second: fn(Ordering)) -> bool {
    let missed = std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false));
    let report = missed.clone();
    model(3, move || {
        let flags = Rc::new([AtomicUsize::new(0), AtomicUsize::new(0)]);
        let side = move |own: usize, fence: fn(Ordering)| {
            flags[own].store(1, Relaxed);
            fence(SeqCst);
            flags[1 - own].load(Relaxed)
        };
        let other = side.clone();
        let other = spawn(move || other(1, second));
        report.fetch_or(side(0, first) + other.join().unwrap() == 0, Relaxed);
    });
    missed.load(Relaxed)
}

#[test]
fn a_light_fence_pairs_only_with_a_heavy_one() {
    assert!(!both_can_miss(light, heavy));
    assert!(!both_can_miss(heavy, heavy));
    assert!(!both_can_miss(heavy, fence));
    assert!(both_can_miss(light, light));
    assert!(both_can_miss(light, fence));
    assert!(both_can_miss(drop, heavy));
}
