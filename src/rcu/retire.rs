//! Scheduling work for after a grace period.

use std::alloc::Layout;
use std::ptr::NonNull;

use super::engine::{Block, Callback, Lot};
use super::{Flavor, RcuDomain, RcuHead, RcuObject};

/// Retiring. Deleters run on the domain's reclaimer thread or in [`barrier`](Self::barrier), never
/// inside these calls, and within about 100 ms if no reader is in the way. One that panics is
/// counted in [`Stats`](super::Stats) and harms no other. What is pending when the process exits
/// never runs.
///
/// Any thread may retire, inside a read section or not. Near the
/// [high-water mark](Self::set_high_water_mark) it is slowed.
impl<F: Flavor> RcuDomain<F> {
    /// Runs `f` once every read section that is open now has ended.
    ///
    /// A closure of up to three words is queued without an allocation of its own.
    ///
    /// The library's threads block the program's signals, and a process that a deleter or a hook
    /// starts inherits that, even through [`Command`](std::process::Command). Start it from a thread
    /// of your own, or clear its mask in `pre_exec`.
    #[doc(alias = "defer_rcu")]
    #[inline]
    pub fn defer(&self, f: impl FnOnce() + Send + 'static) {
        self.engine().defer(f);
    }

    /// Calls `deleter(object)` once every read section that is open now has ended.
    ///
    /// # Safety
    ///
    /// Sections that open from now on must be unable to reach `object`, and the call of `deleter`
    /// must be sound on any thread once the earlier ones have ended.
    #[doc(alias = "rcu_retire")]
    #[inline]
    pub unsafe fn retire<T, D>(&self, object: *mut T, deleter: D)
    where
        T: ?Sized + Send + 'static,
        D: FnOnce(*mut T) + Send + 'static,
    {
        struct Owned<T: ?Sized>(*mut T);
        // SAFETY: the caller gives up the object, and `T` is `Send`.
        unsafe impl<T: ?Sized + Send> Send for Owned<T> {}

        let object = Owned(object);
        // The braces capture the wrapper, not its field.
        self.defer(move || deleter({ object }.0));
    }

    /// Calls [`T::reclaim`](RcuObject::reclaim) once every read section that is open now has ended.
    ///
    /// The object's own [`RcuHead`] queues it, so this never allocates once the domain's threads
    /// [have started](Self::start_threads), except in a deleter during
    /// [`reclaim_all`](crate::reclaim_all).
    ///
    /// # Safety
    ///
    /// `object` must stay valid until it is reclaimed, and must not be retired already. Sections
    /// that open from now on must be unable to reach it, and the call of `T::reclaim` must be sound
    /// once the earlier ones have ended.
    #[doc(alias = "rcu_obj_base", alias = "kfree_rcu")]
    pub unsafe fn retire_intrusive<T: RcuObject>(&self, object: *mut T) {
        unsafe extern "C-unwind" fn reclaim<T: RcuObject>(head: *mut RcuHead) {
            // SAFETY: this undoes the offset below, and the retiring caller vouched for the call.
            unsafe { T::reclaim(head.byte_sub(T::HEAD_OFFSET).cast()) }
        }
        const { assert!(T::HEAD_OFFSET + size_of::<RcuHead>() <= size_of::<T>()) };
        // SAFETY: `RcuObject` promises a head at this offset, and the caller that it is unused.
        unsafe { self.engine().retire_head(object.byte_add(T::HEAD_OFFSET).cast(), reclaim::<T>) }
    }

    /// Calls `callback(head)` once every read section that is open now has ended. It is
    /// [`retire_intrusive`](Self::retire_intrusive) in C's form.
    ///
    /// # Safety
    ///
    /// `head` must stay valid until the callback runs, and must not be queued already. The callback
    /// must be sound on any thread once the sections that are open now have ended. That thread may
    /// be unregistered, so a C callback that reads needs `call_rcu` instead.
    #[doc(alias = "call_rcu")]
    pub unsafe fn retire_head(
        &self,
        head: *mut RcuHead,
        callback: unsafe extern "C" fn(*mut RcuHead),
    ) {
        // SAFETY: a "C" function may be called as "C-unwind". The caller vouches for the rest.
        unsafe {
            let callback =
                std::mem::transmute::<unsafe extern "C" fn(*mut RcuHead), Callback>(callback);
            self.engine().retire_head(head, callback);
        }
    }
}

/// For the nodes of collections, whose memory goes round as that of a cell's values does.
impl<F: Flavor> RcuDomain<F> {
    /// Like `Box::new`, but reuses the memory of a reclaimed value if there is some.
    #[inline]
    pub(crate) fn new_box<T>(&self, value: T) -> Box<T> {
        const { assert!(size_of::<T>() != 0) };
        // SAFETY: for a type with a size, the engine uses the allocator and the layout of a box.
        unsafe { Box::from_raw(self.engine().allocate(value).as_ptr()) }
    }

    /// Drops `value` once every read section that is open now has ended.
    ///
    /// # Safety
    ///
    /// `value` is a box that the caller gives up, and that later sections cannot reach.
    #[inline]
    pub(crate) unsafe fn retire_box<T: Send + 'static>(&self, value: NonNull<T>) {
        const { assert!(size_of::<T>() != 0) };
        // SAFETY: as in `new_box`, and by the caller's contract.
        unsafe { self.engine().retire_boxed(value) }
    }

    /// Uninitialized memory, as from the global allocator. Panics if `layout` has no size.
    #[inline]
    pub(crate) fn allocate_block(&self, layout: Layout) -> NonNull<u8> {
        self.engine().allocate_block(layout)
    }

    /// Calls `B::DROP` and frees `memory` once every read section that is open now has ended.
    ///
    /// # Safety
    ///
    /// The caller gives up `memory`, which was allocated with `B::LAYOUT` and which later sections
    /// cannot reach. The call of `B::DROP` must be sound on any thread.
    #[inline]
    pub(crate) unsafe fn retire_block<B: Block>(&self, memory: NonNull<u8>) {
        // SAFETY: the caller's contract is the callee's.
        unsafe { self.engine().retire_block::<B>(memory) }
    }

    /// Drops `memory` after a grace period, but starts no thread for that. If there is no reclaimer,
    /// it waits in `lot` for one, or for a barrier. Its destructor must only free memory.
    pub(crate) fn park(&self, lot: &Lot, memory: impl Send + 'static) {
        self.engine().park(lot, Box::new(memory));
    }

    /// Drops what still waits in `lot`, at once.
    ///
    /// # Safety
    ///
    /// `lot` has been used only with this domain, and no reader can reach what was parked in it.
    pub(crate) unsafe fn free_parked(&self, lot: &mut Lot) {
        self.engine().free_parked(lot);
    }
}
