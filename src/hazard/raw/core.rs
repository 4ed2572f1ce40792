//! The writers' half of a domain: where retired objects wait for a scan.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{mem, ptr};

use allocator_api2::alloc::Allocator;
use crossbeam_utils::CachePadded;

use super::buffer::Buffer;
use super::frame::{self, Busy, Ran};
use super::members::Members;
use super::pace::{self, Micros, Ration};
use super::pool::Pool;
use super::retired::{Batch, Inbox, Link, Reclaim, Retired};
use super::running::{Running, Watched};
use crate::platform::per_thread::PerThread;
use crate::platform::sync::MutexGuard;
use crate::platform::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize};

/// Retirements between scans, unless there are more hazard pointers or the user chose a number.
pub(super) const DEFAULT_THRESHOLD: usize = if cfg!(sanitized) { 16 } else { 2000 };

pub(crate) struct Core {
    pub(crate) pool: Pool,
    pub(super) buffers: PerThread<CachePadded<Buffer>>,
    /// Whether rare retirements scan at once. It only paces scans, so it orders nothing.
    eager: AtomicBool,
    pub(super) intake: CachePadded<Intake>,
    /// No deleter runs under this lock, but the global allocator does, so its holder is `Busy`.
    /// It comes before the pool's lock.
    pub(super) state: Watched<State>,
}

pub(super) struct Intake {
    inbox: Inbox,
    /// Retirements left until the next scan. It only paces scans, so it orders nothing.
    pub(super) room: AtomicIsize,
    /// When `State::ration` next has a scan to spare. It orders nothing either.
    pub(super) turn: AtomicUsize,
}

pub(super) struct State {
    /// Objects that wait for a scan, or that the last one found protected.
    pub(super) pending: Batch,
    /// An empty vector that a scan has finished with.
    pub(super) spare: Vec<Retired>,
    pub(super) threshold: usize,
    pub(super) threshold_is_fixed: bool,
    pub(super) ration: Ration,
    /// The scans whose deleters have not finished.
    pub(super) running: Running,
    /// The calls of `clean_up` that are under way.
    pub(super) cleaners: usize,
    /// What scans had no generations left for. It is kept for those calls, and empty without them.
    pub(super) unfinished: Batch,
    /// `retired` leaves out what is still in buffers and the inbox.
    pub(super) counts: Counts,
    pub(super) retired_when_scanned: u64,
}

pub(super) type Locked<'a> = MutexGuard<'a, State>;

impl AsMut<Running> for State {
    fn as_mut(&mut self) -> &mut Running {
        &mut self.running
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Counts {
    pub(crate) retired: u64,
    pub(crate) reclaimed: u64,
    pub(crate) deleter_panics: u64,
    pub(crate) scans: u64,
}

impl Counts {
    /// Counts a batch of `deleters` that has run.
    pub(super) fn add(&mut self, deleters: u64, ran: &Ran) {
        self.retired += ran.offspring.len() as u64;
        self.reclaimed += deleters - ran.void;
        self.deleter_panics += ran.panics;
    }
}

impl Core {
    pub(crate) const fn new(allocator: Option<Box<dyn Allocator + Send + Sync>>) -> Self {
        Self::with_pace(allocator, true)
    }

    /// Unless `eager`, only the threshold sets off a scan.
    pub(crate) const fn with_pace(
        allocator: Option<Box<dyn Allocator + Send + Sync>>,
        eager: bool,
    ) -> Self {
        Self {
            pool: Pool::new(allocator),
            buffers: PerThread::new(),
            eager: AtomicBool::new(eager),
            intake: CachePadded::new(Intake {
                inbox: Inbox::new(),
                room: AtomicIsize::new(DEFAULT_THRESHOLD as isize),
                turn: AtomicUsize::new(pace::ANY_TIME),
            }),
            state: Watched::new(State {
                pending: Batch::new(),
                spare: Vec::new(),
                threshold: DEFAULT_THRESHOLD,
                threshold_is_fixed: false,
                ration: Ration::new(),
                running: Running::new(),
                cleaners: 0,
                unfinished: Batch::new(),
                counts: Counts { retired: 0, reclaimed: 0, deleter_panics: 0, scans: 0 },
                retired_when_scanned: 0,
            }),
        }
    }

    #[inline]
    pub(super) fn id(&self) -> *const () {
        ptr::from_ref(self).cast()
    }

    /// # Safety
    ///
    /// The object is unlinked, and its deleter may run on any thread once no slot protects it.
    #[inline]
    pub(crate) unsafe fn retire<T: ?Sized>(
        &self,
        object: *mut T,
        deleter: impl FnOnce(*mut T) + Send + 'static,
    ) {
        // SAFETY: the caller's promise.
        unsafe { self.retire_in(None, || Retired::new(object, deleter)) }
    }

    /// Retires what `make` returns, as one of a cohort's `members` if they are given.
    ///
    /// # Safety
    ///
    /// As for [`retire`](Self::retire). The cohort is one of this domain, and has not ended.
    #[inline(always)]
    pub(crate) unsafe fn retire_in(
        &self,
        members: Option<&Arc<Members>>,
        make: impl FnOnce() -> Retired,
    ) {
        // Each arm builds its own entry, so that the common one is written straight to the buffer.
        match (self.buffers.local(), members) {
            (Some(buffer), None) if frame::is_outside() => {
                let retired = make();
                // SAFETY: the buffer is this thread's, and `flush` empties it.
                if unsafe { buffer.push(retired) } {
                    self.pace(self.flush(buffer), retired.kind(), true);
                } else if !pace::is_routine(self.kind(retired.kind())) && self.is_eager() {
                    self.pace(false, retired.kind(), false);
                }
            }
            // SAFETY: the caller's promise.
            _ => unsafe { self.retire_slowly(members, make()) },
        }
    }

    #[cold]
    unsafe fn retire_slowly(&self, members: Option<&Arc<Members>>, retired: Retired) {
        let kind = retired.kind();
        let retired = members.map_or(retired, |members| members.add(retired));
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
        let due = self.buffers.with(|own| unsafe { own.push(retired) }.then(|| self.flush(own)));
        self.pace(due == Some(true), kind, due.is_some());
    }

    /// Empties this thread's buffer, and returns whether a scan is due.
    #[cold]
    fn flush(&self, buffer: &Buffer) -> bool {
        let _busy = Busy::begin(self.id());
        let mut state = self.state.lock();
        // SAFETY: we hold the lock.
        let moved = unsafe { buffer.move_to(&mut state.pending) };
        state.counts.retired += moved as u64;
        let room = self.use_room(moved);
        buffer.set_limit(if room > 0 { room } else { state.threshold as isize });
        room <= 0
    }

    /// Returns how much is left.
    #[inline]
    pub(super) fn use_room(&self, objects: usize) -> isize {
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
        let is_due = self.use_room(1) <= 0;
        let (kind, check) = (reclaim as usize, self.is_eager() && pace::count_unbuffered());
        let is_odd = check || self.is_eager() && !pace::is_routine(self.kind(kind));
        if (is_due || is_odd) && !frame::is_busy() {
            self.pace(is_due, kind, check);
        }
    }

    /// Tells this domain's deleters of one kind from those of other domains.
    #[inline]
    fn kind(&self, deleter: usize) -> usize {
        deleter ^ self.id().addr()
    }

    /// Ends a retirement: scans if the threshold `is_due`, or if [`pace::look`] finds it rare. It
    /// locks only to scan, so that threads which retire slowly do not hold each other up.
    #[cold]
    fn pace(&self, is_due: bool, deleter: usize, check: bool) {
        let rare = if self.is_eager() { pace::look(self.kind(deleter), check) } else { None };
        if is_due || rare.is_some_and(|now| self.can_spare_scan(now)) {
            self.scan_if_due(rare);
        }
    }

    #[inline]
    pub(super) fn is_eager(&self) -> bool {
        pace::HAS_CLOCK && self.eager.load(Relaxed)
    }

    pub(super) fn can_spare_scan(&self, now: Micros) -> bool {
        pace::is_due(self.intake.turn.load(Relaxed), now)
    }

    pub(super) fn collect_inbox(&self, state: &mut State) {
        let before = state.pending.len();
        self.intake.inbox.move_to(&mut state.pending);
        state.counts.retired += (state.pending.len() - before) as u64;
    }

    pub(super) fn change_threshold(&self, state: &mut State, threshold: usize) {
        let change = threshold as isize - mem::replace(&mut state.threshold, threshold) as isize;
        self.intake.room.fetch_add(change, Relaxed);
    }

    pub(crate) fn set_threshold(&self, threshold: usize) {
        let _busy = Busy::begin(self.id());
        let mut state = self.state.lock();
        state.threshold_is_fixed = true;
        self.eager.store(false, Relaxed);
        self.change_threshold(&mut state, threshold.clamp(1, isize::MAX as usize / 2));
        self.buffers.iter().for_each(|buffer| buffer.set_limit(1));
    }

    pub(crate) fn threshold(&self) -> usize {
        let _busy = Busy::begin(self.id());
        self.state.lock().threshold
    }

    pub(crate) fn counts(&self) -> Counts {
        let _busy = Busy::begin(self.id());
        let mut state = self.state.lock();
        self.collect_inbox(&mut state);
        let mut counts = state.counts;
        counts.retired += self.buffers.iter().map(|buffer| buffer.len() as u64).sum::<u64>();
        counts
    }
}
