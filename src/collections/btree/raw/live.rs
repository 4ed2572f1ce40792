//! A tree that readers and writers share.

use std::borrow::Borrow;
use std::marker::PhantomData;

use super::node::{Link, Node};
use super::owned::Share;
use super::search::{End, Path};
use super::turn::{Turn, Turns};
use super::{Draft, Entry, Frozen, Tree, Walk};
use crate::platform::failure::lock;
use crate::platform::sync::Mutex;
use crate::platform::sync::atomic::AtomicUsize;
use crate::platform::sync::atomic::Ordering::Relaxed;
use crate::rcu::{Flavor, RcuDomain, ReadGuard};

/// Invariant: owns a share of `root`. Through `&self`, the tree changes only under both locks.
#[repr(C)]
pub(super) struct Published<K, V> {
    root: Link<K, V>,
    /// Keeps what every write changes off the cache line that every read needs.
    _apart: [usize; 56 / size_of::<usize>()],
    /// Only a count, which orders nothing.
    len: AtomicUsize,
    /// Held for a whole write, user code included.
    turns: Turns,
    /// Held to share the root or to change a link, and never around user code. So a snapshot has
    /// the right length, no swing follows it, and it does not wait for a transaction.
    gate: Mutex<()>,
    invariant: PhantomData<*mut (K, V)>,
}

// SAFETY: any thread may add, read and drop keys and values, and snapshots share them.
unsafe impl<K: Send + Sync, V: Send + Sync> Send for Published<K, V> {}
// SAFETY: as for `Send`.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for Published<K, V> {}

impl<K, V> Published<K, V> {
    #[inline]
    pub(super) fn root(&self) -> Option<Node<K, V>> {
        self.root.get()
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len.load(Relaxed)
    }

    /// # Safety
    ///
    /// It is the caller's turn. It gives up its share of `root`, and takes that of the old one.
    pub(super) unsafe fn replace(&self, root: Option<Node<K, V>>, len: usize) {
        let _gate = lock(&self.gate);
        self.len.store(len, Relaxed);
        self.root.set(root);
    }

    /// The link to the leaf of `path`, unless it is in a node that is not exclusive.
    ///
    /// # Safety
    ///
    /// `path` is one of this tree, which does not change meanwhile and is not empty.
    #[inline]
    unsafe fn exclusive_link(&self, path: &Path<K, V>) -> Option<&Link<K, V>> {
        let mut link = &self.root;
        // SAFETY: the caller's promise.
        unsafe {
            // From the top: another owner shares the children before it gives up their parent.
            for height in (1..=link.get()?.height()).rev() {
                let node = link.get().filter(|node| node.has_one_owner())?;
                link = &*node.link(path.place(height));
            }
        }
        Some(link)
    }

    /// Puts `leaf` in the place of the one on `path`, if that changes no snapshot.
    ///
    /// # Safety
    ///
    /// It is the caller's turn, and `path` is one of this tree, which is not empty. On success the
    /// caller has the tree's share of the old leaf.
    #[inline]
    pub(super) unsafe fn swing(
        &self,
        path: &Path<K, V>,
        leaf: Share<K, V>,
        len: usize,
    ) -> Result<(), Share<K, V>> {
        let _gate = lock(&self.gate);
        // SAFETY: the caller's promise.
        let Some(link) = (unsafe { self.exclusive_link(path) }) else { return Err(leaf) };
        self.len.store(len, Relaxed);
        link.set(Some(leaf.into_node()));
        Ok(())
    }

    /// Leaves the tree empty.
    fn take(&mut self) -> Frozen<K, V> {
        // SAFETY: by the invariant the share is ours. Readers borrow the tree, so there are none.
        let root = self.root().map(|root| unsafe { Share::from_node(root) });
        self.root = Link::new(None);
        Frozen { root, len: self.len.swap(0, Relaxed) }
    }
}

impl<K, V> Drop for Published<K, V> {
    fn drop(&mut self) {
        self.take();
    }
}

/// Invariant: what `published` unlinks stays its own for a grace period of `domain`.
#[repr(C)]
pub(in super::super) struct Live<K, V, F: Flavor> {
    domain: RcuDomain<F>,
    pub(super) published: Published<K, V>,
}

impl<K, V, F: Flavor> Live<K, V, F> {
    pub(in super::super) fn new(start: Frozen<K, V>, domain: &RcuDomain<F>) -> Self {
        let published = Published {
            root: Link::new(start.root.map(Share::into_node)),
            _apart: Default::default(),
            len: AtomicUsize::new(start.len),
            turns: Turns::new(),
            gate: Mutex::new(()),
            invariant: PhantomData,
        };
        Self { domain: domain.clone(), published }
    }

    #[inline]
    pub(in super::super) fn domain(&self) -> &RcuDomain<F> {
        &self.domain
    }

    #[inline]
    pub(in super::super) fn len(&self) -> usize {
        self.published.len()
    }

    #[inline]
    #[track_caller]
    pub(in super::super) fn read<'a>(&'a self, guard: &'a ReadGuard<'_, F>) -> Tree<'a, K, V> {
        guard.assert_protects(&self.domain);
        // SAFETY: by the type's invariant the nodes outlive this section and this borrow.
        unsafe { Tree::changing(&self.published.root) }
    }

    pub(in super::super) fn freeze(&self) -> Frozen<K, V> {
        let _gate = lock(&self.published.gate);
        // SAFETY: behind the gate, the tree keeps its own share of the root.
        Frozen { root: self.published.root().map(|root| unsafe { root.share() }), len: self.len() }
    }

    pub(in super::super) fn take(&mut self) -> Frozen<K, V> {
        self.published.take()
    }

    /// For a writer that may find nothing to do without taking its turn.
    #[inline]
    #[track_caller]
    pub(in super::super) fn assert_not_writing(&self) {
        self.published.turns.assert_not_ours();
    }

    #[inline]
    #[track_caller]
    fn turn(&self) -> Turn<'_> {
        self.published.turns.take()
    }
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, F: Flavor> Live<K, V, F> {
    /// Waits for the turn, and finds `key`.
    #[inline]
    #[track_caller]
    pub(in super::super) fn entry<'a, Q: Ord + ?Sized>(
        &'a self,
        key: &Q,
        guard: &'a ReadGuard<'_, F>,
    ) -> Entry<'a, K, V, F>
    where
        K: Borrow<Q>,
    {
        let turn = self.turn();
        // SAFETY: the path is found during the turn, under a guard that `read` has checked.
        unsafe { Entry::new(self, turn, self.read(guard).path_to(key)) }
    }

    /// Waits for the turn, and finds the entry at `end`.
    #[track_caller]
    pub(in super::super) fn end_entry<'a>(
        &'a self,
        end: End,
        guard: &'a ReadGuard<'_, F>,
    ) -> Entry<'a, K, V, F> {
        let turn = self.turn();
        // SAFETY: as in `entry`.
        unsafe { Entry::new(self, turn, self.read(guard).path_to_end(end)) }
    }

    /// Waits for the turn, and publishes what `f` does unless it panics.
    #[track_caller]
    pub(in super::super) fn edit<R>(&self, f: impl FnOnce(&mut Draft<'_, K, V>) -> R) -> R {
        // SAFETY: the turn is this tree's.
        let mut draft = unsafe { Draft::new(&self.published, self.turn()) };
        let result = f(&mut draft);
        // SAFETY: the draft is this tree's, since `f` cannot swap it for one of another lifetime.
        unsafe { self.commit(draft) };
        result
    }

    /// # Safety
    ///
    /// `draft` is one of this tree.
    pub(super) unsafe fn commit(&self, draft: Draft<'_, K, V>) {
        // The turn ends first: retiring can wait for deleters, which may be waiting for the turn.
        let (unlinked, spent) = draft.publish();
        // SAFETY: `read` accepts only guards of this domain.
        unlinked.into_iter().for_each(|node| unsafe { node.retire(&self.domain) });
        if !spent.is_empty() {
            // No reader sees these, but their destructors belong with those of the originals.
            self.domain.defer(move || drop(spent));
        }
    }
}

/// No reader is about while the tree is borrowed mutably, but snapshots and clones may be.
impl<K: Clone + Send + Sync + 'static, V: Clone + Send + Sync + 'static, F: Flavor> Live<K, V, F> {
    pub(in super::super) fn get_mut<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        // SAFETY: nothing else can change the tree, a draft of it starts with the same paths, and
        // the nodes that it has copied are exclusive.
        unsafe {
            let path = Tree::fixed(self.published.root()).path_to(key);
            let mut leaf = path.leaf.filter(|_| path.found)?;
            if self.published.exclusive_link(&path).is_none() || !leaf.has_one_owner() {
                leaf = self.edit(|draft| draft.own_path(&path, 0).0);
            }
            Some(&mut *leaf.value(path.place(0)))
        }
    }

    /// A walk over values that nothing else can use while it lasts.
    pub(in super::super) fn walk_exclusive(&mut self) -> Walk<'_, K, V> {
        unsafe fn is_exclusive<K, V>(node: Node<K, V>) -> bool {
            // SAFETY: the caller keeps the node alive, and the node its children.
            unsafe {
                let children = if node.height() == 0 { 0 } else { node.len() };
                node.has_one_owner() && (0..children).all(|index| is_exclusive(node.child(index)))
            }
        }
        // SAFETY: nothing else can change the tree.
        unsafe {
            if self.published.root().is_some_and(|root| !is_exclusive(root)) {
                self.edit(|draft| draft.own_all());
            }
            Tree::fixed(self.published.root()).walk()
        }
    }
}
