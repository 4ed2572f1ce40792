//! The reader protocol of independent domains.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use saferecl::model::atomic::AtomicUsize;
use saferecl::model::thread::{Spawned, spawn};
use saferecl::model::{check, unwatched};
use saferecl::rcu::{RcuDomain, Srcu};

use crate::object::Object;
use crate::share;
use crate::weaken::{assert_every_ordering_is_needed, orderings_in};

const SOURCE: &str = "src/rcu/flavors/native/counters.rs";

/// A domain with one cell.
#[derive(Default)]
struct World {
    domain: RcuDomain<Srcu>,
    /// Whether each reader has read before, so that its next section takes its flag.
    flags: bool,
    current: AtomicUsize,
    objects: [Object; 3],
}

impl World {
    fn new(flags: bool) -> &'static Self {
        let world = share(Self { flags, ..Self::default() });
        world.warm_up();
        world
    }

    fn warm_up(&self) {
        if self.flags {
            unwatched(|| drop(self.domain.read_lock()));
        }
    }

    fn read(&self) {
        let _guard = self.domain.read_lock();
        self.objects[self.current.load(Acquire)].touch();
    }

    fn replace(&self, new: usize) {
        let old = self.current.swap(new, Release);
        self.domain.synchronize();
        self.objects[old].free();
    }

    fn spawn_writer(&'static self, replacements: usize) -> Spawned<()> {
        spawn(move || (1..=replacements).for_each(|new| self.replace(new)))
    }
}

/// The second replacement meets a reader that read the phase before the first one.
fn reader_and_two_grace_periods(flags: bool) {
    check(3, &[SOURCE], move || {
        let world = World::new(flags);
        let writer = world.spawn_writer(2);
        world.read();
        writer.join();
        // Nothing is left open in either phase, or this would never end.
        world.domain.synchronize();
    });
}

/// A section ends on another thread, while the thread that began it opens the next.
fn section_changes_threads(flags: bool) {
    check(2, &[SOURCE], move || {
        let world = World::new(flags);
        let (guard, object) = (world.domain.read_lock(), world.current.load(Relaxed));
        let heir = spawn(move || {
            world.objects[object].touch();
            drop(guard);
        });
        let writer = world.spawn_writer(1);
        world.read();
        heir.join();
        writer.join();
    });
}

/// A counted section stays open while another comes and goes, on two other threads' counts.
fn a_closing_does_not_make_up_for_another_section() {
    check(3, &[SOURCE], || {
        let world = World::new(false);
        let (held, object) = (world.domain.read_lock(), world.current.load(Relaxed));
        let reader = spawn(|| world.read());
        let writer = world.spawn_writer(1);
        reader.join();
        assert!(!world.objects[object].is_freed(), "[model] the grace period ended early");
        drop(held);
        writer.join();
    });
}

#[test]
fn nothing_is_freed_under_a_reader_and_every_ordering_is_needed() {
    let tried = assert_every_ordering_is_needed(&[SOURCE], || {
        for flags in [true, false] {
            reader_and_two_grace_periods(flags);
            section_changes_threads(flags);
        }
        a_closing_does_not_make_up_for_another_section();
    });
    assert_eq!(tried, orderings_in(SOURCE));
}
