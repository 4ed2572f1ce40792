//! The writers' half of a domain: its retired objects, and the scan that reclaims them.

use std::sync::PoisonError;
use std::sync::atomic::Ordering::Relaxed;
use std::{mem, ptr};

use allocator_api2::alloc::Allocator;
use crossbeam_utils::CachePadded;

use super::buffer::Buffer;
use super::frame::{self, Busy};
use super::pool::Pool;
use super::retired::{Batch, Inbox, Link, Reclaim, Retired};
use super::sys::{AtomicIsize, Condvar, DEFAULT_THRESHOLD, Mutex, MutexGuard, PerThread};
use super::sys::{const_fn, lock};

/// Reading this many idle slots costs about as much as reclaiming one object.
const IDLE_SLOTS_PER_OBJECT: usize = 16;
/// The generations of deleters that one retirement runs, so that it ends even if they never do.
const GENERATIONS_PER_RETIREMENT: usize = 8;

pub(crate) struct Core {
    pub(crate) pool: Pool,
    buffers: PerThread<CachePadded<Buffer>>,
    intake: CachePadded<Intake>,
    /// No deleter runs under this lock, but the global allocator does, so its holder is `Busy`.
    /// It comes before the pool's lock.
    state: Mutex<State>,
    /// Signalled when a count in `State::running` reaches zero.
    finished: Condvar,
}

struct Intake {
    inbox: Inbox,
    /// Retirements left until the next scan. It only paces scans, so it orders nothing.
    room: AtomicIsize,
}

struct State {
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
                pool: Pool::new(allocator),
                buffers: PerThread::new(),
                intake: CachePadded::new(Intake {
                    inbox: Inbox::new(),
                    room: AtomicIsize::new(DEFAULT_THRESHOLD as isize),
                }),
                state: Mutex::new(State {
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
        match self.buffers.local() {
            Some(buffer) if !frame::in_deleter() && !frame::is_busy() => {
                // SAFETY: the buffer is this thread's, and `flush` empties it.
                if unsafe { buffer.push(Retired::new(object, deleter)) } && self.flush(buffer) {
                    self.scan_if_due();
                }
            }
            // SAFETY: the caller's promise.
            _ => unsafe { self.retire_slowly(Retired::new(object, deleter)) },
        }
    }

    #[cold]
    unsafe fn retire_slowly(&self, retired: Retired) {
        if frame::is_busy() {
            // SAFETY: the link is new.
            unsafe { self.intake.inbox.push(retired.into_link()) };
            self.use_room(1);
            return;
        }
        if frame::set_aside(self.id(), |to| to.entries.push(retired)) {
            return;
        }
        // SAFETY: the buffer is this thread's within `with`, and `flush` empties it.
        if self.buffers.with(|buffer| unsafe { buffer.push(retired) } && self.flush(buffer)) {
            self.scan_if_due();
        }
    }

    /// Empties this thread's buffer, and returns whether a scan is due.
    #[cold]
    fn flush(&self, buffer: &Buffer) -> bool {
        let _busy = Busy::begin(self.id());
        let mut state = lock(&self.state);
        // SAFETY: we hold the lock.
        let moved = unsafe { buffer.move_to(&mut state.pending) };
        state.counts.retired += moved as u64;
        let room = self.use_room(moved);
        buffer.set_limit(if room > 0 { room } else { state.threshold as isize });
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
    pub(crate) unsafe fn retire_linked(&self, object: *mut (), link: *mut Link, reclaim: Reclaim) {
        // SAFETY: the caller gives the link up, and it goes on one list.
        unsafe {
            Link::prepare(link, object, reclaim);
            if frame::in_deleter()
                && !frame::is_busy()
                && frame::set_aside(self.id(), |to| to.push_link(link))
            {
                return;
            }
            self.intake.inbox.push(link);
        }
        if self.use_room(1) <= 0 && !frame::is_busy() {
            self.scan_if_due();
        }
    }

    #[cold]
    fn scan_if_due(&self) {
        let _busy = Busy::begin(self.id());
        let state = lock(&self.state);
        if self.intake.room.load(Relaxed) <= 0 {
            let offspring_limit = state.threshold;
            drop(self.scan(state, offspring_limit, GENERATIONS_PER_RETIREMENT));
        }
    }

    /// Reclaims every unprotected object that was retired before the call. It would wait for
    /// itself if called from a deleter. Returns whether any deleter finished meanwhile.
    pub(crate) fn clean_up(&self) -> bool {
        let _busy = Busy::begin(self.id());
        let state = lock(&self.state);
        let before = state.counts.reclaimed;
        // Running scans hold what their deleters have retired so far, and hand it in as they end.
        let state = self.wait_for_running_scans(state);
        let state = self.scan(state, 1, usize::MAX);
        // Scans that began during the first wait may have taken objects that we answer for.
        self.wait_for_running_scans(state).counts.reclaimed != before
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
    /// turn while it amounts to `offspring_limit` objects, for at most `rounds` in all. The later
    /// rounds take nothing from other threads, which therefore cannot keep this one here.
    fn scan<'a>(
        &'a self,
        mut state: Locked<'a>,
        offspring_limit: usize,
        rounds: usize,
    ) -> Locked<'a> {
        self.intake.room.store(state.threshold as isize, Relaxed);
        self.collect(&mut state);
        if state.pending.len() == 0 {
            return state;
        }
        let mut batch = mem::replace(&mut state.pending, Batch::new());
        state.pending.entries = mem::take(&mut state.spare);
        let epoch = state.epoch as usize % 2;
        state.running[epoch] += 1;
        for round in 1..=rounds {
            self.sift(&mut state, &mut batch);
            drop(state);
            let reclaimed = batch.len();
            // SAFETY: `sift` left only objects that no reader holds or can still reach.
            let (panics, mut offspring) = frame::enter(self.id(), || unsafe { batch.reclaim() });
            state = lock(&self.state);
            state.counts.retired += offspring.len() as u64;
            state.counts.reclaimed += reclaimed as u64;
            state.counts.deleter_panics += panics;
            if offspring.len() < offspring_limit || round == rounds {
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
        for buffer in self.buffers.iter() {
            // SAFETY: only the holder of the lock has a `State`.
            state.counts.retired += unsafe { buffer.move_to(&mut state.pending) } as u64;
        }
    }

    fn collect_inbox(&self, state: &mut State) {
        let before = state.pending.len();
        self.intake.inbox.move_to(&mut state.pending);
        state.counts.retired += (state.pending.len() - before) as u64;
    }

    /// Moves the protected objects of `batch` back to `pending`.
    fn sift(&self, state: &mut State, batch: &mut Batch) {
        let (unprotected, protecting, slots) = self.pool.with_hazards(|hazards| {
            (batch.sift(hazards, &mut state.pending), hazards.protecting, hazards.slots)
        });
        state.pending.entries.extend(batch.entries.drain(unprotected..));
        state.counts.scans += 1;
        if !state.threshold_is_fixed {
            // Enough retirements to pay for reading the slots, however many there are.
            let fair = (2 * protecting).max(slots / IDLE_SLOTS_PER_OBJECT);
            self.change_threshold(state, fair.max(DEFAULT_THRESHOLD));
        }
    }

    fn change_threshold(&self, state: &mut State, threshold: usize) {
        let change = threshold as isize - mem::replace(&mut state.threshold, threshold) as isize;
        self.intake.room.fetch_add(change, Relaxed);
    }

    pub(crate) fn set_threshold(&self, threshold: usize) {
        let _busy = Busy::begin(self.id());
        let mut state = lock(&self.state);
        state.threshold_is_fixed = true;
        self.change_threshold(&mut state, threshold.clamp(1, isize::MAX as usize / 2));
        self.buffers.iter().for_each(|buffer| buffer.set_limit(1));
    }

    pub(crate) fn threshold(&self) -> usize {
        let _busy = Busy::begin(self.id());
        lock(&self.state).threshold
    }

    pub(crate) fn counts(&self) -> Counts {
        let _busy = Busy::begin(self.id());
        let mut state = lock(&self.state);
        self.collect_inbox(&mut state);
        let mut counts = state.counts;
        counts.retired += self.buffers.iter().map(|buffer| buffer.len() as u64).sum::<u64>();
        counts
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
    }
}
