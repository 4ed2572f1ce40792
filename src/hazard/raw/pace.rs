//! Telling rare retirements, which scan at once, from those that come flat out.
//!
//! Reading the clock costs several stores. So a thread *watches* it at every retirement only until
//! it has made a long run of quick ones. Then it *coasts*: once in 64 retirements it checks the
//! kernel's tick, and when that has changed, whether it has kept up its pace. Each domain also
//! rations the scans, since they interrupt every running thread. Nothing here orders memory.

use std::cell::Cell;
use std::ops::Range;
use std::time::SystemTime;

/// Loom must be able to replay a model, and bare WebAssembly panics when asked for the time.
pub(super) const HAS_CLOCK: bool =
    !cfg!(any(saferecl_loom, all(target_family = "wasm", target_os = "unknown")));

/// Microseconds, wrapping. Only short spans matter, so a clock that jumps costs one wrong guess.
pub(super) type Micros = usize;

/// An `Instant` would not fit in an atomic.
pub(super) fn now() -> Micros {
    let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_else(|before| before.duration());
    time.as_micros() as Micros
}

/// Changes every 1 to 10 ms. On Linux it is ten times cheaper than [`now`].
fn tick() -> usize {
    (crate::platform::clock::coarse_nanos() >> 20) as usize
}

/// Retirements are quick if they average no more than this, besides reading the clock.
const QUICK: Micros = 2;
/// The run of quick retirements from which they are not rare, and that from which a thread coasts.
const BURST: usize = 32;
const LONG_BURST: usize = 256;
/// Twice the longest tick. A thread that misses one for this long has paused, whatever its average.
const PAUSE: Micros = 20_000;
const RETIREMENTS_PER_CHECK: usize = 64;
const KINDS: usize = 16;

/// How one thread has been retiring, to any domain.
struct Habit {
    /// It coasts when this is zero.
    to_watch: Cell<usize>,
    /// Once it has been measured. Some hosts have a clock so slow that no watched retirement would
    /// otherwise be quick.
    clock_cost: Cell<Option<Micros>>,
    /// Retirements since `start`, which have been quick.
    run: Cell<usize>,
    start: Cell<Micros>,
    /// The last that it saw while coasting.
    tick: Cell<usize>,
    /// What its burst consists of, as a hash set with linear probing in which zero is vacant. Any
    /// other kind is rare, so that a burst of small values does not hide the socket that is
    /// replaced afterwards.
    kinds: [Cell<usize>; KINDS],
    /// Retirements of other kinds in this tick. Each `BURST`th adds its kind, so that only frequent
    /// ones get in.
    strangers: Cell<usize>,
    /// Retirements that have no buffer to count them.
    unbuffered: Cell<usize>,
}

thread_local! {
    static HABIT: Habit = const { Habit::new() };
}

/// Whether a retirement needs no [`look`], short of the one in 64. `kind` stands for its deleter
/// and its domain.
#[inline]
pub(super) fn is_routine(kind: usize) -> bool {
    // Unlike `with`, `try_with` is inlined across codegen units. It cannot fail here.
    HABIT.try_with(|habit| habit.is_routine(kind)) == Ok(true)
}

/// Counts a retirement that has no buffer, and returns whether it is the one in 64.
#[inline]
pub(super) fn count_unbuffered() -> bool {
    let count = |habit: &Habit| habit.unbuffered.replace(habit.unbuffered.get().wrapping_add(1));
    HABIT.try_with(count).is_ok_and(|count| count % RETIREMENTS_PER_CHECK == 0)
}

/// The time, if this retirement is a rare one. `check` says that it is the one in 64.
#[inline]
pub(super) fn look(kind: usize, check: bool) -> Option<Micros> {
    HABIT.try_with(|habit| habit.look(kind, check, now, tick)).ok()?
}

/// Keeps the time since `start`, which this thread has spent in a scan, from ending its run.
pub(super) fn excuse(start: Micros) {
    let spent = now().wrapping_sub(start);
    HABIT.with(|habit| habit.start.set(habit.start.get().wrapping_add(spent)));
}

impl Habit {
    const fn new() -> Self {
        Self {
            to_watch: Cell::new(LONG_BURST),
            clock_cost: Cell::new(None),
            run: Cell::new(0),
            start: Cell::new(0),
            tick: Cell::new(0),
            kinds: [const { Cell::new(0) }; KINDS],
            strangers: Cell::new(0),
            unbuffered: Cell::new(0),
        }
    }

    /// Deleters lie close together, 16 bytes apart or more.
    #[inline]
    fn place(&self, kind: usize, probe: usize) -> &Cell<usize> {
        &self.kinds[(kind / 16 + probe) % KINDS]
    }

    #[inline]
    fn is_routine(&self, kind: usize) -> bool {
        self.place(kind, 0).get() == kind
    }

    #[inline]
    fn look(
        &self,
        kind: usize,
        check: bool,
        now: impl Fn() -> Micros,
        tick: impl Fn() -> usize,
    ) -> Option<Micros> {
        if self.to_watch.get() != 0 {
            return self.watch(now, tick);
        }
        let mut places = (0..KINDS).map(|probe| self.place(kind, probe));
        let place = places.find(|known| known.get() == kind || known.get() == 0);
        let vacancy = place.filter(|place| place.get() == 0);
        if check {
            self.run.set(self.run.get().saturating_add(RETIREMENTS_PER_CHECK));
        }
        let ticked = ((check || vacancy.is_some()) && self.has_ticked(tick())).then(&now);
        if let Some(now) = ticked {
            if !self.is_quick(now) {
                self.kinds.iter().for_each(|known| known.set(0));
                self.begin_run(now, LONG_BURST);
                return Some(now);
            }
            self.begin_run(now, 0);
        }
        let vacancy = vacancy?;
        self.strangers.set((self.strangers.get() + 1) % BURST);
        if self.strangers.get() == 0 {
            // It goes where `is_routine` looks. What was there is still found by probing.
            vacancy.set(kind);
            vacancy.swap(self.place(kind, 0));
        }
        Some(ticked.unwrap_or_else(now))
    }

    fn has_ticked(&self, tick: usize) -> bool {
        self.tick.replace(tick) != tick
    }

    fn is_quick(&self, now: Micros) -> bool {
        let allowed = self.run.get().saturating_mul(QUICK + self.clock_cost.get().unwrap_or(0));
        now.wrapping_sub(self.start.get()) <= allowed.min(PAUSE)
    }

    fn begin_run(&self, now: Micros, to_watch: usize) {
        self.start.set(now);
        self.run.set(0);
        self.to_watch.set(to_watch);
        self.strangers.set(0);
    }

    fn watch(&self, now: impl Fn() -> Micros, tick: impl Fn() -> usize) -> Option<Micros> {
        if self.clock_cost.get().is_none() {
            let costs = [(); 3].map(|()| now().wrapping_neg().wrapping_add(now()));
            self.clock_cost.set(Some(costs.into_iter().fold(SHORTEST_GAP, Micros::min)));
        }
        let now = now();
        self.run.set(self.run.get() + 1);
        self.to_watch.set(self.to_watch.get() - 1);
        if !self.is_quick(now) {
            self.begin_run(now, LONG_BURST);
        } else if self.to_watch.get() == 0 {
            self.tick.set(tick());
        }
        (self.to_watch.get() > LONG_BURST - BURST).then_some(now)
    }
}

/// The scans that an idle domain saves up, for a reload that replaces several values in a row.
const SAVED_SCANS: usize = 8;
/// Scans are earned at a rate that keeps them to this fraction of one thread's time.
const DUTY: usize = 64;
const SHORTEST_GAP: Micros = 50;
/// So that one slow fence does not put off the next scan, unless the slots are what is slow.
const LONGEST_GAP: Micros = 1000;
const SLOTS_PER_MICRO: usize = 8;
/// No gap is longer, so a turn that seems further off is in the past.
const HORIZON: Micros = 1_000_000;

/// The scans that a domain can spare for rare retirements. Those at the threshold count too, which
/// leaves none while it is busy.
pub(super) struct Ration {
    saved: usize,
    spent: Micros,
    /// The time in which another is earned.
    gap: Micros,
}

impl Ration {
    pub(super) const fn new() -> Self {
        Self { saved: SAVED_SCANS, spent: 0, gap: SHORTEST_GAP }
    }

    /// Pays for a scan that read `slots` during `time`. Returns the next turn, for [`is_due`].
    pub(super) fn spend(&mut self, time: Range<Micros>, slots: usize) -> Micros {
        let earned = time.start.wrapping_sub(self.spent) / self.gap;
        self.saved = (self.saved + earned).min(SAVED_SCANS).saturating_sub(1);
        self.spent = time.end;
        let longest = (slots / SLOTS_PER_MICRO).clamp(LONGEST_GAP, HORIZON);
        let cost = time.end.wrapping_sub(time.start);
        self.gap = cost.saturating_mul(DUTY).clamp(SHORTEST_GAP, longest);
        if self.saved == 0 { self.spent.wrapping_add(self.gap) } else { ANY_TIME }
    }
}

/// The turn of a domain that has a scan to spare.
pub(super) const ANY_TIME: Micros = 0;

pub(super) fn is_due(turn: Micros, now: Micros) -> bool {
    turn == ANY_TIME || !(1..=HORIZON).contains(&turn.wrapping_sub(now))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A thread with a clock of its own.
    struct Thread {
        habit: Habit,
        nanos: Cell<u64>,
        clock_cost: u64,
        retired: u64,
    }

    impl Thread {
        fn new(clock_cost: u64) -> Self {
            Self { habit: Habit::new(), nanos: Cell::new(1 << 20), clock_cost, retired: 0 }
        }

        /// Lets time pass. It wraps within the first burst.
        fn after(&self, nanos: u64) -> Micros {
            self.nanos.set(self.nanos.get() + nanos);
            ((self.nanos.get() / 1000) as Micros).wrapping_sub(1500)
        }

        /// Retires `count` objects of `kinds` in turn, `nanos` apart. Returns how often it read the
        /// exact time, and how many were rare.
        fn retire(&mut self, count: usize, kinds: Range<usize>, nanos: u64) -> (usize, usize) {
            let (looks, mut rare) = (Cell::new(0), 0);
            for kind in kinds.cycle().take(count).map(|kind| kind * 48) {
                self.retired += 1;
                let (time, check) = (self.after(nanos), self.retired % 64 == 0);
                let now = || (looks.set(looks.get() + 1), self.after(self.clock_cost)).1;
                if check || !self.habit.is_routine(kind) {
                    rare +=
                        usize::from(self.habit.look(kind, check, now, || time / 4000).is_some());
                }
            }
            (looks.get(), rare)
        }
    }

    #[test]
    fn a_burst_seldom_reads_the_clock_and_its_end_is_noticed() {
        for (kinds, clock_cost) in [(1, 40), (3, 40), (20, 40), (1, 5000)] {
            let mut thread = Thread::new(clock_cost);
            let (looks, rare) = thread.retire(100_000, 1..1 + kinds, 100);
            let learning = BURST * kinds.min(KINDS);
            assert!(looks < 300 + learning && rare < 50 + learning, "{kinds}: {looks}, {rare}");
            // From then on it reads the clock once in a tick, and nothing is rare.
            let (looks, rare) = thread.retire(100_000, 1..1 + kinds, 100);
            assert!(looks <= 3 && rare == 0, "{kinds}: {looks}, {rare}");
            thread.retire(64, 1..2, 5_000_000);
            assert_eq!(thread.retire(100, 1..2, 4000), (100, 100));
        }
    }

    #[test]
    fn a_burst_hides_no_other_kind_and_a_short_one_hides_nothing() {
        for (burst, kind, pause) in [(10_000, 2, 10), (10_000, 2, 5_000_000), (255, 1, 1_000_000)] {
            let mut thread = Thread::new(40);
            thread.retire(burst, 1..2, 10);
            assert_eq!(thread.retire(1, kind..kind + 1, pause), (1, 1));
            assert_eq!(thread.retire(100, kind..kind + 1, 5_000_000).1, 100);
        }
    }

    #[test]
    fn reloads_of_several_values_in_a_row_do_not_pass_for_the_burst_before_them() {
        for burst in 10_000..10_008 {
            let mut thread = Thread::new(40);
            thread.retire(burst, 1..2, 10);
            let rare = [(); 20].map(|()| (thread.after(1 << 30), thread.retire(8, 1..2, 10).1).1);
            assert_eq!(rare[8..], [8; 12], "{burst}");
        }
    }

    #[test]
    fn the_latest_frequent_kind_is_routine_even_if_it_collides() {
        let mut thread = Thread::new(40);
        for kind in [1, 1 + KINDS] {
            thread.retire(1000, kind..kind + 1, 10);
            assert!(thread.habit.is_routine(kind * 48));
        }
        assert_eq!(thread.retire(1000, 1..2, 10), (0, 0));
    }

    #[test]
    fn scans_keep_to_their_share_of_the_time() {
        // The cost of a scan, the slots that it reads, and the gap that follows.
        for (cost, slots, gap) in [(0, 8, 50), (5, 8, 320), (900, 8, 1000), (900, 80_000, 10_000)] {
            let (mut ration, mut turn, mut scans) = (Ration::new(), ANY_TIME, 0);
            let mut now = Micros::MAX - 1000;
            while scans < 100 && is_due(turn, now) {
                turn = ration.spend(now..now.wrapping_add(cost), slots);
                (now, scans) = (now.wrapping_add(cost), scans + 1);
            }
            assert_eq!(scans, SAVED_SCANS);
            let due_after = |time| is_due(turn, now.wrapping_add(time));
            assert_eq!([gap - 1, gap, 1 << 30].map(due_after), [false, true, true]);
        }
    }
}
