//! A view of C's lock-free queue.
//!
//! It is Michael and Scott's, but a dequeue takes the first node itself, and adds a dummy first if
//! that would leave none. Rust dequeues by itself, because `cds_lfq_dequeue_rcu` can leave the tail
//! on the node that it takes, where an enqueuer finds it after its grace period has begun.

use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

use urcu_sys::{cds_lfq_node_rcu, cds_lfq_node_rcu_dummy, cds_lfq_queue_rcu};

use super::links::assert_holds_link;
use super::{CBox, LfqNode, Owner, Unlinked};
use crate::platform::tsan;
use crate::rcu::{RcuHead, ReadGuard, UrcuFlavor};

/// `cds_lfq_node_rcu_dummy`, which either language may make and the other free.
#[repr(C)]
struct Dummy {
    link: LfqNode,
    head: RcuHead,
    queue: AtomicPtr<cds_lfq_queue_rcu>,
}

const _: () = assert!(size_of::<Dummy>() == size_of::<cds_lfq_node_rcu_dummy>());
const _: () =
    assert!(std::mem::offset_of!(Dummy, queue) == std::mem::offset_of!(cds_lfq_node_rcu_dummy, q));

/// A typed view of a `cds_lfq` that C shares: a queue that takes no lock at either end.
///
/// ```
/// # #[cfg(urcu_memb)] {
/// use saferecl::rcu::c::{CBox, LfqNode, LfqView, sys};
/// use saferecl::rcu::{self, Memb};
/// use std::mem::{offset_of, zeroed};
///
/// #[repr(C)]
/// struct Job {
///     id: u32,
///     link: LfqNode,
/// }
///
/// // SAFETY: it is a plain C struct. C's own would be an `extern` static.
/// let mut queue: sys::cds_lfq_queue_rcu = unsafe { zeroed() };
/// let queue = &raw mut queue;
/// // SAFETY: the queue outlives the view, which is its only user.
/// let jobs: LfqView<CBox<Job>, Memb> = unsafe {
///     sys::cds_lfq_init_rcu(queue, Some(sys::urcu_memb_call_rcu));
///     LfqView::from_raw(queue, offset_of!(Job, link))
/// };
///
/// let guard = rcu::read_lock();
/// jobs.enqueue(CBox::new(Job { id: 7, link: LfqNode::new() }), &guard);
/// assert_eq!(jobs.dequeue(&guard).unwrap().id, 7);
/// # assert_eq!(unsafe { sys::cds_lfq_destroy_rcu(queue) }, 0);
/// # }
/// ```
#[doc(alias = "cds_lfq", alias = "rculfqueue")]
pub struct LfqView<'a, P, F> {
    /// Invariant: these two are as `from_raw` demands.
    queue: *mut cds_lfq_queue_rcu,
    offset: usize,
    borrow: PhantomData<&'a ()>,
    nodes: PhantomData<fn(P) -> (P, F)>,
}

// SAFETY: any thread may use the queue in a section. Owners are `Send`, and nodes `Sync`.
unsafe impl<P: Owner, F> Send for LfqView<'_, P, F> {}
// SAFETY: as above.
unsafe impl<P: Owner, F> Sync for LfqView<'_, P, F> {}

impl<P: Owner, F: UrcuFlavor> LfqView<'_, P, F> {
    /// Views `queue`, whose nodes have their [`LfqNode`] at `offset`.
    ///
    /// # Safety
    ///
    /// Whenever the view is in use:
    ///
    /// - `queue` is initialized, and holds `P::Node`s with an [`LfqNode`] at `offset`.
    /// - C uses it only in read sections of `F`, and can use and free every `P` that this view adds.
    /// - Whoever dequeues a node owns it, as a `P`, after a grace period of `F`. Until then only the
    ///   node's atomics and cells change.
    /// - If C dequeues while another thread uses the queue, it waits for **two** grace periods in a
    ///   row, for its nodes and in the queue's `call_rcu`. A program all in C needs that too:
    ///   `cds_lfq_dequeue_rcu` can leave the tail on its node until an enqueuer's section ends.
    ///
    /// # Panics
    ///
    /// If no link fits at `offset`.
    #[track_caller]
    pub const unsafe fn from_raw(queue: *mut cds_lfq_queue_rcu, offset: usize) -> Self {
        assert_holds_link::<P::Node, LfqNode>(offset);
        Self { queue, offset, borrow: PhantomData, nodes: PhantomData }
    }

    /// Adds `node` at the back.
    #[doc(alias = "cds_lfq_enqueue_rcu")]
    pub fn enqueue(&self, node: P, _guard: &ReadGuard<'_, F>) {
        let link = P::into_raw(node).wrapping_byte_add(self.offset).cast::<LfqNode>();
        // SAFETY: by the type's invariant the link is in the node, which is ours to give.
        unsafe {
            link.write(LfqNode::new());
            self.append(link);
        }
    }

    /// Takes the node at the front, which other threads may be looking at until a grace period ends.
    #[doc(alias = "cds_lfq_dequeue_rcu")]
    pub fn dequeue(&self, _guard: &ReadGuard<'_, F>) -> Option<Unlinked<P, F>> {
        // SAFETY: by the type's invariant the queue is live, and both are only accessed atomically.
        let [head, tail] = unsafe {
            [&raw mut (*self.queue).head, &raw mut (*self.queue).tail]
                .map(|end| AtomicPtr::<LfqNode>::from_ptr(end.cast()))
        };
        loop {
            // Acquire, here and for `next`: pairs with the exchange that stored the pointer.
            let first = head.load(Acquire);
            tsan::acquire(first);
            // SAFETY: by the type's invariant a node that was in the queue outlasts the section.
            let LfqNode { next, dummy } = unsafe { &*first };
            let (next, is_dummy) = (next.load(Acquire), dummy.load(Relaxed) != 0);
            if next.is_null() {
                if is_dummy {
                    return None;
                }
                let link = LfqNode { dummy: 1.into(), ..LfqNode::new() };
                let dummy = Dummy { link, head: RcuHead::new(), queue: self.queue.into() };
                // SAFETY: a dummy starts with its link, and this thread is in a section.
                unsafe { self.append(CBox::into_raw(CBox::new(dummy)).cast()) };
                continue;
            }
            // The tail only moves on, so after this nothing but the head leads to `first`. SeqCst,
            // as C's exchanges are full barriers: pairs with the loads of either end.
            if tail.load(SeqCst) == first {
                let _ = tail.compare_exchange(first, next, SeqCst, SeqCst);
            }
            if head.compare_exchange(first, next, SeqCst, Relaxed).is_err() {
                continue;
            }
            // SAFETY: the exchange unlinked it. It is a dummy from `malloc`, or else in a `P`.
            unsafe {
                if !is_dummy {
                    return Some(Unlinked::new(first.byte_sub(self.offset).cast()));
                }
                drop(Unlinked::<CBox<Dummy>, F>::new(first.cast()));
            }
        }
    }

    /// # Safety
    ///
    /// `link` is new, and in a dummy or a `P` that is ours to give. This thread is in a section.
    unsafe fn append(&self, link: *mut LfqNode) {
        tsan::release(link);
        // SAFETY: the caller's promise, and by the type's invariant the queue is live.
        unsafe { urcu_sys::cds_lfq_enqueue_rcu(self.queue, link.cast::<cds_lfq_node_rcu>()) }
    }
}

impl<P, F> fmt::Debug for LfqView<'_, P, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LfqView").field("queue", &self.queue).finish_non_exhaustive()
    }
}
