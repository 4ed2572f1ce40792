//! A Harris-Michael ordered set: a sorted list in which a node is removed by marking its `next`
//! pointer, after which any thread that passes may unlink it.

use std::marker::PhantomData;
use std::mem::offset_of;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use saferecl::hazard::{HazardDomain, HazardHead, HazardObject, HazardPointer};

/// In a node's `next`, says that the node is removed. A marked `next` never changes again.
const MARK: usize = 1;

fn is_marked<T>(ptr: *mut T) -> bool {
    ptr.addr() & MARK != 0
}

fn unmarked<T>(ptr: *mut T) -> *mut T {
    ptr.map_addr(|address| address & !MARK)
}

struct Node<K> {
    key: K,
    next: AtomicPtr<Node<K>>,
    head: HazardHead,
}

// SAFETY: `head` is a `HazardHead`.
unsafe impl<K: Send + 'static> HazardObject for Node<K> {
    const HEAD_OFFSET: usize = offset_of!(Self, head);
}

/// Invariant: nodes are boxes in key order. Only a marked node is unlinked, and the thread that
/// unlinks it retires it. So the target of an unmarked link has not been retired.
pub struct OrderedSet<K> {
    first: AtomicPtr<Node<K>>,
    owns: PhantomData<K>,
}

/// Where a key belongs: `link` pointed to `next`, the first node that is not smaller.
struct Position<'a, K> {
    link: &'a AtomicPtr<Node<K>>,
    next: *mut Node<K>,
    /// That node, if it has the key.
    found: Option<&'a Node<K>>,
}

impl<K: Ord + Send + Sync + 'static> OrderedSet<K> {
    pub fn new() -> Self {
        Self { first: AtomicPtr::new(ptr::null_mut()), owns: PhantomData }
    }

    /// Walks hand over hand, unlinking the marked nodes on its way.
    fn find<'a>(&'a self, key: &K, pointers: &'a mut [HazardPointer; 2]) -> Position<'a, K> {
        let [behind, ahead] = pointers;
        let mut link = &self.first;
        loop {
            let next = ahead.protect_tagged(link, MARK);
            if is_marked(next) {
                // The node behind is removed, so the one that it points to may already be gone.
                link = &self.first;
                continue;
            }
            // SAFETY: it was protected while an unmarked link pointed to it.
            let Some(node) = (unsafe { next.as_ref() }) else {
                return Position { link, next, found: None };
            };
            let after = node.next.load(Acquire);
            if is_marked(after) {
                if link.compare_exchange(next, unmarked(after), AcqRel, Acquire).is_ok() {
                    // SAFETY: it is a box, and this thread unlinked it.
                    unsafe { HazardDomain::global().retire_intrusive(next) };
                }
            } else if node.key < *key {
                link = &node.next;
                behind.swap(ahead);
            } else {
                return Position { link, next, found: (node.key == *key).then_some(node) };
            }
        }
    }

    pub fn contains(&self, key: &K) -> bool {
        self.find(key, &mut HazardPointer::many()).found.is_some()
    }

    /// Returns whether the key was new.
    pub fn insert(&self, key: K) -> bool {
        let mut pointers = HazardPointer::many();
        let mut node = Box::new(Node { key, next: AtomicPtr::default(), head: HazardHead::new() });
        loop {
            let Position { link, next, found: None } = self.find(&node.key, &mut pointers) else {
                return false;
            };
            *node.next.get_mut() = next;
            let new = Box::into_raw(node);
            if link.compare_exchange(next, new, AcqRel, Acquire).is_ok() {
                return true;
            }
            // SAFETY: the box was not published.
            node = unsafe { Box::from_raw(new) };
        }
    }

    /// Returns whether the key was there.
    pub fn remove(&self, key: &K) -> bool {
        let mut pointers = HazardPointer::many();
        let Some(node) = self.find(key, &mut pointers).found else { return false };
        let mark = |next: *mut Node<K>| (!is_marked(next)).then(|| next.map_addr(|a| a | MARK));
        let removed = node.next.fetch_update(AcqRel, Acquire, mark).is_ok();
        // Passing the node again unlinks it.
        self.find(key, &mut pointers);
        removed
    }
}

impl<K> Drop for OrderedSet<K> {
    fn drop(&mut self) {
        let mut next = *self.first.get_mut();
        while !next.is_null() {
            // SAFETY: a node that is still linked is a box that was not retired.
            let mut node = unsafe { Box::from_raw(next) };
            next = unmarked(*node.next.get_mut());
        }
    }
}
