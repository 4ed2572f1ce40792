//! One piece of deferred work, in four words.

use std::alloc::{self, Layout};
use std::mem::{self, MaybeUninit};
use std::ptr::NonNull;

use crate::platform::failure::contain;
use crate::platform::recycle;
use crate::rcu::boxed;

/// The largest allocation that goes back to writers. Past this size, filling it costs more than
/// allocating it.
const LARGEST_SPARE: usize = 256;

type Payload = MaybeUninit<[usize; 3]>;

struct Kind {
    run: Option<unsafe fn(*mut Payload)>,
    /// If set, the payload is a pointer to memory of this layout, which `run` leaves allocated.
    memory: Option<Layout>,
}

const NOTHING: &Kind = &Kind { run: None, memory: None };

/// Work that may be done on any thread. A task is *pending* until it has run, and then *spent*.
///
/// A spent task may still own its value's memory, which the next value of that layout can reuse:
/// freeing on one thread what another allocated is the larger part of a replacement's cost.
///
/// Invariant: `payload` is what `kind` expects.
pub(super) struct Task {
    kind: &'static Kind,
    payload: Payload,
}

impl Task {
    /// Spent, and owns nothing.
    pub(super) const EMPTY: Self = Self { kind: NOTHING, payload: MaybeUninit::uninit() };

    /// Whether a `C` can be a task without a box around it.
    pub(super) const fn fits<C>() -> bool {
        size_of::<C>() <= size_of::<Payload>() && align_of::<C>() <= align_of::<Payload>()
    }

    /// Panics unless `C` fits.
    #[inline]
    pub(super) fn closure<C: FnOnce() + Send + 'static>(closure: C) -> Self {
        unsafe fn run<C: FnOnce()>(payload: *mut Payload) {
            // SAFETY: by `Task`'s invariant the payload is a `C`, and a task runs once.
            unsafe { payload.cast::<C>().read()() }
        }
        assert!(Self::fits::<C>());
        let mut payload = Payload::uninit();
        // SAFETY: it fits.
        unsafe { payload.as_mut_ptr().cast::<C>().write(closure) };
        Self { kind: const { &Kind { run: Some(run::<C>), memory: None } }, payload }
    }

    /// # Safety
    ///
    /// `value` came from `boxed`, and may be dropped once the task runs.
    #[inline]
    pub(super) unsafe fn boxed<T: Send + 'static>(value: NonNull<T>) -> Self {
        unsafe fn run<T>(payload: *mut Payload) {
            // SAFETY: by `Task`'s invariant the payload points to a `T`, and a task runs once.
            unsafe { payload.cast::<NonNull<T>>().read().drop_in_place() }
        }
        let kind = const {
            &Kind {
                run: if mem::needs_drop::<T>() { Some(run::<T>) } else { None },
                memory: Some(boxed::layout::<T>()),
            }
        };
        let mut payload = Payload::uninit();
        // SAFETY: a thin pointer fits.
        unsafe { payload.as_mut_ptr().cast::<NonNull<T>>().write(value) };
        Self { kind, payload }
    }

    /// Returns whether it finished without a panic. Keeps small memory if asked to.
    ///
    /// # Safety
    ///
    /// The task is pending, and its grace period has ended.
    #[inline]
    pub(super) unsafe fn run(&mut self, keep_memory: bool) -> bool {
        // SAFETY: by the type's invariant the payload matches, and the caller allows the call.
        let finished =
            self.kind.run.is_none_or(|run| contain(|| unsafe { run(&mut self.payload) }));
        if !keep_memory || self.kind.memory.is_some_and(|layout| layout.size() > LARGEST_SPARE) {
            // SAFETY: it has just run.
            unsafe { self.free_memory() };
        } else if let Some(layout) = self.kind.memory {
            // SAFETY: the kind says that the payload is a pointer.
            recycle::poison(
                unsafe { self.payload.as_ptr().cast::<NonNull<u8>>().read() },
                layout.size(),
            );
        }
        finished
    }

    #[inline]
    pub(super) fn has_memory(&self) -> bool {
        self.kind.memory.is_some()
    }

    /// Hints that the memory which the task keeps, if any, is about to be written.
    #[inline]
    pub(super) fn prefetch_memory(&self) {
        #[cfg(target_arch = "x86_64")]
        if self.has_memory() {
            // SAFETY: the kind says that the payload is a pointer, and a prefetch has no effect.
            unsafe {
                let memory = self.payload.as_ptr().cast::<*const u8>().read();
                std::arch::asm!("prefetchw [{}]", in(reg) memory, options(nostack, preserves_flags, readonly));
            }
        }
    }

    /// # Safety
    ///
    /// The task is spent.
    #[inline]
    pub(super) unsafe fn take_memory(&mut self, layout: Layout) -> Option<NonNull<u8>> {
        (self.kind.memory == Some(layout)).then(|| {
            self.kind = NOTHING;
            // SAFETY: the kind said that the payload is a pointer.
            let memory = unsafe { self.payload.as_ptr().cast::<NonNull<u8>>().read() };
            recycle::unpoison(memory, layout.size());
            memory
        })
    }

    /// # Safety
    ///
    /// The task is spent.
    #[inline]
    pub(super) unsafe fn free_memory(&mut self) {
        if let Some(layout) = self.kind.memory {
            // SAFETY: the task is spent, so the memory holds no value, and this is its layout.
            unsafe { alloc::dealloc(self.take_memory(layout).unwrap_unchecked().as_ptr(), layout) }
        }
    }
}
