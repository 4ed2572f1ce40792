//! The reader protocol of independent domains: `src/rcu/flavors/native/counters.rs`, compiled unchanged.

#[path = "../../src/rcu/flavors/native/counters.rs"]
mod counters;

mod sync {
    pub use std::sync::atomic::Ordering;

    pub use crate::asymmetric::{heavy, light};
    pub use crate::weaken::{AtomicU64, AtomicUsize};
}

use std::rc::Rc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicUsize;

use self::counters::{Counts, Phase, drained};
use crate::asymmetric::{THREADS, model, spawn, thread_index};
use crate::weaken::assert_every_ordering_is_needed;

/// A domain with one cell. Freeing is a write, so loom reports any read that it does not follow.
#[derive(Default)]
struct World {
    phase: Phase,
    threads: [Counts; THREADS],
    current: AtomicUsize,
    objects: [UnsafeCell<bool>; 3],
}

#[derive(Clone, Copy)]
enum Section {
    Flagged { thread: usize },
    Counted { phase: usize },
}

impl World {
    /// With `flags`, every thread has read before, so that its flag is free.
    fn new(flags: bool) -> Rc<Self> {
        let world = Self::default();
        world.threads.iter().filter(|_| flags).for_each(Counts::clear_flag);
        Rc::new(world)
    }

    fn lock(&self) -> Section {
        let own = &self.threads[thread_index()];
        if own.take_flag(&self.phase) {
            Section::Flagged { thread: thread_index() }
        } else {
            Section::Counted { phase: own.open(&self.phase) }
        }
    }

    fn unlock(&self, section: Section) {
        match section {
            Section::Flagged { thread } => self.threads[thread].clear_flag(),
            Section::Counted { phase } => self.threads[thread_index()].close(phase),
        }
    }

    fn touch(&self, object: usize) {
        // SAFETY: loom checks the access.
        assert!(!self.objects[object].with(|freed| unsafe { *freed }), "[model] use after free");
    }

    fn read(&self) {
        let section = self.lock();
        self.touch(self.current.load(Acquire));
        self.unlock(section);
    }

    /// Replaces the object and frees the old one. It looks once where the real writer would wait,
    /// and gives up if that is not enough: looking again would only be a later first look.
    fn replace(&self, new: usize) -> bool {
        let old = self.current.swap(new, Release);
        let mut clear = true;
        self.phase.wait_for_readers(|phase| clear &= drained(phase, || self.threads.iter()));
        if clear {
            // SAFETY: loom checks the access.
            self.objects[old].with_mut(|freed| unsafe { *freed = true });
        }
        clear
    }
}

/// The second replacement meets a reader that read the phase before the first one.
fn reader_and_two_grace_periods(flags: bool) {
    model(3, move || {
        let world = World::new(flags);
        let reader = spawn({
            let world = world.clone();
            move || world.read()
        });
        let _ = world.replace(1) && world.replace(2);
        reader.join().unwrap();
        assert!((0..2).all(|phase| drained(phase, || world.threads.iter())), "[model] stuck");
    });
}

/// A section ends on another thread, while the thread that began it opens the next.
fn section_changes_threads(flags: bool) {
    model(2, move || {
        let world = World::new(flags);
        let (section, object) = (world.lock(), world.current.load(Relaxed));
        let (heir, writer) = (world.clone(), world.clone());
        let heir = spawn(move || {
            heir.touch(object);
            heir.unlock(section);
        });
        let writer = spawn(move || writer.replace(1));
        world.read();
        heir.join().unwrap();
        writer.join().unwrap();
    });
}

/// A counted section stays open while another comes and goes, on two other threads' counts.
fn a_closing_does_not_make_up_for_another_section() {
    model(3, || {
        let world = World::new(false);
        let (_held, object) = (world.lock(), world.current.load(Relaxed));
        let (reader, writer) = (world.clone(), world.clone());
        let reader = spawn(move || reader.read());
        assert!(!spawn(move || writer.replace(1)).join().unwrap(), "[model] ended early");
        world.touch(object);
        reader.join().unwrap();
    });
}

#[test]
fn nothing_is_freed_under_a_reader_and_every_ordering_is_needed() {
    let tried = assert_every_ordering_is_needed("srcu/counters.rs", || {
        for flags in [true, false] {
            reader_and_two_grace_periods(flags);
            section_changes_threads(flags);
        }
        a_closing_does_not_make_up_for_another_section();
    });
    let code =
        include_str!("../../src/rcu/flavors/native/counters.rs").lines().map(str::trim_start);
    let orders = |line: &&str| ["Acquire)", "Release)", "SeqCst)"].iter().any(|o| line.contains(o));
    assert_eq!(tried.len(), code.filter(|line| !line.starts_with("//")).filter(orders).count());
}
