//! The memory that a model allocates.
//!
//! No address is used twice in an execution, and each execution gets the same ones. To loom,
//! allocating and freeing a block are writes to it, and using an atomic or a cell in it is a read.
//! So a block that is published or freed without enough ordering fails the model.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::Range;
use std::{mem, ptr};

use loom::cell::UnsafeCell;

use super::execution::{leave, try_leave, with_state};

const BYTES: usize = 64 << 20;
const POISON: u8 = 0xdd;

static mut ARENA: [u8; BYTES] = [0; BYTES];

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

struct Block {
    addresses: Range<usize>,
    /// Whether loom has seen it used. Other blocks may pass between threads by any means.
    shared: bool,
    retired: bool,
    freed: bool,
    /// `None` if loom cannot see how the block passes between threads.
    accesses: Option<UnsafeCell<()>>,
}

/// Invariant: only one exists at a time. It has handed out the first `used` bytes of the arena, and
/// `blocks` is sorted.
pub(super) struct Heap {
    used: usize,
    blocks: Vec<Block>,
}

impl Heap {
    pub(super) fn new() -> Self {
        Self { used: 0, blocks: Vec::new() }
    }

    pub(super) fn holds(address: usize) -> bool {
        address.wrapping_sub((&raw const ARENA).addr()) < BYTES
    }

    fn carve(&mut self, layout: Layout) -> *mut u8 {
        let free = (&raw mut ARENA).cast::<u8>().wrapping_add(self.used);
        let padding = free.addr().wrapping_neg() % layout.align();
        self.used += padding + layout.size();
        assert!(self.used <= BYTES, "the model has used up its heap");
        free.wrapping_add(padding)
    }

    /// Keeps `value`, without dropping it, until the execution ends.
    pub(super) fn keep<T>(&mut self, value: T) -> &'static T {
        let place = self.carve(Layout::new::<T>()).cast::<T>();
        // SAFETY: the memory is unused and fits. References are kept only in the execution's state.
        unsafe {
            place.write(value);
            &*place
        }
    }

    fn block(&mut self, address: usize) -> Option<&mut Block> {
        let index = self.blocks.partition_point(|block| block.addresses.end <= address);
        self.blocks.get_mut(index).filter(|block| block.addresses.contains(&address))
    }

    pub(super) fn note_use(&mut self, address: usize, watched: bool) {
        let poisoned = address.to_be_bytes().starts_with(&[POISON; 2]);
        assert!(!poisoned, "[model] a pointer was read from freed memory");
        let Some(block) = self.block(address) else { return };
        assert!(!block.freed, "[model] memory was used after it was freed");
        block.shared |= watched;
        block.accesses.iter().filter(|_| watched).for_each(|accesses| accesses.with(drop));
    }

    /// For a pointer that was stored out of loom's sight.
    pub(super) fn note_unwatched_store(&mut self, value: u64) {
        self.block(value as usize).into_iter().for_each(|block| block.accesses = None);
    }
}

/// Fails the model if the block at `address` has been retired before.
pub(crate) fn note_retired(address: usize) {
    let retire = |block: &mut Block| mem::replace(&mut block.retired, true);
    let before = leave(|_| with_state(|execution| execution.heap.block(address).map(retire)));
    assert_eq!(before, Some(false), "[model] a block was retired twice");
}

struct Allocator;

// SAFETY: a block comes from the system or is an unused part of the arena, and goes back there.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let in_model = try_leave(|thread| {
            with_state(|execution| {
                let start = execution.heap.carve(layout);
                let accesses = (!thread.unwatched).then(UnsafeCell::default);
                accesses.iter().for_each(|accesses| accesses.with_mut(drop));
                let addresses = start.addr()..start.addr() + layout.size();
                let (shared, retired, freed) = (false, false, false);
                execution.heap.blocks.push(Block { addresses, shared, retired, freed, accesses });
                start
            })
        });
        // SAFETY: the caller's contract is the system's.
        in_model.unwrap_or_else(|| unsafe { System.alloc(layout) })
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        if !Heap::holds(start.addr()) {
            // SAFETY: the block is the system's.
            return unsafe { System.dealloc(start, layout) };
        }
        try_leave(|thread| {
            with_state(|execution| {
                let block = execution.heap.block(start.addr()).expect("it is this execution's");
                assert!(!block.freed, "[model] memory was freed twice");
                block.freed = true;
                let accesses = block.accesses.iter().filter(|_| block.shared && !thread.unwatched);
                accesses.for_each(|accesses| accesses.with_mut(drop));
            });
            // SAFETY: the caller gives the block up.
            unsafe { ptr::write_bytes(start, POISON, layout.size()) };
        });
    }
}
