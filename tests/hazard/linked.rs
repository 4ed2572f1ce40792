//! Link counting.

use std::iter::successors;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::{ptr, thread};

use saferecl::hazard::{Cohort, HazardCell, HazardDomain, HazardOptionCell, HazardPointer, Linked};

use crate::support::{Counted, Drops, assert_panics};
use crate::{manual_domain, on_drop};

struct Node {
    value: Counted,
    next: Option<Linked<Node>>,
}

fn chain(drops: &Drops, len: u64, tail: Option<Linked<Node>>) -> Option<Linked<Node>> {
    (0..len).fold(tail, |next, i| Some(Linked::new(Node { value: drops.make(i), next })))
}

/// Counts the nodes, and checks that each is alive.
fn len(first: &Node) -> usize {
    successors(Some(first), |node| node.next.as_deref())
        .inspect(|node| _ = node.value.get())
        .count()
}

#[test]
fn one_hazard_pointer_covers_a_chain_and_one_scan_takes_it_on_a_small_stack() {
    let body = || {
        let (domain, drops) = (manual_domain(), Drops::new());
        let cell = HazardOptionCell::new_in(chain(&drops, 100_000, None), &domain);
        let reader = cell.load().unwrap();
        cell.store(None);
        domain.clean_up();
        assert_eq!((len(&reader), domain.stats().hazard_pointers), (100_000, 1));
        drop(reader);
        domain.clean_up();
        assert_eq!((drops.live(), domain.stats().scans), (0, 2));
    };
    thread::Builder::new().stack_size(256 << 10).spawn(body).unwrap().join().unwrap();
}

#[test]
fn a_shared_tail_stays_until_its_last_link_goes() {
    let drops = Drops::new();
    let tail = chain(&drops, 10, None);
    let (first, second) = (chain(&drops, 1, tail.clone()), chain(&drops, 2, tail));
    drop(first);
    assert_eq!((drops.live(), len(second.as_ref().unwrap())), (12, 12));
    drop(second);
    assert_eq!((drops.live(), format!("{:?}", Linked::new(1))), (0, "1".into()));
}

#[test]
fn a_panic_in_a_destructor_loses_no_node() {
    let drops = Drops::new();
    let branch = || chain(&drops, 100, None);
    let faulty = Linked::new((branch(), on_drop(|| panic!("a node")), branch()));
    assert_panics("a node", || drop(Linked::new((branch(), faulty, branch()))));
    drop(branch());
    assert_eq!((drops.live(), drops.dropped()), (0, 500));
}

#[test]
fn a_cohort_that_a_destructor_drops_has_released_its_links_when_that_returns() {
    let (drops, domain) = (Drops::new(), std::sync::Arc::new(manual_domain()));
    let cell = HazardCell::new_in(chain(&drops, 3, None), Cohort::new_in(domain));
    cell.store(None);
    Linked::retire(chain(&drops, 3, None).unwrap(), cell.domain());
    drop(Linked::new(on_drop(move || {
        assert_eq!(drops.live(), 6);
        drop(cell);
        assert_eq!(drops.live(), 0);
    })));
}

/// A stack whose readers walk all of it under one hazard pointer.
struct Stack<'a> {
    /// Null, or a link.
    top: AtomicPtr<Node>,
    domain: &'a HazardDomain,
}

impl Stack<'_> {
    /// Replaces the top with what `f` makes of a link to it.
    fn update(&self, f: impl Fn(Option<Linked<Node>>) -> Option<Linked<Node>>) {
        let mut pointer = HazardPointer::new_in(self.domain);
        // SAFETY: `top` is protected, and each raw link is taken back by whoever has it.
        let take = |raw: *mut Node| (!raw.is_null()).then(|| unsafe { Linked::from_raw(raw) });
        loop {
            let top = pointer.protect(&self.top);
            // SAFETY: as above.
            let new = f((!top.is_null()).then(|| unsafe { Linked::clone_raw(top) }));
            let new = new.map_or(ptr::null_mut(), Linked::into_raw);
            match self.top.compare_exchange(top, new, AcqRel, Relaxed) {
                Ok(old) => return take(old).map_or((), |old| Linked::retire(old, &self.domain)),
                Err(_) => drop(take(new)),
            }
        }
    }

    fn push(&self, drops: &Drops) {
        self.update(|top| chain(drops, 1, top));
    }

    fn pop(&self) {
        self.update(|top| top.unwrap().next.clone());
    }
}

#[test]
fn links_retired_again_and_again_do_not_pile_up_behind_a_reader() {
    let (domain, drops) = (HazardDomain::new(), Drops::new());
    domain.set_threshold(10);
    let stack = Stack { top: AtomicPtr::default(), domain: &domain };
    (0..3).for_each(|_| stack.push(&drops));
    let mut pointer = HazardPointer::new_in(&domain);
    let seen = pointer.protect(&stack.top);
    for _ in 0..1000 {
        stack.push(&drops);
        stack.pop();
        assert!(domain.stats().backlog <= 12);
    }
    stack.update(|_| None);
    domain.clean_up();
    // SAFETY: it is protected.
    assert_eq!((len(unsafe { &*seen }), drops.live(), domain.stats().backlog), (3, 3, 1));
    drop(pointer);
    domain.clean_up();
    assert_eq!(drops.live(), 0);
}

#[test]
fn readers_walk_live_chains_while_writers_push_and_pop() {
    let (domain, drops) = (HazardDomain::new(), Drops::new());
    domain.set_threshold(8);
    let stack = Stack { top: AtomicPtr::default(), domain: &domain };
    let work = || {
        let mut pointer = HazardPointer::new_in(&domain);
        for round in 0..2000 {
            (0..=round % 4).for_each(|_| stack.push(&drops));
            let seen = pointer.protect(&stack.top);
            (0..=round % 4).for_each(|_| stack.pop());
            // SAFETY: it is protected, and this thread's pushes kept it from being null.
            assert!(len(unsafe { &*seen }) > round % 4);
        }
    };
    thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(work)));
    domain.clean_up();
    assert_eq!((drops.live(), stack.top.into_inner()), (0, ptr::null_mut()));
}
