//! The hazard domains of all queues and stacks.
//!
//! They are private, and hold only memory whose values have moved out. So `pop` never runs anybody's
//! destructor, and values need not be `'static`. There is one for each class of size, because a
//! threshold counts objects and what must stay small is bytes. With those bounded and no destructor
//! waiting, a rare `pop` has no reason to pay for a scan.

use std::cell::{Cell, UnsafeCell};
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use crate::hazard::{HazardDomain, HazardPointer};
use crate::platform::sync::atomic::{AtomicBool, AtomicPtr};
use crate::platform::thread_exit::{self, ExitHook};

type Pointer = HazardPointer<&'static HazardDomain>;

const CLASSES: usize = 3;
static DOMAINS: [HazardDomain; CLASSES] = [const { HazardDomain::for_spent_memory() }; CLASSES];

/// Which of its two kept hazard pointers a thread uses.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Producer,
    Consumer,
}

/// A hazard pointer that a thread keeps between operations, still protecting what it used last.
struct Kept {
    /// Invariant: empty unless `stop_keeping` is going to be called. It is borrowed only across
    /// calls that neither allocate nor run user code, so never twice.
    pointer: UnsafeCell<ManuallyDrop<Pointer>>,
    /// Invariant: what `pointer` protects, or `NOTHING` if that is empty or new.
    address: Cell<usize>,
}

const NOTHING: usize = usize::MAX;

thread_local! {
    /// Having no destructor makes it one load away.
    static KEPT: [[Kept; 2]; CLASSES] = const { [const { [Kept::new(), Kept::new()] }; CLASSES] };
    static AT_EXIT: ExitHook = const { ExitHook::new(stop_keeping) };
}

/// Frees this thread's hazard pointers, as it exits.
fn stop_keeping() {
    KEPT.with(|kept| kept.as_flattened().iter().for_each(|kept| kept.set(Pointer::empty())));
}

impl Kept {
    const fn new() -> Self {
        let pointer = UnsafeCell::new(ManuallyDrop::new(Pointer::empty()));
        Self { pointer, address: Cell::new(NOTHING) }
    }

    fn set(&self, pointer: Pointer) {
        self.address.set(NOTHING);
        // SAFETY: by the invariant it is not borrowed.
        drop(std::mem::replace(unsafe { &mut **self.pointer.get() }, pointer));
    }

    /// Returns whether the thread can still keep a hazard pointer.
    #[cold]
    fn open(&self, class: Class) -> bool {
        // Choosing the fence may allocate, which must not happen while `pointer` is borrowed.
        crate::fence::init();
        thread_exit::may_keep(&AT_EXIT).then(|| self.set(class.hazard_pointer())).is_some()
    }

    #[inline]
    fn protect<T>(&self, class: Class, source: &AtomicPtr<T>) -> Option<*mut T> {
        // SAFETY: by the invariant it is not borrowed.
        if unsafe { &*self.pointer.get() }.is_empty() && !self.open(class) {
            return None;
        }
        // SAFETY: as above.
        let block = unsafe { &mut *self.pointer.get() }.protect(source);
        self.address.set(block.addr());
        Some(block)
    }
}

/// The domain of a collection, chosen by the size of its largest block.
#[derive(Clone, Copy)]
pub(super) enum Class {
    Small,
    Medium,
    Large,
}

impl Class {
    pub(super) const fn of(bytes: usize) -> Self {
        match bytes {
            ..=512 => Self::Small,
            513..=32_768 => Self::Medium,
            _ => Self::Large,
        }
    }

    #[inline]
    pub(super) fn domain(self) -> &'static HazardDomain {
        &DOMAINS[self as usize]
    }

    pub(super) fn hazard_pointer(self) -> Pointer {
        HazardPointer::new_in(self.domain())
    }

    /// Loads `source`, and protects the result until this thread next calls this function, which
    /// the allocator and user code may do. Returns `None` if the thread is exiting.
    #[inline]
    pub(super) fn protect_briefly<T>(self, role: Role, source: &AtomicPtr<T>) -> Option<*mut T> {
        // Unlike `with`, `try_with` is inlined across codegen units. It cannot fail here.
        let kept = KEPT.try_with(|kept| &raw const kept[self as usize][role as usize]).ok()?;
        // SAFETY: the thread-local has no destructor, so it lives as long as this thread.
        let kept = unsafe { &*kept };
        // Acquire: pairs with the write that linked the block, as in `HazardPointer::protect`.
        let block = source.load(Acquire);
        // If that address is already published and fenced, this load is the one that confirms it.
        if block.addr() == kept.address.get() { Some(block) } else { kept.protect(self, source) }
    }

    /// Calls `free(block)` once no hazard pointer of this class protects it.
    ///
    /// # Safety
    ///
    /// The caller has unlinked `block` and gives it up. `free` is sound on any thread.
    #[inline]
    pub(super) unsafe fn retire(self, block: *mut u8, free: impl FnOnce(*mut u8) + Send + 'static) {
        /// Not a `Once`, which a child of `fork` could find half done. Setting them twice is harmless.
        static HAS_THRESHOLDS: AtomicBool = AtomicBool::new(false);
        if !matches!(self, Self::Small) && !HAS_THRESHOLDS.load(Relaxed) {
            Self::Medium.domain().set_threshold(if cfg!(sanitized) { 2 } else { 32 });
            Self::Large.domain().set_threshold(2);
            HAS_THRESHOLDS.store(true, Relaxed);
        }
        // SAFETY: the caller's promise.
        unsafe { self.domain().retire(block, free) }
    }
}
