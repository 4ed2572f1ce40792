//! One piece of deferred work, in four words.

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::mem::{self, MaybeUninit};
use std::ptr::NonNull;

use super::boxed;
use super::head::{Callback, RcuHead};
use crate::platform::failure::contain;
use crate::platform::recycle;

/// A kind of allocation that can be retired.
pub(crate) trait Block: 'static {
    const LAYOUT: Layout;
    /// Drops the contents, and leaves the memory allocated.
    const DROP: Option<unsafe fn(NonNull<u8>)>;
    /// Whether the memory goes back to writers. Past this size, filling it usually costs more than
    /// allocating it.
    const RECYCLED: bool = Self::LAYOUT.size() <= 256;
}

/// A `T` from `boxed`.
pub(super) struct Boxed<T>(PhantomData<T>);

impl<T: 'static> Block for Boxed<T> {
    const LAYOUT: Layout = boxed::layout::<T>();
    const DROP: Option<unsafe fn(NonNull<u8>)> = if mem::needs_drop::<T>() {
        // SAFETY: the memory of such a block holds a `T`.
        Some(|memory| unsafe { memory.cast::<T>().drop_in_place() })
    } else {
        None
    };
}

type Payload = MaybeUninit<[usize; 3]>;

struct Kind {
    run: Option<unsafe fn(*mut Payload)>,
    /// If set, the payload is a pointer to memory of this layout, which `run` leaves allocated.
    memory: Option<Layout>,
    recycled: bool,
}

const NOTHING: &Kind = &Kind { run: None, memory: None, recycled: false };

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
        Self {
            kind: const { &Kind { run: Some(run::<C>), memory: None, recycled: false } },
            payload,
        }
    }

    /// # Safety
    ///
    /// The task owns `memory`, which has `B`'s layout, and may call `B::DROP` with it when it runs.
    #[inline]
    pub(super) unsafe fn block<B: Block>(memory: NonNull<u8>) -> Self {
        unsafe fn run<B: Block>(payload: *mut Payload) {
            // SAFETY: by `Task`'s invariant the payload points to the block, and a task runs once.
            B::DROP.inspect(|drop| unsafe { drop(payload.cast::<NonNull<u8>>().read()) });
        }
        let kind = const {
            &Kind {
                run: if B::DROP.is_some() { Some(run::<B>) } else { None },
                memory: Some(B::LAYOUT),
                recycled: B::RECYCLED,
            }
        };
        let mut payload = Payload::uninit();
        // SAFETY: a thin pointer fits.
        unsafe { payload.as_mut_ptr().cast::<NonNull<u8>>().write(memory) };
        Self { kind, payload }
    }

    /// # Safety
    ///
    /// `callback` may be called with `head`, on any thread, when the task runs.
    pub(super) unsafe fn head(head: *mut RcuHead, callback: Callback) -> Self {
        struct Owned(*mut RcuHead);
        // SAFETY: the caller's promise.
        unsafe impl Send for Owned {}
        let head = Owned(head);
        // SAFETY: as above. The braces capture the wrapper, not its field.
        Self::closure(move || unsafe { callback({ head }.0) })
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
        if !(keep_memory && self.kind.recycled) {
            // SAFETY: it has just run.
            unsafe { self.free_memory() };
        } else if let Some(layout) = self.kind.memory {
            // SAFETY: the kind says that the payload is a pointer.
            let memory = unsafe { self.payload.as_ptr().cast::<NonNull<u8>>().read() };
            recycle::poison(memory, layout.size());
        }
        finished
    }

    #[inline]
    pub(super) fn has_memory(&self) -> bool {
        self.kind.memory.is_some()
    }

    /// Hints that `_size` bytes of the memory which the task keeps, if any, are about to be written.
    #[inline]
    pub(super) fn prefetch_memory(&self, _size: usize) {
        #[cfg(target_arch = "x86_64")]
        if self.has_memory() {
            // SAFETY: the kind says that the payload is a pointer.
            let memory = unsafe { self.payload.as_ptr().cast::<*const u8>().read() };
            for line in (0.._size.min(2048)).step_by(64).map(|offset| memory.wrapping_add(offset)) {
                // SAFETY: a prefetch has no effect, whatever the address.
                unsafe {
                    std::arch::asm!("prefetchw [{}]", in(reg) line, options(nostack, preserves_flags, readonly));
                }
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

/// Adjacent tasks that one thread is to run.
///
/// Invariant: they are pending, and nothing else touches or frees them until they have run.
pub(super) struct Parcel {
    first: *mut Task,
    len: usize,
    keep_memory: bool,
}

// SAFETY: tasks may run on any thread.
unsafe impl Send for Parcel {}

impl Parcel {
    /// # Safety
    ///
    /// The `len` tasks from `first` meet the type's invariant.
    #[inline]
    pub(super) unsafe fn new(first: *mut Task, len: usize, keep_memory: bool) -> Self {
        Self { first, len, keep_memory }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Takes the first `most` tasks away, or all of them.
    pub(super) fn split_off_front(&mut self, most: usize) -> Self {
        let front = Self { len: most.min(self.len), ..*self };
        (self.first, self.len) = (self.first.wrapping_add(front.len), self.len - front.len);
        front
    }

    /// Runs the tasks in order, and tells `ran` of each whether it finished.
    ///
    /// # Safety
    ///
    /// Their grace period has ended.
    #[inline]
    pub(super) unsafe fn run(self, mut ran: impl FnMut(bool)) {
        for index in 0..self.len {
            // SAFETY: by the type's invariant the task is pending and this thread's.
            ran(unsafe { (*self.first.add(index)).run(self.keep_memory) });
        }
    }
}
