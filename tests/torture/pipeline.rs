//! Raw pointers whose objects, once unlinked, age through several reclamations before being freed.
//!
//! The first one that comes too early marks an object that is still allocated, so the reader that
//! holds it finds out for certain.

use std::mem::{self, ManuallyDrop, offset_of};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::AcqRel};
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use saferecl::hazard::{HazardHead, HazardObject};
use saferecl::rcu::{RcuHead, RcuObject};

use crate::ledger::{Ledger, Object};

/// The age at which an object is freed.
pub const STAGES: u64 = 3;

/// What the pipeline asks of a domain. The controls wrap it to break it.
pub trait Reclaimer: Sync {
    /// Whether it keeps its promise. If not, freed nodes keep their memory until the end.
    const SOUND: bool = true;

    /// Has `node` aged once no reader holds it, without blocking.
    fn retire(&self, node: Unlinked, rng: &mut Rng);

    /// Finishes every earlier `retire`. There are no readers.
    fn flush(&self);
}

pub struct Node {
    pub object: ManuallyDrop<Object>,
    rcu_head: RcuHead,
    hazard_head: HazardHead,
    belt: Arc<Belt>,
}

// SAFETY: the offset is that of an `RcuHead`.
unsafe impl RcuObject for Node {
    const HEAD_OFFSET: usize = offset_of!(Node, rcu_head);

    unsafe fn reclaim(this: *mut Self) {
        Unlinked(this).age();
    }
}

// SAFETY: the offset is that of a `HazardHead`.
unsafe impl HazardObject for Node {
    const HEAD_OFFSET: usize = offset_of!(Node, hazard_head);

    unsafe fn reclaim(this: *mut Self) {
        Unlinked(this).age();
    }
}

/// Invariant: the sole claim to a boxed node that no new reader can reach.
pub struct Unlinked(*mut Node);

// SAFETY: a node is `Send` and `Sync`.
unsafe impl Send for Unlinked {}

impl Unlinked {
    /// Gives up the claim, for `reclaim` or [`age_head`] to take again.
    pub fn into_raw(self) -> *mut Node {
        self.0
    }

    pub fn into_head(self) -> *mut RcuHead {
        self.0.wrapping_byte_add(offset_of!(Node, rcu_head)).cast()
    }

    /// Declares that no reader holds the node, and sends it on or frees it.
    pub fn age(self) {
        // SAFETY: by the type's invariant the node is allocated.
        let (age, belt) = unsafe { ((*self.0).object.grow_older(), (*self.0).belt.clone()) };
        if age < STAGES {
            belt.waiting.lock().unwrap().push(self);
        } else if let Some(quarantine) = &belt.quarantine {
            // SAFETY: as above.
            unsafe { (*self.0).object.poison() };
            quarantine.lock().unwrap().push(self);
        } else {
            // SAFETY: the claim is the only one, and a sound reclaimer has seen the readers out.
            unsafe { ManuallyDrop::drop(&mut Box::from_raw(self.0).object) };
        }
    }
}

/// # Safety
///
/// `head` came from [`Unlinked::into_head`].
pub unsafe extern "C" fn age_head(head: *mut RcuHead) {
    Unlinked(head.wrapping_byte_sub(offset_of!(Node, rcu_head)).cast()).age();
}

struct Belt {
    /// Nodes between two stages.
    waiting: Mutex<Vec<Unlinked>>,
    quarantine: Option<Mutex<Vec<Unlinked>>>,
}

pub struct Pipeline<R> {
    pub reclaimer: R,
    /// Invariant: each holds a boxed node, which leaves through `reclaimer` or a wait of its domain.
    pub slots: [AtomicPtr<Node>; 2],
    ledger: &'static Ledger,
    belt: Arc<Belt>,
}

impl<R: Reclaimer> Pipeline<R> {
    pub fn new(reclaimer: R, ledger: &'static Ledger) -> Self {
        let quarantine = (!R::SOUND).then(Mutex::default);
        let belt = Arc::new(Belt { waiting: Mutex::default(), quarantine });
        let mut pipeline = Self { reclaimer, slots: Default::default(), ledger, belt };
        pipeline.slots = [(); 2].map(|()| AtomicPtr::new(pipeline.node()));
        pipeline
    }

    fn node(&self) -> *mut Node {
        Box::into_raw(Box::new(Node {
            object: ManuallyDrop::new(self.ledger.make(0)),
            rcu_head: RcuHead::new(),
            hazard_head: HazardHead::new(),
            belt: self.belt.clone(),
        }))
    }

    pub fn slot(&self, rng: &mut Rng) -> &AtomicPtr<Node> {
        &self.slots[rng.usize(..self.slots.len())]
    }

    /// Publishes a new node in place of the one that it returns.
    pub fn unlink(&self, slot: &AtomicPtr<Node>) -> Unlinked {
        // Releases the new node to readers, and acquires the old one from its writer.
        Unlinked(slot.swap(self.node(), AcqRel))
    }

    /// Retires a published node, and moves older ones on a stage.
    pub fn advance(&self, rng: &mut Rng) {
        self.reclaimer.retire(self.unlink(self.slot(rng)), rng);
        (0..STAGES).for_each(|_| self.move_on(rng));
    }

    /// Starts the next stage of a node that has finished one, if there is any.
    pub fn move_on(&self, rng: &mut Rng) {
        let Some(node) = self.belt.waiting.lock().unwrap().pop() else { return };
        self.reclaimer.retire(node, rng);
    }

    /// Takes every node through its remaining stages. One flush for each must be enough.
    pub fn drain(self) {
        let mut rng = Rng::with_seed(0);
        let last = self.slots.iter().map(|slot| Unlinked(slot.swap(ptr::null_mut(), AcqRel)));
        self.belt.waiting.lock().unwrap().extend(last);
        for _ in 0..STAGES {
            let nodes = mem::take(&mut *self.belt.waiting.lock().unwrap());
            nodes.into_iter().for_each(|node| self.reclaimer.retire(node, &mut rng));
            self.reclaimer.flush();
        }
        if let Some(quarantine) = &self.belt.quarantine {
            for node in quarantine.lock().unwrap().drain(..) {
                // SAFETY: the claim is the only one, and readers borrowed the pipeline.
                drop(unsafe { Box::from_raw(node.0) });
            }
        }
    }
}
