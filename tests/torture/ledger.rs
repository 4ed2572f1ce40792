//! The checker: objects that know when they have been reclaimed, and the account of them.
//!
//! Its atomics are all relaxed, so that it lends the code under test no ordering.

use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const POISON: u64 = 0x6b6b_6b6b_6b6b_6b6b;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A reader held an object that had been declared free of readers.
    Aged,
    /// A reader held an object that was freed, or whose memory held another by then.
    Freed,
    /// A reader saw an object without all that was written before it was published.
    Torn,
    DroppedTwice,
    /// The objects dropped are not exactly those made.
    Unbalanced,
    /// Some other promise was broken.
    Broken(&'static str),
}

#[derive(Default)]
pub struct Ledger {
    made: AtomicU64,
    dropped: AtomicU64,
    /// The seals made less those dropped, so that a leak cannot cancel a second drop.
    seals: AtomicU64,
    failures: AtomicU64,
    kinds: Mutex<Vec<Fault>>,
}

impl Ledger {
    /// A ledger that outlives any deleter, however late.
    pub fn new() -> &'static Self {
        static REACHABLE: Mutex<Vec<&Ledger>> = Mutex::new(Vec::new());
        let ledger = &*Box::leak(Box::default());
        REACHABLE.lock().unwrap().push(ledger);
        ledger
    }

    pub fn make(&'static self, value: u64) -> Object {
        // An odd factor keeps the seals distinct.
        let seal = (self.made.fetch_add(1, Relaxed) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self.seals.fetch_add(seal, Relaxed);
        Object { seal: seal.into(), age: 0.into(), value, check: seal ^ value, ledger: self }
    }

    pub fn fail(&self, fault: Fault) {
        self.failures.fetch_add(1, Relaxed);
        let mut kinds = self.kinds.lock().unwrap();
        if !kinds.contains(&fault) {
            kinds.push(fault);
        }
    }

    pub fn expect(&self, holds: bool, otherwise: &'static str) {
        if !holds {
            self.fail(Fault::Broken(otherwise));
        }
    }

    /// Checks an object that a reader has just reached.
    pub fn sight(&self, object: &Object) -> Sighting {
        let sighting = Sighting(object.seal.load(Relaxed));
        self.confirm(object, sighting);
        sighting
    }

    /// Checks that an object is as it was when sighted.
    pub fn confirm(&self, object: &Object, Sighting(seal): Sighting) {
        // SAFETY: the fields are borrowed. Volatile, or the compiler may reuse an earlier read.
        let sum = unsafe { ptr::read_volatile(&object.value) ^ ptr::read_volatile(&object.check) };
        if seal == POISON || object.seal.load(Relaxed) != seal {
            self.fail(Fault::Freed);
        } else if object.age.load(Relaxed) != 0 {
            self.fail(Fault::Aged);
        } else if sum != seal {
            self.fail(Fault::Torn);
        }
    }

    /// Checks that every object has been dropped, once.
    pub fn balance(&self) {
        if self.made() != self.dropped.load(Relaxed) || self.seals.load(Relaxed) != 0 {
            self.fail(Fault::Unbalanced);
        }
    }

    pub fn made(&self) -> u64 {
        self.made.load(Relaxed)
    }

    pub fn failures(&self) -> u64 {
        self.failures.load(Relaxed)
    }

    /// Each kind of fault so far, in order of first appearance.
    pub fn faults(&self) -> Vec<Fault> {
        self.kinds.lock().unwrap().clone()
    }
}

/// Which object a reader saw.
#[derive(Clone, Copy)]
pub struct Sighting(u64);

pub struct Object {
    /// Unique within the ledger, until it is poisoned.
    seal: AtomicU64,
    /// How many times the object has been declared free of readers.
    age: AtomicU64,
    pub value: u64,
    /// Not atomic, so that the thread sanitizer judges both publication and reclamation.
    check: u64,
    ledger: &'static Ledger,
}

impl Object {
    /// Records that no reader can hold the object, and returns its new age.
    pub fn grow_older(&self) -> u64 {
        self.age.fetch_add(1, Relaxed) + 1
    }

    /// The part of dropping that is sound under a reader.
    pub fn poison(&self) {
        match self.seal.swap(POISON, Relaxed) {
            POISON => self.ledger.fail(Fault::DroppedTwice),
            seal => {
                self.ledger.seals.fetch_sub(seal, Relaxed);
                self.ledger.dropped.fetch_add(1, Relaxed);
            }
        }
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        self.poison();
        // SAFETY: the field is borrowed. Volatile, or the compiler removes the dead store.
        unsafe { ptr::write_volatile(&mut self.check, POISON) };
    }
}
