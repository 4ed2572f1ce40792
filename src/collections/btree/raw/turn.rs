//! The writers' turn, which panics where waiting for it would never end.

use std::cell::{Cell, RefCell};
use std::{iter, ptr};

use crate::platform::failure::lock;
use crate::platform::fork_gate::Activity;
use crate::platform::sync::Mutex;
use crate::rcu::Refusal;
use crate::synchronized::lock::{Held, Lock};

const REENTERED: &str = "this thread is already writing to this ordered map or set, in a \
    transaction, a closure or a method of a key or value: make the change through the transaction, \
    or after it is done";
const DEADLOCK: &str = "this thread is writing to one ordered map or set, and would wait for ever \
    for another, whose writer is waiting for this thread: nest writes in the same order everywhere";
/// A writer waits for its turn inside a read section, and a deleter may wait for one too.
const WAITING: &str = "this thread holds up the writers of an ordered map or set, which may be \
    readers: wait after the transaction or the write";

/// The address of a [`Turns`].
type Id = usize;
const NONE: Id = 0;

thread_local! {
    /// The turn that this thread took last, of those that it has.
    static INNERMOST: Cell<Id> = const { Cell::new(NONE) };
    /// Its other turns. A write that is not nested never looks here.
    static OUTER: RefCell<Vec<Id>> = const { RefCell::new(Vec::new()) };
}

/// The threads that wait for a turn while they have another. Only they can form a cycle.
static WAITERS: Mutex<Vec<Waiter>> = Mutex::new(Vec::new());

/// Invariant: while it is listed, its thread has the turns in `holds`.
struct Waiter {
    holds: Vec<Id>,
    wants: Id,
}

pub(super) struct Turns(Lock);

/// A thread's turns end in stack order.
pub(super) struct Turn<'a> {
    _held: Held<'a>,
    _refusal: Refusal,
    outer: Id,
}

impl Turns {
    pub(super) fn new() -> Self {
        Self(Lock::new())
    }

    #[inline]
    fn id(&self) -> Id {
        ptr::from_ref(self).addr()
    }

    #[inline]
    #[track_caller]
    pub(super) fn assert_not_ours(&self) {
        assert!(!self.0.is_held_by_this_thread(), "{REENTERED}");
    }

    #[inline]
    #[track_caller]
    pub(super) fn take(&self) -> Turn<'_> {
        let outer = INNERMOST.get();
        let held = if outer == NONE { self.0.lock() } else { self.take_inside(outer) };
        let turn = Turn { _held: held.expect(REENTERED), _refusal: Refusal::new(&WAITING), outer };
        INNERMOST.set(self.id());
        turn
    }

    /// Returns `None` if the turn is this thread's already.
    #[cold]
    #[track_caller]
    fn take_inside(&self, outer: Id) -> Option<Held<'_>> {
        let held = match self.0.try_lock() {
            Some(held) => held,
            None if self.0.is_held_by_this_thread() => return None,
            None => {
                assert!(join_waiters(outer, self.id()), "{DEADLOCK}");
                let held = self.0.lock();
                with_waiters(|waiters| waiters.retain(|waiter| !waiter.holds.contains(&outer)));
                held?
            }
        };
        with_outer(|turns| turns.push(outer));
        Some(held)
    }
}

impl Drop for Turn<'_> {
    #[inline]
    fn drop(&mut self) {
        INNERMOST.set(self.outer);
        if self.outer != NONE {
            with_outer(Vec::pop);
        }
    }
}

/// Does nothing once the exiting thread has dropped the list. Its innermost turn still counts.
#[cold]
fn with_outer<R: Default>(f: impl FnOnce(&mut Vec<Id>) -> R) -> R {
    OUTER.try_with(|turns| f(&mut turns.borrow_mut())).unwrap_or_default()
}

fn with_waiters<R>(f: impl FnOnce(&mut Vec<Waiter>) -> R) -> R {
    let _activity = Activity::begin();
    f(&mut lock(&WAITERS))
}

/// Lists this thread as a waiter, unless that would close a cycle.
fn join_waiters(innermost: Id, wants: Id) -> bool {
    let mut holds = with_outer(|turns| turns.clone());
    holds.push(innermost);
    with_waiters(|waiters| {
        let next = |turn: &Id| waiters.iter().find(|w| w.holds.contains(turn)).map(|w| w.wants);
        let mut needed = iter::successors(Some(wants), next).take(waiters.len() + 1);
        if needed.any(|turn| holds.contains(&turn)) {
            return false;
        }
        waiters.push(Waiter { holds, wants });
        true
    })
}
