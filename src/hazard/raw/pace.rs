//! Telling rare retirements, which scan at once, from those that come flat out.
//!
//! Reading the clock costs more than a store. So a thread reads it at every retirement only while
//! they come slowly, and less and less often as a quick run goes on. Each domain also rations the
//! scans, since they interrupt every running thread. Nothing here orders memory.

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

/// The most retirements from one look at the clock to the next.
const LONGEST_STRIDE: usize = 64;
/// The stride is this fraction of the run so far.
const RAMP: usize = 32;
/// How long a thread remembers which kinds of object it has retired.
const MEMORY: Micros = 1000;

/// How one thread has been retiring, to any domain.
struct Habit {
    /// Retirements until the next look. At least 1 between them.
    left: Cell<usize>,
    /// How many in a row have averaged a microsecond or less.
    run: Cell<usize>,
    looked: Cell<Micros>,
    /// What it has retired since `kinds_since`, then zeros. Any other kind gets a look of its own,
    /// so that a burst of small values does not hide the socket that is replaced afterwards.
    kinds: [Cell<usize>; 8],
    kinds_since: Cell<Micros>,
}

thread_local! {
    static HABIT: Habit = const { Habit::new() };
}

/// Counts a retirement. `kind` stands for its deleter and domain. On `true`, call [`look`].
#[inline]
pub(super) fn count(kind: usize) -> bool {
    // Unlike `with`, `try_with` is inlined across codegen units. It cannot fail here.
    HABIT.try_with(|habit| habit.count(kind)) == Ok(true)
}

/// The time, if the retirement that was just counted is a rare one.
#[inline]
pub(super) fn look(kind: usize) -> Option<Micros> {
    HABIT.with(|habit| habit.look(kind, now))
}

/// Keeps the time that this thread has just spent in a scan from ending its run.
pub(super) fn resume() {
    HABIT.with(|habit| habit.looked.set(now()));
}

impl Habit {
    const fn new() -> Self {
        Self {
            left: Cell::new(1),
            run: Cell::new(0),
            looked: Cell::new(0),
            kinds: [const { Cell::new(0) }; 8],
            kinds_since: Cell::new(0),
        }
    }

    fn stride(&self) -> usize {
        (self.run.get() / RAMP).max(1)
    }

    #[inline]
    fn count(&self, kind: usize) -> bool {
        self.left.set(self.left.get() - 1);
        self.left.get() == 0 || self.kinds[0].get() != kind
    }

    #[inline]
    fn look(&self, kind: usize, clock: impl FnOnce() -> Micros) -> Option<Micros> {
        let place = self.kinds.iter().find(|known| known.get() == kind || known.get() == 0);
        let is_new = place.is_some_and(|place| place.replace(kind) == 0);
        if !is_new && self.left.get() != 0 {
            return None;
        }
        let (now, stride) = (clock(), self.stride());
        let is_quick = now.wrapping_sub(self.looked.replace(now)) <= stride;
        let longer = (self.run.get() + stride).min(RAMP * LONGEST_STRIDE);
        self.run.set(if is_quick { longer } else { 0 });
        self.left.set(self.stride());
        if now.wrapping_sub(self.kinds_since.get()) > MEMORY {
            self.kinds_since.set(now);
            self.kinds.iter().for_each(|known| known.set(0));
            self.kinds[0].set(kind);
        }
        (is_new || self.stride() == 1).then_some(now)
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

    /// Retires `kinds`, `nanos` apart. Returns how many read the clock, and how many were rare.
    fn retire(habit: &Habit, nanos: u64, kinds: impl IntoIterator<Item = usize>) -> (u64, u64) {
        let (start, mut looks, mut rare) = (habit.looked.get(), 0, 0);
        for (nth, kind) in (1..).zip(kinds) {
            let clock = || (looks += 1, start.wrapping_add((nth * nanos / 1000) as Micros)).1;
            rare += u64::from(habit.count(kind) && habit.look(kind, clock).is_some());
        }
        (looks, rare)
    }

    #[test]
    fn a_burst_seldom_reads_the_clock_and_its_end_is_noticed() {
        for kinds in [1, 3, 20] {
            let habit = Habit::new();
            habit.looked.set(Micros::MAX - 500);
            let (looks, rare) = retire(&habit, 10, (1..=kinds).cycle().take(100_000));
            assert!(looks < 2000 && rare < 100, "{kinds}: {looks}, {rare}");
            let (_, rare) = retire(&habit, 5_000_000, [1; 100]);
            assert!(rare > 100 - 64, "{kinds}: {rare}");
            assert_eq!(retire(&habit, 3000, [1; 100]), (100, 100));
        }
    }

    #[test]
    fn a_burst_does_not_hide_another_kind() {
        for pause in [10, 5_000_000] {
            let habit = Habit::new();
            retire(&habit, 10, std::iter::repeat_n(1, 10_000));
            assert_eq!(retire(&habit, pause, [2]), (1, 1));
        }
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
