//! Small blocks that a thread keeps for its next allocations.
//!
//! Reclamation frees by the thousand, which overflows the allocator's own per-thread cache.
//! AddressSanitizer is told which memory is spare, so that it reports a use of it.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::{self, NonNull};

use super::thread_exit::{self, ExitHook};

/// The alignment that `malloc` gives without leaving its fast path.
const CHEAP_ALIGN: usize = 16;
const LINE: usize = 64;
/// A small block is up to this many grains.
const SIZES: usize = 8;

/// How small blocks are laid out. Each block has an address of its own, even for an empty layout.
#[derive(Clone, Copy)]
pub(crate) enum Blocks {
    /// As close together as the allocator puts them.
    Packed,
    /// Whole cache lines, so that filling one takes no line from the readers of another.
    Lines,
}

impl Blocks {
    const ALL: [Self; 2] = [Self::Packed, Self::Lines];

    #[inline]
    const fn grain(self) -> usize {
        match self {
            Self::Packed => CHEAP_ALIGN,
            Self::Lines => LINE,
        }
    }

    /// The most that a thread keeps, in bytes.
    const fn budget(self) -> usize {
        match self {
            Self::Packed => 256 << 10,
            Self::Lines => 4 << 20,
        }
    }

    #[inline]
    fn class(self, layout: Layout) -> Option<Class> {
        let list = layout.size().saturating_sub(1) / self.grain();
        (list < SIZES && layout.align() <= self.grain()).then_some(Class { blocks: self, list })
    }

    /// Uninitialized memory for `layout`.
    #[inline]
    pub(crate) fn allocate(self, layout: Layout) -> NonNull<u8> {
        match self.class(layout) {
            Some(class) => class.take().unwrap_or_else(|| class.allocate()),
            None => allocate(layout),
        }
    }

    /// Gives `block` back to the allocator.
    ///
    /// # Safety
    ///
    /// `block` came from [`allocate`](Self::allocate) with this `self` and `layout`, and is not used
    /// again.
    #[inline]
    pub(crate) unsafe fn free(self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: `allocate` made the same choice.
        unsafe {
            match self.class(layout) {
                Some(class) => class.free(block),
                None => alloc::dealloc(block.as_ptr(), with_a_size(layout)),
            }
        }
    }

    /// Keeps `block` for this thread, or frees it if it is large or the budget is spent.
    ///
    /// # Safety
    ///
    /// As for [`free`](Self::free).
    #[inline]
    pub(crate) unsafe fn recycle(self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: `allocate` made the same choice, and the caller gives the block up.
        unsafe {
            if !self.class(layout).is_some_and(|class| class.keep(block)) {
                self.free(block, layout);
            }
        }
    }

    /// Frees the blocks that this thread keeps.
    pub(crate) fn release(self) {
        for class in (0..SIZES).map(|list| Class { blocks: self, list }) {
            while let Some(block) = class.take() {
                // SAFETY: by the invariant of `Spares` it is an unused block of this class.
                unsafe { class.free(block) };
            }
        }
    }
}

#[inline]
fn with_a_size(layout: Layout) -> Layout {
    Layout::from_size_align(layout.size().max(1), layout.align()).expect("one aligned byte fits")
}

#[inline]
fn allocate(layout: Layout) -> NonNull<u8> {
    let layout = with_a_size(layout);
    // SAFETY: the layout has a size.
    NonNull::new(unsafe { alloc::alloc(layout) })
        .unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

/// One size of small block. Invariant: `list < SIZES`.
#[derive(Clone, Copy)]
struct Class {
    blocks: Blocks,
    list: usize,
}

/// Invariant: `lists[n]` links unused blocks of the class with that `list`, through their `link`.
struct Spares {
    lists: [Cell<*mut u8>; SIZES],
    /// What is left of the budget. Zero unless `AT_EXIT` is going to run.
    room: Cell<usize>,
    opened: Cell<bool>,
}

thread_local! {
    static SPARES: [Spares; 2] = const { [Spares::new(), Spares::new()] };
    static AT_EXIT: ExitHook = const { ExitHook::new(stop_keeping) };
}

fn stop_keeping() {
    for blocks in Blocks::ALL {
        blocks.release();
        SPARES.with(|spares| spares[blocks as usize].room.set(0));
    }
}

impl Spares {
    const fn new() -> Self {
        let lists = [const { Cell::new(ptr::null_mut()) }; SIZES];
        Self { lists, room: Cell::new(0), opened: Cell::new(false) }
    }
}

impl Class {
    /// The bytes that a user of the block gets.
    #[inline]
    fn size(self) -> usize {
        (self.list + 1) * self.blocks.grain()
    }

    /// Where a spare block holds the next: in its first word, but past the poisoned bytes for
    /// AddressSanitizer, whose search for leaks does not read those.
    #[inline]
    fn link(self) -> usize {
        if cfg!(asan) { self.size() } else { 0 }
    }

    /// The block and its link. If it needs aligning, the byte after it says how far in it starts.
    #[inline]
    fn span(self) -> usize {
        self.size().max(self.link() + size_of::<*mut u8>())
    }

    #[inline]
    fn is_shifted(self) -> bool {
        self.blocks.grain() > CHEAP_ALIGN
    }

    /// The allocation around a block. Asking the allocator for the alignment is several times slower.
    #[inline]
    fn layout(self) -> Layout {
        let slack = if self.is_shifted() { self.blocks.grain() - CHEAP_ALIGN + 1 } else { 0 };
        Layout::from_size_align(self.span() + slack, CHEAP_ALIGN).expect("a small size")
    }

    #[inline]
    fn allocate(self) -> NonNull<u8> {
        let start = allocate(self.layout());
        if !self.is_shifted() {
            return start;
        }
        let shift = start.addr().get().wrapping_neg() % self.blocks.grain();
        // SAFETY: `layout` has room for the largest shift, the span and the byte after it.
        unsafe {
            start.add(shift + self.span()).write(shift as u8);
            start.add(shift)
        }
    }

    /// # Safety
    ///
    /// `block` came from this class's `allocate`, and is unused. The same goes for `keep`.
    #[inline]
    unsafe fn free(self, block: NonNull<u8>) {
        // SAFETY: `allocate` left the shift there, and used this layout.
        unsafe {
            let shift = if self.is_shifted() { block.add(self.span()).read() } else { 0 };
            alloc::dealloc(block.sub(shift.into()).as_ptr(), self.layout());
        }
    }

    #[inline]
    fn with_spares<R>(self, f: impl FnOnce(&Spares) -> Option<R>) -> Option<R> {
        // Unlike `with`, `try_with` is inlined across codegen units.
        SPARES.try_with(|spares| f(&spares[self.blocks as usize])).ok()?
    }

    #[inline]
    fn take(self) -> Option<NonNull<u8>> {
        self.with_spares(|spares| {
            let block = NonNull::new(spares.lists[self.list].get())?;
            // SAFETY: by the invariant of `Spares` the block holds the link to the next.
            spares.lists[self.list].set(unsafe { block.add(self.link()).cast().read() });
            spares.room.set(spares.room.get() + self.layout().size());
            unpoison(block, self.size());
            Some(block)
        })
    }

    /// Returns whether the budget allowed it.
    #[inline]
    unsafe fn keep(self, block: NonNull<u8>) -> bool {
        let keep = |spares: &Spares| {
            let Some(room) = spares.room.get().checked_sub(self.layout().size()) else {
                if !spares.opened.replace(true) && thread_exit::may_keep(&AT_EXIT) {
                    spares.room.set(self.blocks.budget());
                }
                return None;
            };
            spares.room.set(room);
            let next = spares.lists[self.list].replace(block.as_ptr());
            // SAFETY: the block is ours, and its span has an aligned word there.
            unsafe { block.add(self.link()).cast().write(next) };
            poison(block, self.size());
            Some(())
        };
        self.with_spares(keep).is_some()
    }
}

#[cfg(asan)]
unsafe extern "C" {
    safe fn __asan_poison_memory_region(start: NonNull<u8>, size: usize);
    safe fn __asan_unpoison_memory_region(start: NonNull<u8>, size: usize);
}

/// Has AddressSanitizer report any use of memory that is kept for reuse.
#[inline]
pub(crate) fn poison(_start: NonNull<u8>, _size: usize) {
    #[cfg(asan)]
    __asan_poison_memory_region(_start, _size);
}

/// Undoes [`poison`].
#[inline]
pub(crate) fn unpoison(_start: NonNull<u8>, _size: usize) {
    #[cfg(asan)]
    __asan_unpoison_memory_region(_start, _size);
}
