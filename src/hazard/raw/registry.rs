//! All the slots of a domain, and the table in which a scan gathers what they protect.

use std::alloc::Layout;
use std::ptr::NonNull;
use std::{iter, mem};

use allocator_api2::alloc::{AllocError, Allocator};

use super::slot::Slot;

/// Table entries for each slot. A sparse table keeps the branches of a lookup predictable.
const SPARSENESS: usize = 4;

/// Invariant: `newest` starts a list of chunks that hold `len` slots, and `table` has room for
/// them. All came from the domain's allocator and stay until [`release`](Self::release).
pub(super) struct Registry {
    newest: Option<NonNull<[Slot]>>,
    len: usize,
    table: Table,
}

// SAFETY: the registry owns its memory, and slots are `Sync`.
unsafe impl Send for Registry {}

impl Registry {
    pub(super) const fn new() -> Self {
        Self { newest: None, len: 0, table: Table::EMPTY }
    }

    /// The slots that exist now. The iterator does not borrow the registry, nor so its lock.
    ///
    /// # Safety
    ///
    /// The registry is not released during `'a`.
    pub(super) unsafe fn slots<'a>(&self) -> impl Iterator<Item = &'a Slot> + use<'a> {
        // SAFETY: by the invariant and the caller's promise, the chunks are live.
        let live = |chunk: Option<NonNull<[Slot]>>| chunk.map(|chunk| unsafe { chunk.as_ref() });
        iter::successors(live(self.newest), move |chunk| live(chunk[0].older)).flatten()
    }

    /// Adds `chunk`, exchanging the table for `spare` if it has to grow. If `spare` is too small
    /// as well, adds nothing and returns the length that it needs.
    ///
    /// # Safety
    ///
    /// `chunk` is unshared and from [`allocate_chunk`]. It and `spare` are the domain allocator's.
    pub(super) unsafe fn add(
        &mut self,
        chunk: NonNull<[Slot]>,
        spare: &mut Table,
    ) -> Result<(), usize> {
        let needed = ((self.len + chunk.len()) * SPARSENESS).next_power_of_two();
        if self.table.0.len() < needed {
            if spare.0.len() < needed {
                return Err(needed);
            }
            mem::swap(&mut self.table, spare);
        }
        // SAFETY: the caller still has the chunk to itself.
        unsafe { (*chunk.cast::<Slot>().as_ptr()).older = self.newest };
        self.newest = Some(chunk);
        self.len += chunk.len();
        Ok(())
    }

    /// Reads every slot.
    pub(super) fn snapshot(&mut self) -> Hazards<'_> {
        // SAFETY: `self` stays borrowed, and it owns the table, which is initialized.
        let (slots, table) = unsafe { (self.slots(), self.table.0.as_mut()) };
        table.fill(0);
        let mut hazards = Hazards { table, protecting: 0, slots: self.len };
        slots.filter_map(Slot::protected).filter(|&address| address != 0).for_each(|address| {
            hazards.table[hazards.place(address)] = address;
            hazards.protecting += 1;
        });
        hazards
    }

    /// # Safety
    ///
    /// `allocator` is the domain's, and no slot is used again.
    pub(super) unsafe fn release(self, allocator: &dyn Allocator) {
        let mut next = self.newest;
        // SAFETY: by the invariant each chunk is live, and it and the table are `allocator`'s.
        unsafe {
            while let Some(chunk) = next {
                next = chunk.as_ref()[0].older;
                deallocate(chunk, allocator);
            }
            self.table.release(allocator);
        }
    }
}

/// The protected addresses, as a hash set with linear probing.
///
/// Invariant: unless `protecting` is zero, the table's length is a power of two and some of its
/// entries are zero, which means vacant.
pub(super) struct Hazards<'a> {
    table: &'a mut [usize],
    /// How many slots protect something.
    pub(super) protecting: usize,
    /// How many were read.
    pub(super) slots: usize,
}

impl Hazards<'_> {
    #[inline]
    pub(super) fn contains(&self, address: usize) -> bool {
        self.protecting != 0 && self.table[self.place(address)] != 0
    }

    /// Where `address` is, or else where it belongs.
    #[inline]
    fn place(&self, address: usize) -> usize {
        // Fibonacci hashing: the top bits spread addresses of any stride.
        let hash = (address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut place = (hash >> (64 - self.table.len().trailing_zeros())) as usize;
        while self.table[place] != 0 && self.table[place] != address {
            place = (place + 1) & (self.table.len() - 1);
        }
        place
    }
}

/// Memory for [`Hazards`]. It grows with the slots, so that a scan never has to allocate it.
pub(super) struct Table(NonNull<[usize]>);

impl Table {
    pub(super) const EMPTY: Self = Self(NonNull::slice_from_raw_parts(NonNull::dangling(), 0));

    pub(super) fn allocate(len: usize, allocator: &dyn Allocator) -> Result<Self, AllocError> {
        allocate(len, allocator, |_, _| 0).map(Self)
    }

    /// # Safety
    ///
    /// The table is empty or came from `allocator`.
    pub(super) unsafe fn release(self, allocator: &dyn Allocator) {
        if !self.0.is_empty() {
            // SAFETY: the caller's promise.
            unsafe { deallocate(self.0, allocator) }
        }
    }
}

/// A circle of `len` free slots.
pub(super) fn allocate_chunk(
    len: usize,
    allocator: &dyn Allocator,
) -> Result<NonNull<[Slot]>, AllocError> {
    allocate(len, allocator, |first: *mut Slot, i| Slot::vacant(first.wrapping_add((i + 1) % len)))
}

fn allocate<T>(
    len: usize,
    allocator: &dyn Allocator,
    element: impl Fn(*mut T, usize) -> T,
) -> Result<NonNull<[T]>, AllocError> {
    let first = allocator.allocate(Layout::array::<T>(len).map_err(|_| AllocError)?)?.cast::<T>();
    for i in 0..len {
        // SAFETY: the allocation has room for `len` elements.
        unsafe { first.add(i).write(element(first.as_ptr(), i)) };
    }
    Ok(NonNull::slice_from_raw_parts(first, len))
}

/// # Safety
///
/// `slice` came from [`allocate`] with `allocator`, and is not used again.
pub(super) unsafe fn deallocate<T>(slice: NonNull<[T]>, allocator: &dyn Allocator) {
    // SAFETY: the caller's promise; a slice has the layout of the array that was allocated.
    unsafe { allocator.deallocate(slice.cast(), Layout::for_value(slice.as_ref())) }
}
