//! A domain: its slots, its retired objects, and the scan that brings them together.

use std::mem;
use std::ptr::{self, NonNull};
use std::sync::PoisonError;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use allocator_api2::alloc::{AllocError, Allocator, Global};
use crossbeam_utils::CachePadded;

use super::buffer::Buffer;
use super::frame;
use super::registry::{self, Registry, Table};
use super::retired::{Batch, Inbox, Link, Retired};
use super::ring::Ring;
use super::slot::Slot;
use super::sys::{Activity, const_fn, fence, lock};
use super::sys::{AtomicIsize, Condvar, DEFAULT_THRESHOLD, Mutex, MutexGuard, PerThread};

/// Reading this many idle slots costs about as much as reclaiming one object.
const IDLE_SLOTS_PER_OBJECT: usize = 16;

pub(crate) struct Core {
    locals: PerThread<CachePadded<Local>>,
    allocator: Option<Box<dyn Allocator + Send + Sync>>,
    intake: CachePadded<Intake>,
    /// The domain's only lock. No deleter and no user's allocator runs under it. It is taken
    /// within an `Activity`, so that a `fork` finds it free and no scan half done.
    state: Mutex<State>,
    /// Signalled when a count in `State::running` reaches zero.
    finished: Condvar,
}

#[derive(Default)]
struct Local {
    ring: Ring,
    buffer: Buffer,
}

struct Intake {
    inbox: Inbox,
    /// Retirements left until the next scan. It only paces scans, so it orders nothing.
    room: AtomicIsize,
}

struct State {
    registry: Registry,
    /// Objects that wait for a scan, or that the last one found protected.
    pending: Batch,
    /// An empty vector that a scan has finished with.
    spare: Vec<Retired>,
    threshold: usize,
    threshold_is_fixed: bool,
    /// A scan's deleters count in `running[epoch % 2]`, so that waiting for the scans of one
    /// epoch is not prolonged by those of the next.
    epoch: u64,
    running: [usize; 2],
    waiters: usize,
    /// `retired` leaves out what is still in buffers and the inbox.
    counts: Counts,
}

#[derive(Clone, Copy)]
pub(crate) struct Counts {
    pub(crate) retired: u64,
    pub(crate) reclaimed: u64,
    pub(crate) deleter_panics: u64,
    pub(crate) scans: u64,
}

impl Core {
    const_fn! {
        pub(crate) fn new(allocator: Option<Box<dyn Allocator + Send + Sync>>) -> Self {
            Self {
                locals: PerThread::new(),
                allocator,
                intake: CachePadded::new(Intake {
                    inbox: Inbox::new(),
                    room: AtomicIsize::new(DEFAULT_THRESHOLD as isize),
                }),
                state: Mutex::new(State {
                    registry: Registry::new(),
                    pending: Batch::new(),
                    spare: Vec::new(),
                    threshold: DEFAULT_THRESHOLD,
                    threshold_is_fixed: false,
                    epoch: 0,
                    running: [0; 2],
                    waiters: 0,
                    counts: Counts { retired: 0, reclaimed: 0, deleter_panics: 0, scans: 0 },
                }),
                finished: Condvar::new(),
            }
        }
    }

    fn id(&self) -> *const () {
        ptr::from_ref(self).cast()
    }

    fn allocator(&self) -> &dyn Allocator {
        self.allocator.as_deref().map_or(&Global, |allocator| allocator)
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
            match self.locals.local().and_then(|local| local.ring.claim_last(address)) {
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
        // SAFETY: the ring is this thread's within `with`, and yields only unreserved slots.
        self.locals.with(|local| unsafe {
            let slot = local.ring.claim_next(address, |len| self.add_slots(len))?;
            if reserve {
                slot.reserve();
            }
            Ok(slot)
        })
    }

    /// A scan that misses the new slots locked before this did, so whoever uses them sees that
    /// scan's objects unlinked.
    #[cold]
    fn add_slots(&self, len: usize) -> Result<NonNull<[Slot]>, AllocError> {
        let _activity = Activity::begin();
        let allocator = self.allocator();
        let chunk = registry::allocate_chunk(len, allocator)?;
        let mut table = Table::EMPTY;
        // SAFETY: the chunk and the tables are this allocator's, and ours until `add` takes them.
        unsafe {
            loop {
                let added = lock(&self.state).registry.add(chunk, &mut table);
                table.release(allocator);
                let Err(needed) = added else { return Ok(chunk) };
                table = Table::allocate(needed, allocator)
                    .inspect_err(|_| registry::deallocate(chunk, allocator))?;
            }
        }
    }

    /// Whether `slot` is one of those that this thread claims from.
    pub(crate) fn is_local(&self, slot: &Slot) -> bool {
        // SAFETY: the ring is this thread's within `with`.
        self.locals.with(|local| unsafe { local.ring.slots() }.any(|own| ptr::eq(own, slot)))
    }

    /// The slots that protect `address`, which the caller has unlinked. Once each has been seen
    /// to protect something else, the object is the caller's alone.
    pub(crate) fn protectors(&self, address: usize) -> impl Iterator<Item = &Slot> {
        let _activity = Activity::begin();
        // Pairs with the light fence of `Slot::confirm`.
        fence::heavy(SeqCst);
        // SAFETY: the registry is released only when `self` is dropped.
        let slots = unsafe { lock(&self.state).registry.slots() };
        slots.filter(move |slot| slot.protected() == Some(address))
    }

    /// # Safety
    ///
    /// The object is unlinked, and its deleter may run on any thread once no slot protects it.
    #[inline]
    pub(crate) unsafe fn retire<T>(
        &self,
        object: *mut T,
        deleter: impl FnOnce(*mut T) + Send + 'static,
    ) {
        // Each arm builds its own entry, so that the common one is written straight to the buffer.
        match self.locals.local() {
            Some(local) if !frame::in_deleter() => {
                // SAFETY: the buffer is this thread's, and `flush` empties it.
                if unsafe { local.buffer.push(Retired::new(object, deleter)) } && self.flush(local)
                {
                    self.scan_if_due();
                }
            }
            // SAFETY: the caller's promise.
            _ => unsafe { self.retire_slowly(Retired::new(object, deleter)) },
        }
    }

    #[cold]
    unsafe fn retire_slowly(&self, retired: Retired) {
        if frame::set_aside(self.id(), |to| to.entries.push(retired)) {
            return;
        }
        // SAFETY: the buffer is this thread's within `with`, and `flush` empties it.
        if self.locals.with(|local| unsafe { local.buffer.push(retired) } && self.flush(local)) {
            self.scan_if_due();
        }
    }

    /// Empties this thread's buffer, and returns whether a scan is due.
    #[cold]
    fn flush(&self, local: &Local) -> bool {
        let _activity = Activity::begin();
        let mut state = lock(&self.state);
        // SAFETY: we hold the lock.
        let moved = unsafe { local.buffer.move_to(&mut state.pending) };
        state.counts.retired += moved as u64;
        let room = self.use_room(moved);
        local.buffer.set_limit(if room > 0 { room } else { state.threshold as isize });
        room <= 0
    }

    /// Returns how much is left.
    #[inline]
    fn use_room(&self, objects: usize) -> isize {
        self.intake.room.fetch_sub(objects as isize, Relaxed) - objects as isize
    }

    /// # Safety
    ///
    /// As for [`retire`](Self::retire). `link` is unused, and lives until `reclaim` is called.
    #[inline]
    pub(crate) unsafe fn retire_linked(
        &self,
        object: *mut (),
        link: *mut Link,
        reclaim: unsafe fn(*mut ()),
    ) {
        // SAFETY: the caller gives the link up, and it goes on one list.
        unsafe {
            Link::prepare(link, object, reclaim);
            if frame::in_deleter() && frame::set_aside(self.id(), |to| to.push_link(link)) {
                return;
            }
            self.intake.inbox.push(link);
        }
        if self.use_room(1) <= 0 {
            self.scan_if_due();
        }
    }

    #[cold]
    fn scan_if_due(&self) {
        let _activity = Activity::begin();
        let state = lock(&self.state);
        if self.intake.room.load(Relaxed) <= 0 {
            let offspring_limit = state.threshold;
            drop(self.scan(state, offspring_limit));
        }
    }

    /// Reclaims every unprotected object that was retired before the call. It would wait for
    /// itself if called from a deleter.
    pub(crate) fn clean_up(&self) {
        let _activity = Activity::begin();
        // Running scans hold what their deleters have retired so far, and hand it in as they end.
        let state = self.wait_for_running_scans(lock(&self.state));
        let state = self.scan(state, 1);
        // Scans that began during the first wait may have taken objects that we answer for.
        drop(self.wait_for_running_scans(state));
    }

    fn wait_for_running_scans<'a>(&self, mut state: Locked<'a>) -> Locked<'a> {
        let target = state.epoch + 2;
        while state.epoch < target {
            if state.running[(state.epoch as usize + 1) % 2] == 0 {
                state.epoch += 1;
            } else {
                state.waiters += 1;
                state = self.finished.wait(state).unwrap_or_else(PoisonError::into_inner);
                state.waiters -= 1;
            }
        }
        state
    }

    /// Reclaims what is unprotected, unlocking while deleters run. What they retire is scanned in
    /// turn while it amounts to `offspring_limit` objects. Those rounds take nothing from other
    /// threads, which therefore cannot keep this one here.
    fn scan<'a>(&'a self, mut state: Locked<'a>, offspring_limit: usize) -> Locked<'a> {
        self.intake.room.store(state.threshold as isize, Relaxed);
        self.collect(&mut state);
        if state.pending.len() == 0 {
            return state;
        }
        let mut batch = mem::replace(&mut state.pending, Batch::new());
        state.pending.entries = mem::take(&mut state.spare);
        let epoch = state.epoch as usize % 2;
        state.running[epoch] += 1;
        loop {
            self.sift(&mut state, &mut batch);
            drop(state);
            let reclaimed = batch.len();
            // SAFETY: `sift` left only objects that no reader holds or can still reach.
            let (panics, mut offspring) = frame::enter(self.id(), || unsafe { batch.reclaim() });
            state = lock(&self.state);
            state.counts.retired += offspring.len() as u64;
            state.counts.reclaimed += reclaimed as u64;
            state.counts.deleter_panics += panics;
            if offspring.len() < offspring_limit {
                self.use_room(offspring.len());
                offspring.move_to(&mut state.pending);
                break;
            }
            offspring.move_to(&mut batch);
        }
        // A vector that a burst has stretched is not worth keeping.
        if batch.entries.capacity() / 8 <= state.threshold.max(DEFAULT_THRESHOLD) {
            state.spare = batch.entries;
        }
        state.running[epoch] -= 1;
        if state.running[epoch] == 0 && state.waiters != 0 {
            self.finished.notify_all();
        }
        state
    }

    /// Moves every thread's retirements to `pending`.
    fn collect(&self, state: &mut State) {
        self.collect_inbox(state);
        for local in self.locals.iter() {
            // SAFETY: only the holder of the lock has a `State`.
            state.counts.retired += unsafe { local.buffer.move_to(&mut state.pending) } as u64;
        }
    }

    fn collect_inbox(&self, state: &mut State) {
        let before = state.pending.len();
        self.intake.inbox.move_to(&mut state.pending);
        state.counts.retired += (state.pending.len() - before) as u64;
    }

    /// Moves the protected objects of `batch` back to `pending`.
    fn sift(&self, state: &mut State, batch: &mut Batch) {
        // Pairs with the light fence of `Slot::confirm`.
        fence::heavy(SeqCst);
        let slots = state.registry.len();
        let hazards = state.registry.snapshot();
        batch.sift(&hazards, &mut state.pending);
        state.counts.scans += 1;
        if !state.threshold_is_fixed {
            // Enough retirements to pay for reading the slots, however many there are.
            let fair = (2 * hazards.protecting).max(slots / IDLE_SLOTS_PER_OBJECT);
            self.change_threshold(state, fair.max(DEFAULT_THRESHOLD));
        }
    }

    fn change_threshold(&self, state: &mut State, threshold: usize) {
        let change = threshold as isize - mem::replace(&mut state.threshold, threshold) as isize;
        self.intake.room.fetch_add(change, Relaxed);
    }

    pub(crate) fn set_threshold(&self, threshold: usize) {
        let _activity = Activity::begin();
        let mut state = lock(&self.state);
        state.threshold_is_fixed = true;
        self.change_threshold(&mut state, threshold.clamp(1, isize::MAX as usize / 2));
        self.locals.iter().for_each(|local| local.buffer.set_limit(1));
    }

    pub(crate) fn threshold(&self) -> usize {
        let _activity = Activity::begin();
        lock(&self.state).threshold
    }

    /// The counts so far, and every slot.
    pub(crate) fn census(&self) -> (Counts, impl Iterator<Item = &Slot>) {
        let _activity = Activity::begin();
        let mut state = lock(&self.state);
        self.collect_inbox(&mut state);
        let mut counts = state.counts;
        counts.retired += self.locals.iter().map(|local| local.buffer.len() as u64).sum::<u64>();
        // SAFETY: the registry is released only when `self` is dropped.
        (counts, unsafe { state.registry.slots() })
    }
}

type Locked<'a> = MutexGuard<'a, State>;

impl Drop for Core {
    fn drop(&mut self) {
        let mut state = lock(&self.state);
        self.collect(&mut state);
        let mut batch = mem::replace(&mut state.pending, Batch::new());
        drop(state);
        while batch.len() != 0 {
            // SAFETY: every holder of a slot keeps the domain alive, so a slot that still protects
            // something was forgotten, and the references that it backed have ended.
            batch = frame::enter(self.id(), || unsafe { batch.reclaim() }).1;
        }
        let registry = mem::replace(&mut lock(&self.state).registry, Registry::new());
        // SAFETY: as above, nobody is left to use a slot.
        unsafe { registry.release(self.allocator()) };
    }
}
