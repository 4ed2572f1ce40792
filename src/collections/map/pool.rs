//! Memory for small entries, cut from pages of a kilobyte or two that all maps share.
//!
//! An allocation for each entry would cost more than the rest of an insertion, and twice the memory
//! of a small one. And glibc puts off merging small freed blocks until it is asked for a large one,
//! which would stall a writer for as long as a million removals had saved up.
//!
//! A thread claims all the free slots of a page at once, and hands them out with no atomic operation.
//! Any thread gives a slot back. A page is offered again once a quarter of it is free, and is freed as
//! soon as all of it is.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::{self, NonNull};

use crossbeam_utils::CachePadded;

use crate::collections::prefetch::prefetch;
use crate::platform::failure::lock;
use crate::platform::fork_gate::Activity;
use crate::platform::recycle::{poison, unpoison};
use crate::platform::sync::Mutex;
use crate::platform::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::sync::atomic::{AtomicPtr, AtomicU64};
use crate::platform::thread_exit::{self, ExitHook};

const GRAIN: usize = 8;
const CLASSES: usize = 16;
const LARGEST_PAGE: usize = 2048;
/// What `malloc` puts between two blocks. With that left out, aligned pages lie side by side.
const GAP: usize = 16;
/// A thread's first page, so that a few entries take little memory.
const SHORT_PAGE: usize = 256;

/// The start of a page. The slots follow it.
///
/// Invariant: the page is on its class's list exactly if [`is_offered`] holds for `free`. Whatever
/// changes that, or frees the page, holds the list's lock, which also guards the links.
#[repr(C, align(16))]
struct Page {
    /// A bit for each slot that nobody has claimed.
    free: AtomicU64,
    slots: usize,
    previous: *mut Page,
    next: *mut Page,
}

fn is_offered(free: u64, slots: usize) -> bool {
    free.count_ones() as usize * 4 >= slots
}

fn all(slots: usize) -> u64 {
    u64::MAX >> (64 - slots)
}

struct List {
    lock: Mutex<()>,
    /// Outside the lock it is only a hint.
    first: AtomicPtr<Page>,
}

static LISTS: [CachePadded<List>; CLASSES] = [const {
    CachePadded::new(List { lock: Mutex::new(()), first: AtomicPtr::new(ptr::null_mut()) })
}; CLASSES];

/// Invariant: whoever has this owns the `slots` of `page`, which is null if the thread never had one.
#[derive(Clone, Copy)]
struct Claim {
    page: *mut Page,
    slots: u64,
}

thread_local! {
    /// Their slots are all zero unless `AT_EXIT` is going to run.
    static CLAIMS: [Cell<Claim>; CLASSES] =
        const { [const { Cell::new(Claim { page: ptr::null_mut(), slots: 0 }) }; CLASSES] };
    static AT_EXIT: ExitHook = const { ExitHook::new(give_claims_back) };
}

fn give_claims_back() {
    for class in (0..CLASSES).map(Class) {
        // SAFETY: an empty claim owns nothing.
        unsafe { class.set_claim(Claim { page: ptr::dangling_mut(), slots: 0 }) };
    }
}

/// One size of slot. Invariant: below `CLASSES`.
#[derive(Clone, Copy)]
pub(super) struct Class(usize);

impl Class {
    /// The class whose slots suit `layout`, if it is small enough.
    pub(super) const fn of(layout: Layout) -> Option<Self> {
        let (size, align) = (layout.pad_to_align().size(), layout.align());
        let fits = size != 0 && size <= GRAIN * CLASSES && align <= align_of::<Page>();
        if fits { Some(Self(size.div_ceil(GRAIN) - 1)) } else { None }
    }

    #[inline]
    fn size(self) -> usize {
        (self.0 + 1) * GRAIN
    }

    /// The alignment of its pages, and a bound on their size that leaves fewer than 64 slots.
    #[inline]
    fn span(self) -> usize {
        LARGEST_PAGE.min(64 << self.size().ilog2())
    }

    fn layout(self, slots: usize) -> Layout {
        let size = size_of::<Page>() + slots * self.size();
        Layout::from_size_align(size, self.span()).expect("a small size")
    }

    /// # Safety
    ///
    /// `page` is a live one of this class, and has the lowest of `slots`.
    #[inline]
    unsafe fn lowest(self, page: *mut Page, slots: u64) -> NonNull<u8> {
        let offset = size_of::<Page>() + slots.trailing_zeros() as usize * self.size();
        // SAFETY: by the caller's contract.
        unsafe { NonNull::new_unchecked(page.cast::<u8>().add(offset)) }
    }

    /// An uninitialized slot.
    #[inline]
    pub(super) fn allocate(self) -> NonNull<u8> {
        let take = |claims: &[Cell<Claim>; CLASSES]| {
            let Claim { page, slots } = claims[self.0].get();
            (slots != 0).then(|| {
                claims[self.0].set(Claim { page, slots: slots & (slots - 1) });
                // SAFETY: by the invariant of `Claim`.
                unsafe { self.lowest(page, slots) }
            })
        };
        // Unlike `with`, `try_with` is inlined across codegen units.
        let slot = CLAIMS.try_with(take).ok().flatten().unwrap_or_else(|| self.claim_more());
        unpoison(slot, self.size());
        slot
    }

    /// Claims the slots of a page, and returns one of them.
    #[cold]
    fn claim_more(self) -> NonNull<u8> {
        let Claim { page, slots } = self.claim_offered().unwrap_or_else(|| self.claim_new());
        let rest = Claim { page, slots: slots & (slots - 1) };
        // SAFETY: this thread owns the claim, and keeps the lowest slot.
        unsafe {
            if thread_exit::may_keep(&AT_EXIT) {
                self.set_claim(rest)
            } else {
                self.give(rest)
            };
            self.lowest(page, slots)
        }
    }

    /// Gives back what this thread had, which is something only if the global allocator uses a map.
    ///
    /// # Safety
    ///
    /// The caller gives up `claim`, which is of this class, and keeps to the rule of `CLAIMS`.
    unsafe fn set_claim(self, claim: Claim) {
        if let Ok(before) = CLAIMS.try_with(|claims| claims[self.0].replace(claim)) {
            // SAFETY: this thread owned it.
            unsafe { self.give(before) };
        }
    }

    fn claim_new(self) -> Claim {
        let is_first = CLAIMS.try_with(|claims| claims[self.0].get().page.is_null());
        let size = if is_first.unwrap_or(true) { SHORT_PAGE } else { self.span() - GAP };
        let slots = (size - size_of::<Page>()) / self.size();
        let (layout, none) = (self.layout(slots), ptr::null_mut());
        // SAFETY: the layout has a size, which is that of the header and the slots.
        unsafe {
            let page = alloc::alloc(layout).cast::<Page>();
            if page.is_null() {
                alloc::handle_alloc_error(layout);
            }
            page.write(Page { free: AtomicU64::new(0), slots, previous: none, next: none });
            poison(self.lowest(page, 1), slots * self.size());
            Claim { page, slots: all(slots) }
        }
    }

    fn claim_offered(self) -> Option<Claim> {
        let list = &LISTS[self.0];
        NonNull::new(list.first.load(Relaxed))?;
        let (_activity, _held) = (Activity::begin(), lock(&list.lock));
        let page = NonNull::new(list.first.load(Relaxed))?.as_ptr();
        // SAFETY: this thread holds the lock, and keeps the invariant of `Page`.
        let slots = unsafe {
            list.unlink(page);
            // Acquire: pairs with `give`, to follow the last use of each slot.
            (*page).free.swap(0, Acquire)
        };
        // Its slots have most likely left the cache, and each would stall a bucket's lock.
        (0..self.span()).step_by(64).for_each(|offset| prefetch(page.wrapping_byte_add(offset)));
        Some(Claim { page, slots })
    }

    /// # Safety
    ///
    /// `slot` came from this class's `allocate`, and is not used again.
    #[inline]
    pub(super) unsafe fn free(self, slot: NonNull<u8>) {
        poison(slot, self.size());
        let offset = slot.addr().get() % self.span();
        let index = (offset - size_of::<Page>()) / self.size();
        // SAFETY: the slot is that far into its page, and the caller gives it up.
        unsafe { self.give(Claim { page: slot.sub(offset).as_ptr().cast(), slots: 1 << index }) }
    }

    /// # Safety
    ///
    /// The caller gives up `claim`, which is of this class.
    unsafe fn give(self, Claim { page, slots: given }: Claim) {
        if given == 0 {
            return;
        }
        // SAFETY: the page lives while any of its slots is claimed. Once they are given, only the
        // holder of the lock may touch it.
        unsafe {
            let slots = (*page).slots;
            let offers = |free| !is_offered(free, slots) && is_offered(free | given, slots);
            let empties = |free| free | given == all(slots);
            let mut free = (*page).free.load(Relaxed);
            while !offers(free) && !empties(free) {
                // Release: pairs with `claim_offered`, and with the change below that empties the page.
                match (*page).free.compare_exchange_weak(free, free | given, Release, Relaxed) {
                    Ok(_) => return,
                    Err(now) => free = now,
                }
            }

            let list = &LISTS[self.0];
            let (_activity, held) = (Activity::begin(), lock(&list.lock));
            // Acquire: pairs with the exchange above. The lock publishes these slots.
            let free = (*page).free.fetch_or(given, Acquire);
            if empties(free) {
                if is_offered(free, slots) {
                    list.unlink(page);
                }
                drop(held);
                unpoison(self.lowest(page, 1), slots * self.size());
                alloc::dealloc(page.cast(), self.layout(slots));
            } else if offers(free) {
                list.push(page);
            }
        }
    }
}

impl List {
    /// # Safety
    ///
    /// The caller holds the lock, and `page` is live and on no list.
    unsafe fn push(&self, page: *mut Page) {
        let next = self.first.load(Relaxed);
        self.first.store(page, Relaxed);
        // SAFETY: by the caller's contract, and the pages on the list are live.
        unsafe {
            ((*page).previous, (*page).next) = (ptr::null_mut(), next);
            if !next.is_null() {
                (*next).previous = page;
            }
        }
    }

    /// # Safety
    ///
    /// The caller holds the lock, and `page` is on this list.
    unsafe fn unlink(&self, page: *mut Page) {
        // SAFETY: by the caller's contract, and the pages on the list are live.
        unsafe {
            let (previous, next) = ((*page).previous, (*page).next);
            if previous.is_null() {
                self.first.store(next, Relaxed);
            } else {
                (*previous).next = next;
            }
            if !next.is_null() {
                (*next).previous = previous;
            }
        }
    }
}
