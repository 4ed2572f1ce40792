//! The readers' half of a domain: it hands out slots, and tells what they protect.

use std::alloc::Layout;
use std::mem;
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::SeqCst;

use allocator_api2::alloc::{AllocError, Allocator, Global};
use crossbeam_utils::CachePadded;

use super::registry::{self, Hazards, Registry, Table};
use super::ring::Ring;
use super::slot::Slot;
use crate::fence;
use crate::platform::failure::lock;
use crate::platform::fork_gate::Activity;
use crate::platform::per_thread::PerThread;
use crate::platform::sync::Mutex;

/// All of its memory comes from the domain's allocator.
pub(crate) struct Pool {
    rings: PerThread<CachePadded<Ring>, Memory>,
    /// No allocator and no deleter runs under this lock, so either may read. It is taken within an
    /// `Activity`, so that a `fork` finds it free.
    registry: Mutex<Registry>,
}

impl Pool {
    pub(super) const fn new(allocator: Option<Box<dyn Allocator + Send + Sync>>) -> Self {
        Self { rings: PerThread::new_in(Memory(allocator)), registry: Mutex::new(Registry::new()) }
    }

    /// Makes the caller the holder of a slot that has `address` published in it.
    ///
    /// # Safety
    ///
    /// `address` is zero or that of an object with a size.
    #[inline]
    pub(crate) unsafe fn claim(&self, address: usize) -> Result<&Slot, AllocError> {
        // SAFETY: the ring is this thread's, and the caller promises the rest.
        unsafe {
            match self.rings.local().and_then(|ring| ring.claim_last(address)) {
                Some(slot) => Ok(slot),
                None => self.claim_next(address, false),
            }
        }
    }

    /// [`claim`](Self::claim), when the slot that this thread claimed last is of no use. With
    /// `reserve`, this thread also reserves the slot.
    ///
    /// # Safety
    ///
    /// As for `claim`.
    #[cold]
    pub(crate) unsafe fn claim_next(
        &self,
        address: usize,
        reserve: bool,
    ) -> Result<&Slot, AllocError> {
        // SAFETY: the ring is this thread's within `try_with`, and yields only unreserved slots.
        self.rings.try_with(|ring| unsafe {
            let slot = ring.claim_next(address, |len| self.add_slots(len))?;
            if reserve {
                slot.reserve();
            }
            Ok(slot)
        })?
    }

    /// A scan that misses the new slots locked before this did, so whoever uses them sees that
    /// scan's objects unlinked.
    #[cold]
    fn add_slots(&self, len: usize) -> Result<NonNull<[Slot]>, AllocError> {
        let _activity = Activity::begin();
        let allocator = self.rings.allocator();
        let chunk = registry::allocate_chunk(len, allocator)?;
        let mut table = Table::EMPTY;
        // SAFETY: the chunk and the tables are this allocator's, and ours until `add` takes them.
        unsafe {
            loop {
                let added = lock(&self.registry).add(chunk, &mut table);
                table.release(allocator);
                let Err(needed) = added else { return Ok(chunk) };
                table = Table::allocate(needed, allocator)
                    .inspect_err(|_| registry::deallocate(chunk, allocator))?;
            }
        }
    }

    /// Whether `slot` is one of those that this thread claims from.
    pub(crate) fn is_local(&self, slot: &Slot) -> bool {
        // SAFETY: the ring is this thread's.
        self.rings.local().is_some_and(|ring| unsafe { ring.slots() }.any(|own| ptr::eq(own, slot)))
    }

    /// The slots that protect `address`, which the caller has unlinked. Once each has been seen
    /// to protect something else, the object is the caller's alone.
    pub(crate) fn protectors(&self, address: usize) -> impl Iterator<Item = &Slot> {
        // Pairs with the light fence of `Slot::confirm`.
        fence::heavy(SeqCst);
        self.slots().filter(move |slot| slot.protected() == Some(address))
    }

    /// Calls `f`, which must not allocate, with addresses that include every protected object that
    /// was unlinked before the call. The caller is in an `Activity`.
    pub(super) fn with_hazards<R>(&self, f: impl FnOnce(&Hazards<'_>) -> R) -> R {
        // Pairs with the light fence of `Slot::confirm`.
        fence::heavy(SeqCst);
        f(&lock(&self.registry).snapshot())
    }

    /// The slots that exist now.
    pub(crate) fn slots(&self) -> impl Iterator<Item = &Slot> {
        let _activity = Activity::begin();
        // SAFETY: the registry is released only when `self` is dropped.
        unsafe { lock(&self.registry).slots() }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let registry = mem::replace(&mut *lock(&self.registry), Registry::new());
        // SAFETY: every holder of a slot keeps the domain alive, or else was forgotten.
        unsafe { registry.release(self.rings.allocator()) };
    }
}

/// The user's allocator, or else the global one.
struct Memory(Option<Box<dyn Allocator + Send + Sync>>);

impl Memory {
    fn get(&self) -> &dyn Allocator {
        self.0.as_deref().map_or(&Global, |allocator| allocator)
    }
}

// SAFETY: every call goes to one allocator, which lives as long as `self` and never moves.
unsafe impl Allocator for Memory {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> {
        self.get().allocate(layout)
    }

    unsafe fn deallocate(&self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { self.get().deallocate(block, layout) }
    }
}
