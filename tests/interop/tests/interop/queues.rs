//! Views of C's queues and stacks, with C at the other end.

use std::ffi::c_long;
use std::mem::offset_of;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{iter, ptr, thread};

use saferecl::rcu::c::{CBox, LfqView, LfsView, Unlinked, WfcqView, WfsView, memb, sys};
use saferecl::rcu::{self, Memb};
use saferecl_interop_tests::queues::{End, Job, QUEUES_CALLED, QUEUES_INLINED, Queues};

use crate::assert_holds_off;
use crate::support::{Counted, Drops, assert_panics, isolated};

struct Views {
    queues: [WfcqView<'static, CBox<Job>>; 2],
    wfs: WfsView<'static, CBox<Job>>,
    lfs: LfsView<'static, CBox<Job>>,
    lfq: LfqView<'static, CBox<Job>, Memb>,
}

/// Runs `test` against each build of the C, which it may call without registering.
fn with_each_build(test: fn(&Queues, Views)) {
    isolated(|| {
        memb::rcu_register_thread();
        for c in [&QUEUES_CALLED, &QUEUES_INLINED] {
            (c.init)();
            // SAFETY: the structures are static, jobs come from `malloc`, C's consumers hold the
            // locks, and it frees what it takes from the lock-free queue after two grace periods.
            let views = unsafe {
                let queues = [0, 1].map(|at| {
                    let (head, offset) = (c.heads[at], offset_of!(Job, wfcq));
                    WfcqView::from_raw(head.cast(), c.tails[at], offset, &raw mut (*head).lock)
                });
                let (wfs_lock, lfs_lock) = (&raw mut (*c.wfs).lock, &raw mut (*c.lfs).lock);
                Views {
                    queues,
                    wfs: WfsView::from_raw(c.wfs.cast(), offset_of!(Job, wfs), wfs_lock),
                    lfs: LfsView::from_raw(c.lfs.cast(), offset_of!(Job, lfs), lfs_lock),
                    lfq: LfqView::from_raw(c.lfq, offset_of!(Job, lfq)),
                }
            };
            test(c, views);
        }
    });
}

fn taken_by_c(end: End) -> Vec<c_long> {
    iter::repeat_with(|| (end.take)()).take_while(|&id| id != 0).collect()
}

fn ids(jobs: impl Iterator<Item = CBox<Job>>) -> Vec<c_long> {
    jobs.map(|job| job.id).collect()
}

#[test]
fn a_wait_free_queue_keeps_its_order_through_splices() {
    with_each_build(|c, Views { queues: [first, second], .. }| {
        assert!(first.is_empty() && first.dequeue().is_none() && !second.splice(&first));
        assert!(!first.enqueue(Job::boxed(1)));
        (c.wfcq_end.put)(2);
        // A node comes out with its link still set.
        assert!(first.enqueue(first.dequeue().unwrap()) && !first.is_empty());
        second.enqueue(Job::boxed(3));
        assert!(second.splice(&first) && first.is_empty());
        assert!(second.splice(&second));
        (c.wfcq_end.put)(4);
        (c.wfcq_splice_back)();
        assert_eq!(taken_by_c(c.wfcq_end), [4, 3, 2, 1]);

        // SAFETY: the view is refused before it touches the queue.
        let other: WfcqView<CBox<Job>> = unsafe {
            let (head, offset) = (c.heads[1].cast(), offset_of!(Job, wfs));
            WfcqView::from_raw(head, c.tails[1], offset, ptr::null_mut())
        };
        assert_panics("different links", || first.splice(&other));
    });
}

#[test]
fn stacks_pop_one_or_all() {
    macro_rules! check {
        ($stack:expr, $end:expr) => {
            assert!($stack.is_empty() && $stack.pop().is_none());
            assert_eq!($stack.pop_all().count(), 0);
            assert!(!$stack.push(Job::boxed(1)));
            ($end.put)(2);
            assert!($stack.push(Job::boxed(3)) && !$stack.is_empty());
            assert_eq!($stack.pop().unwrap().id, 3);
            let all = $stack.pop_all();
            assert!($stack.is_empty());
            ($end.put)(4);
            all.for_each(|job| assert!($stack.push(job)));
            assert_eq!(taken_by_c($end), [1, 2, 4]);
            (1..=3).for_each(|id| ($end.put)(id));
            assert_eq!(ids($stack.pop_all()), [3, 2, 1]);
        };
    }
    with_each_build(|c, Views { wfs, lfs, .. }| {
        check!(wfs, c.wfs_end);
        check!(lfs, c.lfs_end);
    });
}

#[test]
fn consumers_wait_for_cs_lock_and_producers_do_not() {
    with_each_build(|c, Views { queues: [queue, other], wfs, lfs, .. }| {
        // SAFETY: the structures are static, and each lock is undone on this thread.
        unsafe {
            let hold = |lock: *mut libc::pthread_mutex_t| {
                assert_eq!(libc::pthread_mutex_lock(lock), 0);
                move || assert_eq!(libc::pthread_mutex_unlock(lock), 0)
            };
            let release = hold(&raw mut (*c.heads[0]).lock);
            queue.enqueue(Job::boxed(1));
            assert_holds_off(move || assert!(other.splice(&queue)), release);
            let release = hold(&raw mut (*c.wfs).lock);
            wfs.push(Job::boxed(1));
            assert_holds_off(move || assert!(wfs.pop().is_some()), release);
            let release = hold(&raw mut (*c.lfs).lock);
            lfs.push(Job::boxed(1));
            assert_holds_off(move || assert_eq!(lfs.pop_all().count(), 1), release);
        }
    });
}

#[test]
fn what_is_left_of_a_pop_all_is_dropped_despite_a_panic() {
    struct Node(#[expect(dead_code)] Counted, sys::cds_lfs_node, bool);
    // SAFETY: only the stack uses the link.
    unsafe impl Send for Node {}
    // SAFETY: as above.
    unsafe impl Sync for Node {}
    impl Drop for Node {
        fn drop(&mut self) {
            assert!(!self.2, "bad node");
        }
    }

    let mut stack = sys::__cds_lfs_stack { head: ptr::null_mut() };
    // SAFETY: the stack is empty, and only this view uses it.
    let view: LfsView<Box<Node>> =
        unsafe { LfsView::from_raw(&mut stack, offset_of!(Node, 1), ptr::null_mut()) };
    let drops = Drops::new();
    for at in 0..4 {
        let link = sys::cds_lfs_node { next: ptr::null_mut() };
        view.push(Box::new(Node(drops.make(at), link, at == 2)));
    }
    let mut all = view.pop_all();
    drop(all.next());
    assert_eq!(drops.live(), 3);
    assert_panics("bad node", || drop(all));
    assert_eq!(drops.live(), 0);
}

#[test]
fn a_lock_free_queue_shares_its_dummies_and_retires_its_nodes() {
    with_each_build(|c, Views { lfq, .. }| {
        let guard = rcu::read_lock();
        assert!(lfq.dequeue(&guard).is_none());
        // Each language dequeues a last node, so that the other has its dummy to free.
        (c.lfq_end.put)(1);
        let first = lfq.dequeue(&guard).unwrap();
        lfq.enqueue(Job::boxed(2), &guard);
        (c.lfq_end.put)(3);
        assert_eq!(taken_by_c(c.lfq_end), [2, 3]);
        lfq.enqueue(Job::boxed(4), &guard);
        assert_eq!(lfq.dequeue(&guard).unwrap().id, 4);

        let (give, take) = std::sync::mpsc::channel();
        assert_holds_off(move || give.send(Unlinked::into_owner(first)).unwrap(), || drop(guard));
        lfq.enqueue(take.recv().unwrap(), &rcu::read_lock());
        assert_eq!(taken_by_c(c.lfq_end), [1]);
        // The second barrier covers the callbacks that the first one's queued.
        (0..2).for_each(|_| rcu::barrier());
        // SAFETY: nothing uses the queue again.
        assert_eq!(unsafe { sys::cds_lfq_destroy_rcu(c.lfq) }, 0);
    });
}

#[test]
fn a_dequeue_leaves_no_tail_on_what_it_retires() {
    with_each_build(|c, Views { lfq, .. }| {
        let guard = rcu::read_lock();
        lfq.enqueue(Job::boxed(1), &guard);
        // SAFETY: no other thread uses the queue.
        unsafe {
            let first = (*c.lfq).tail;
            (c.lfq_end.put)(2);
            // As an enqueuer leaves it if it is preempted between its two steps.
            let second = (&raw mut (*c.lfq).tail).replace(first);
            assert_eq!(lfq.dequeue(&guard).unwrap().id, 1);
            assert_eq!((*c.lfq).tail, second);
        }
        assert_eq!(taken_by_c(c.lfq_end), [2]);
    });
}

/// Each language produces on one thread and consumes on another, or C's consumer is Rust's too.
fn race(
    end: End,
    c_consumes: bool,
    put: &(dyn Fn(c_long) + Sync),
    take: &(dyn Fn() -> Vec<c_long> + Sync),
) {
    const EACH: c_long = 2000;
    let left = AtomicUsize::new(2 * EACH as usize);
    let consume = |take: &dyn Fn() -> Vec<c_long>| {
        memb::rcu_register_thread();
        let mut all = Vec::new();
        while left.load(Relaxed) > 0 {
            let some = take();
            left.fetch_sub(some.len(), Relaxed);
            all.extend(some);
            thread::yield_now();
        }
        all
    };
    let mut all = thread::scope(|scope| {
        scope.spawn(|| (1..=EACH).for_each(put));
        let theirs = scope.spawn(|| consume(&|| if c_consumes { taken_by_c(end) } else { take() }));
        let ours = scope.spawn(|| consume(take));
        (EACH + 1..=2 * EACH).for_each(|id| (end.put)(id));
        [ours.join().unwrap(), theirs.join().unwrap()].concat()
    });
    all.sort();
    assert!(all.into_iter().eq(1..=2 * EACH));
}

#[test]
fn every_job_arrives_once() {
    with_each_build(|c, Views { queues: [queue, batch], wfs, lfs, lfq }| {
        race(c.wfcq_end, true, &|id| _ = queue.enqueue(Job::boxed(id)), &|| {
            let first = queue.dequeue();
            batch.splice(&queue);
            ids(first.into_iter().chain(iter::from_fn(|| batch.dequeue())))
        });
        race(c.wfs_end, true, &|id| _ = wfs.push(Job::boxed(id)), &|| {
            ids(wfs.pop().into_iter().chain(wfs.pop_all()))
        });
        race(c.lfs_end, true, &|id| _ = lfs.push(Job::boxed(id)), &|| {
            ids(lfs.pop().into_iter().chain(lfs.pop_all()))
        });
        race(c.lfq_end, true, &|id| lfq.enqueue(Job::boxed(id), &rcu::read_lock()), &|| {
            iter::from_fn(|| Some(lfq.dequeue(&rcu::read_lock())?.id)).collect()
        });

        // SAFETY: from here on C only produces.
        let alone: WfcqView<CBox<Job>> = unsafe {
            let (head, offset) = (c.heads[0].cast(), offset_of!(Job, wfcq));
            WfcqView::from_raw(head, c.tails[0], offset, ptr::null_mut())
        };
        race(c.wfcq_end, false, &|id| _ = alone.enqueue(Job::boxed(id)), &|| {
            ids(iter::from_fn(|| alone.dequeue()))
        });
    });
}
