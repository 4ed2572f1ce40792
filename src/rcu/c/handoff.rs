//! Views of the queue and the stacks that need no RCU: whoever takes a node out owns it at once.

use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::{fmt, mem};

use libc::pthread_mutex_t;
use urcu_sys::{self as sys, __cds_lfs_stack, __cds_wfcq_head, __cds_wfs_stack, cds_wfcq_tail};

use super::links::assert_holds_link;
use super::writer_lock::WriterLock;
use super::{LfsNode, Owner, WfcqNode, WfsNode};
use crate::platform::failure::lock;
use crate::platform::sync::Mutex;
use crate::platform::tsan;

/// Turns owners into links and back. Invariant: a `P::Node` has a one-word link at `offset`.
struct Links<P> {
    offset: usize,
    nodes: PhantomData<fn(P) -> P>,
}

impl<P: Owner> Links<P> {
    /// Gives the node up, with its link cleared as liburcu demands.
    fn give<L>(&self, node: P) -> *mut L {
        let link = P::into_raw(node).wrapping_byte_add(self.offset).cast::<*mut L>();
        // SAFETY: by the type's invariant the link is in the node, which is still ours.
        unsafe { link.write(ptr::null_mut()) };
        tsan::release(link);
        link.cast()
    }

    /// # Safety
    ///
    /// `link` is null, or is in a node that the caller has taken out, and so owns as a `P`.
    unsafe fn take<L>(&self, link: *mut L) -> Option<P> {
        let link = NonNull::new(link)?.as_ptr();
        tsan::acquire(link);
        // SAFETY: the caller's promise.
        Some(unsafe { P::from_raw(link.byte_sub(self.offset).cast()) })
    }
}

/// What keeps consumers apart: C's mutex, or else one of the view's own.
///
/// Invariant: `theirs` is initialized and live.
struct Consumers {
    theirs: Option<NonNull<pthread_mutex_t>>,
    ours: Mutex<()>,
}

impl Consumers {
    #[track_caller]
    fn exclusively<R>(&self, f: impl FnOnce() -> R) -> R {
        let _held = match self.theirs {
            // SAFETY: the type's invariant.
            Some(mutex) => (Some(unsafe { WriterLock::acquire_briefly(mutex) }), None),
            None => (None, Some(lock(&self.ours))),
        };
        f()
    }
}

/// What the three views have in common.
macro_rules! view {
    (
        $(#[$attribute:meta])*
        $view:ident($($end:ident: $type:ty),+), $link:ident
    ) => {
        $(#[$attribute])*
        pub struct $view<'a, P> {
            // Invariant: all are as `from_raw` demands.
            $($end: *mut $type,)+
            links: Links<P>,
            consumers: Consumers,
            borrow: PhantomData<&'a ()>,
        }

        // SAFETY: any thread may add, and take under the mutex. Owners are `Send`.
        unsafe impl<P: Owner> Send for $view<'_, P> {}
        // SAFETY: as above.
        unsafe impl<P: Owner> Sync for $view<'_, P> {}

        impl<P: Owner> $view<'_, P> {
            #[doc = concat!(
                "Views a structure whose nodes have their [`", stringify!($link), "`] at `offset`,"
            )]
            /// and whose consumers hold `mutex`. That is usually the `lock` in C's struct, a pointer
            /// to which casts to the type without one. Pass null if this view is the only consumer.
            ///
            /// # Safety
            ///
            /// Whenever the view is in use:
            ///
            /// - The structure is initialized, and holds `P::Node`s with that link at `offset`.
            /// - Whoever takes a node out owns it at once, as a `P`, and C can use and free every
            ///   `P` that this view adds.
            /// - `mutex`, unless null, is initialized, and is neither recursive nor robust.
            /// - While this view takes nodes out, nothing else does so, or iterates, without
            ///   holding `mutex`. A read section is no substitute.
            ///
            /// # Panics
            ///
            /// If no link fits at `offset`.
            #[track_caller]
            pub const unsafe fn from_raw(
                $($end: *mut $type,)+
                offset: usize,
                mutex: *mut pthread_mutex_t,
            ) -> Self {
                assert_holds_link::<P::Node, $link>(offset);
                let consumers = Consumers { theirs: NonNull::new(mutex), ours: Mutex::new(()) };
                let links = Links { offset, nodes: PhantomData };
                Self { $($end,)+ links, consumers, borrow: PhantomData }
            }
        }

        impl<P> fmt::Debug for $view<'_, P> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($view))
                    $(.field(stringify!($end), &self.$end))+
                    .finish_non_exhaustive()
            }
        }
    };
}

view! {
    /// A typed view of a `cds_wfcq` that C shares: a queue whose producers never wait.
    ///
    /// As in C, a consumer sleeps 10 ms at a time behind a producer that was preempted.
    ///
    /// ```
    /// use saferecl::rcu::c::{CBox, WfcqNode, WfcqView, sys};
    /// use std::mem::{offset_of, zeroed};
    ///
    /// #[repr(C)]
    /// struct Job {
    ///     id: u32,
    ///     link: WfcqNode,
    /// }
    ///
    /// // SAFETY: both are plain C structs. C's own would be `extern` statics.
    /// let (mut head, mut tail): (sys::cds_wfcq_head, sys::cds_wfcq_tail) = unsafe { zeroed() };
    /// let (head, tail) = (&raw mut head, &raw mut tail);
    /// // SAFETY: the queue outlives the view, and its consumers hold its lock.
    /// let jobs: WfcqView<CBox<Job>> = unsafe {
    ///     sys::cds_wfcq_init(head, tail);
    ///     WfcqView::from_raw(head.cast(), tail, offset_of!(Job, link), &raw mut (*head).lock)
    /// };
    ///
    /// jobs.enqueue(CBox::new(Job { id: 7, link: WfcqNode::new() }));
    /// assert_eq!(jobs.dequeue().unwrap().id, 7);
    /// ```
    #[doc(alias = "cds_wfcq", alias = "wfcqueue")]
    WfcqView(head: __cds_wfcq_head, tail: cds_wfcq_tail), WfcqNode
}

impl<P: Owner> WfcqView<'_, P> {
    /// Adds `node` at the back. Returns whether the queue held others, as C's call does.
    #[doc(alias = "cds_wfcq_enqueue")]
    pub fn enqueue(&self, node: P) -> bool {
        // SAFETY: by the type's invariant the queue is live, and takes any `P`.
        unsafe { sys::cds_wfcq_enqueue(self.head, self.tail, self.links.give(node)) }
    }

    /// Takes the node at the front.
    #[doc(alias = "cds_wfcq_dequeue_blocking")]
    #[track_caller]
    pub fn dequeue(&self) -> Option<P> {
        // SAFETY: by the type's invariant there is no other consumer, and the node becomes ours.
        unsafe {
            let dequeue = || sys::__cds_wfcq_dequeue_blocking(self.head, self.tail);
            self.links.take(self.consumers.exclusively(dequeue))
        }
    }

    /// Moves all of `source`'s nodes to the back of this queue in one step. Returns whether it had
    /// any.
    ///
    /// # Panics
    ///
    /// If the two views have their links at different offsets.
    #[doc(alias = "cds_wfcq_splice_blocking")]
    #[track_caller]
    pub fn splice(&self, source: &WfcqView<'_, P>) -> bool {
        assert!(
            self.links.offset == source.links.offset,
            "these queues use different links of their nodes: dequeue and enqueue each instead"
        );
        // SAFETY: by the type's invariant the source has no other consumer, and gives `P`s, which
        // this queue takes.
        let outcome = source.consumers.exclusively(|| unsafe {
            sys::__cds_wfcq_splice_blocking(self.head, self.tail, source.head, source.tail)
        });
        outcome != sys::CDS_WFCQ_RET_SRC_EMPTY
    }

    /// Whether the queue has no node just now.
    #[doc(alias = "cds_wfcq_empty")]
    pub fn is_empty(&self) -> bool {
        // SAFETY: by the type's invariant the queue is live.
        unsafe { sys::cds_wfcq_empty(self.head, self.tail) }
    }
}

view! {
    /// A typed view of a `cds_wfs` that C shares: a stack whose producers never wait.
    ///
    /// As in C, a consumer sleeps 10 ms at a time behind a producer that was preempted. It is used
    /// as [`LfsView`] is.
    #[doc(alias = "cds_wfs", alias = "wfstack")]
    WfsView(stack: __cds_wfs_stack), WfsNode
}

view! {
    /// A typed view of a `cds_lfs` that C shares: a stack whose consumers never wait for a producer.
    ///
    /// ```
    /// use saferecl::rcu::c::{CBox, LfsNode, LfsView, sys};
    /// use std::mem::{offset_of, zeroed};
    ///
    /// #[repr(C)]
    /// struct Job {
    ///     id: u32,
    ///     link: LfsNode,
    /// }
    ///
    /// // SAFETY: it is a plain C struct. C's own would be an `extern` static.
    /// let mut stack: sys::cds_lfs_stack = unsafe { zeroed() };
    /// let stack = &raw mut stack;
    /// // SAFETY: the stack outlives the view, and its consumers hold its lock.
    /// let jobs: LfsView<CBox<Job>> = unsafe {
    ///     sys::cds_lfs_init(stack);
    ///     LfsView::from_raw(stack.cast(), offset_of!(Job, link), &raw mut (*stack).lock)
    /// };
    ///
    /// for id in 1..=3 {
    ///     jobs.push(CBox::new(Job { id, link: LfsNode::new() }));
    /// }
    /// assert_eq!(jobs.pop().unwrap().id, 3);
    /// assert!(jobs.pop_all().map(|job| job.id).eq([2, 1]));
    /// ```
    #[doc(alias = "cds_lfs", alias = "lfstack")]
    LfsView(stack: __cds_lfs_stack), LfsNode
}

macro_rules! stack {
    (
        $view:ident: $push:ident, $pop:ident, $pop_all:ident, $empty:ident, $next:expr,
        aliases: $push_alias:literal, $pop_alias:literal, $all_alias:literal, $empty_alias:literal
    ) => {
        impl<P: Owner> $view<'_, P> {
            /// Puts `node` on top. Returns whether the stack held others, as C's call does.
            #[doc(alias = $push_alias)]
            pub fn push(&self, node: P) -> bool {
                // SAFETY: by the type's invariant the stack is live, and takes any `P`.
                i64::from(unsafe { sys::$push(self.stack, self.links.give(node)) }) != 0
            }

            /// Takes the top node.
            #[doc(alias = $pop_alias)]
            #[track_caller]
            pub fn pop(&self) -> Option<P> {
                // SAFETY: by the type's invariant there is no other consumer, and the node becomes
                // ours.
                unsafe { self.links.take(self.consumers.exclusively(|| sys::$pop(self.stack))) }
            }

            /// Takes all nodes in one step.
            #[doc(alias = $all_alias)]
            #[track_caller]
            pub fn pop_all(&self) -> Popped<P> {
                // SAFETY: as for `pop`. A head is its first node.
                let top = self.consumers.exclusively(|| unsafe { sys::$pop_all(self.stack) });
                Popped { top: top.cast(), next: $next, links: Links { ..self.links } }
            }

            /// Whether the stack has no node just now.
            #[doc(alias = $empty_alias)]
            pub fn is_empty(&self) -> bool {
                // SAFETY: by the type's invariant the stack is live.
                unsafe { sys::$empty(self.stack) }
            }
        }
    };
}

stack! {
    WfsView: cds_wfs_push, __cds_wfs_pop_blocking, __cds_wfs_pop_all, cds_wfs_empty,
    // SAFETY: `Popped` passes a link of this stack. The call waits for its producer to finish.
    |link| unsafe { sys::cds_wfs_next_blocking(link.cast()).cast() },
    aliases: "cds_wfs_push", "cds_wfs_pop_blocking", "cds_wfs_pop_all_blocking", "cds_wfs_empty"
}

stack! {
    LfsView: cds_lfs_push, __cds_lfs_pop, __cds_lfs_pop_all, cds_lfs_empty,
    |link| {
        tsan::acquire(link);
        // SAFETY: `Popped` passes a link of this stack, which was written before its push.
        unsafe { link.cast::<*mut ()>().read() }
    },
    aliases: "cds_lfs_push", "cds_lfs_pop_blocking", "cds_lfs_pop_all_blocking", "cds_lfs_empty"
}

/// The nodes from [`WfsView::pop_all`] or [`LfsView::pop_all`], top first. It drops those that are
/// left.
#[doc(alias = "cds_wfs_for_each_blocking_safe", alias = "cds_lfs_for_each_safe")]
pub struct Popped<P: Owner> {
    /// Invariant: null, or the link of a `P` that this owns, as it does all that `next` leads to.
    top: *mut (),
    next: unsafe fn(*mut ()) -> *mut (),
    links: Links<P>,
}

// SAFETY: by the type's invariant it owns the nodes, and owners are `Send`.
unsafe impl<P: Owner> Send for Popped<P> {}
// SAFETY: a shared reference gives nothing.
unsafe impl<P: Owner> Sync for Popped<P> {}

impl<P: Owner> Iterator for Popped<P> {
    type Item = P;

    fn next(&mut self) -> Option<P> {
        let top = NonNull::new(self.top)?.as_ptr();
        // SAFETY: by the type's invariant the node is ours. Its link is read before it is given away.
        unsafe {
            self.top = (self.next)(top);
            self.links.take(top)
        }
    }
}

impl<P: Owner> FusedIterator for Popped<P> {}

impl<P: Owner> Drop for Popped<P> {
    fn drop(&mut self) {
        /// Drops the rest if one node's destructor panics.
        struct Rest<'a, P: Owner>(&'a mut Popped<P>);

        impl<P: Owner> Drop for Rest<'_, P> {
            fn drop(&mut self) {
                self.0.for_each(drop);
            }
        }

        let rest = Rest(self);
        rest.0.for_each(drop);
        mem::forget(rest);
    }
}

impl<P: Owner> fmt::Debug for Popped<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Popped").finish_non_exhaustive()
    }
}
