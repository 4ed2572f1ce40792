//! Harris's lock-free ordered list, with Michael's way of unlinking one node at a time.
//!
//! A node is removed by tagging its own link, which then never changes again. After that, whichever
//! thread passes by unlinks and retires it.

use std::sync::atomic::Ordering::{Acquire, Release};

use saferecl::rcu::pointer::{Atomic, Owned, ReadGuard, Shared, read_lock};

const REMOVED: usize = 1;

struct Node<T> {
    value: T,
    next: Atomic<Node<T>>,
}

/// A set, in ascending order.
pub struct List<T> {
    head: Atomic<Node<T>>,
}

/// A link, and the node that it held.
type Place<'g, T> = (&'g Atomic<Node<T>>, Shared<'g, Node<T>>);

impl<T: Ord + Send + Sync + 'static> List<T> {
    pub fn new() -> Self {
        Self { head: Atomic::null() }
    }

    /// Never writes and never starts over.
    pub fn contains(&self, value: &T) -> bool {
        let guard = &read_lock();
        let mut current = self.head.load(Acquire, guard);
        while let Some(node) = current.as_ref() {
            current = node.next.load(Acquire, guard);
            if node.value >= *value {
                return node.value == *value && current.tag() != REMOVED;
            }
        }
        false
    }

    /// Returns whether the value was new.
    pub fn insert(&self, value: T) -> bool {
        let guard = &read_lock();
        let mut new = Owned::new(Node { value, next: Atomic::null() });
        loop {
            let (link, current) = self.find(&new.value, guard);
            if current.as_ref().is_some_and(|node| node.value == new.value) {
                return false;
            }
            new.next.set(current);
            match link.compare_exchange(current, new, Release, Acquire, guard) {
                Ok(_) => return true,
                Err(failed) => new = failed.new,
            }
        }
    }

    /// Returns whether this call removed the value.
    pub fn remove(&self, value: &T) -> bool {
        let guard = &read_lock();
        let (link, current) = self.find(value, guard);
        let Some(node) = current.as_ref().filter(|node| node.value == *value) else {
            return false;
        };
        let next = node.next.fetch_or(REMOVED, Acquire, guard);
        if !Self::unlink((link, current), next, guard) {
            self.find(value, guard);
        }
        next.tag() != REMOVED
    }

    /// The first node that is not less than `value`. Unlinks the removed nodes on the way.
    fn find<'g>(&'g self, value: &T, guard: &'g ReadGuard) -> Place<'g, T> {
        let (mut link, mut current) = (&self.head, self.head.load(Acquire, guard));
        while let Some(node) = current.as_ref() {
            let next = node.next.load(Acquire, guard);
            (link, current) = if next.tag() != REMOVED {
                if node.value >= *value {
                    break;
                }
                (&node.next, next)
            } else if Self::unlink((link, current), next, guard) {
                (link, next.with_tag(0))
            } else {
                (&self.head, self.head.load(Acquire, guard))
            };
        }
        (link, current)
    }

    /// Unlinks a removed node, unless the link has changed or its own node was removed.
    fn unlink((link, node): Place<T>, next: Shared<Node<T>>, guard: &ReadGuard) -> bool {
        let unlinked = link.compare_exchange(node, next.with_tag(0), Release, Acquire, guard);
        // SAFETY: only one exchange takes a node out of the list, and it never goes back in.
        unlinked.map(|_| unsafe { node.retire(guard) }).is_ok()
    }
}

impl<T> Drop for List<T> {
    fn drop(&mut self) {
        // SAFETY: a node that is still linked is not retired, and has no readers left.
        while let Some(mut node) = unsafe { self.head.take() } {
            self.head = std::mem::take(&mut node.next);
        }
    }
}
