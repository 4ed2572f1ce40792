//! Hazard pointers.

mod structures;
mod world;

use std::{mem, ptr};

use saferecl::hazard::{HazardCell, HazardDomain, HazardPointer};
use saferecl::model::check;
use saferecl::model::thread::{exit, spawn};

use self::world::Retirement::{self, Buffered, Intrusive};
use self::world::{WATCHED, World};
use crate::child::isolated;
use crate::object::Object;
use crate::share;
use crate::weaken::{assert_every_ordering_is_needed, orderings_in};

const SOURCE: &str = "src/hazard/raw/";

/// The reader's second protection ends its first, and dropping the pointer ends the second.
fn reader_and_writer() {
    World::check(3, |world| {
        let mut pointer = world.pointer();
        world.spawn(move || {
            world.read(&mut pointer);
            world.read(&mut pointer);
        });
        world.store(1, Buffered);
        world.domain.clean_up();
    });
}

/// Starts a reader whose protection never ends.
fn spawn_lasting_reader(world: &'static World) {
    let mut pointer = world.pointer();
    world.spawn(move || {
        world.read(&mut pointer);
        mem::forget(pointer);
    });
}

/// The unlinker runs no fence, so only the hand-over orders it before the scanner's heavy fence.
fn unlinker_protector_and_scanner(how: Retirement) {
    World::check(2, move |world| {
        // Gets the first retirement, which takes the lock, out of the way.
        world.store(1, Buffered);
        spawn_lasting_reader(world);
        world.spawn(|| world.domain.clean_up());
        world.store(2, how);
    });
}

fn replace_waits_for_the_reader() {
    check(3, WATCHED, || {
        let (domain, [old, new]) = share((HazardDomain::new(), <[Object; 2]>::default()));
        let cell = share(HazardCell::new_in(old, domain));
        let mut pointer = HazardPointer::new_in(domain);
        let reader = spawn(move || cell.protect(&mut pointer).touch());
        cell.replace(new).free();
        reader.join();
    });
}

/// A pointer is dropped on another thread, and its slot is claimed again at home.
fn slot_freed_elsewhere() {
    World::check(2, |world| {
        let mut pointer = world.pointer();
        world.read(&mut pointer);
        world.store(1, Buffered);
        world.spawn(move || {
            world.nodes[0].object.touch();
            drop(pointer);
        });
        world.spawn(|| world.domain.clean_up());
        mem::forget(world.pointer());
    });
}

/// A thread uses a slot that it has reserved, and exits while the slot is still held. The next
/// thread inherits its ring, which loom does not see.
fn slot_unreserved_while_held() {
    check(3, WATCHED, || {
        drop(HazardPointer::new());
        let heir = spawn(HazardPointer::new);
        let _held = HazardPointer::new();
        exit();
        let _also_held = heir.join();
        let held = HazardDomain::global().stats().hazard_pointers;
        assert_eq!(held, 2, "[model] a slot has two holders");
    });
}

/// A scan empties the buffer while its thread goes round it.
fn buffer_drained_elsewhere() {
    World::check(2, |world| {
        world.store(1, Buffered);
        world.store(2, Buffered);
        world.spawn(|| world.domain.clean_up());
        world.store(3, Buffered);
        // SAFETY: the deleter does nothing.
        unsafe { world.domain.retire(ptr::null_mut::<Object>(), |_| ()) };
    });
}

#[test]
fn every_ordering_is_needed_and_enough() {
    let tried = assert_every_ordering_is_needed(&[SOURCE], || {
        slot_unreserved_while_held();
        replace_waits_for_the_reader();
        buffer_drained_elsewhere();
        reader_and_writer();
        slot_freed_elsewhere();
        unlinker_protector_and_scanner(Intrusive);
        unlinker_protector_and_scanner(Buffered);
    });
    assert_eq!(tried, orderings_in(SOURCE));
}

#[test]
fn a_reader_and_two_writers() {
    isolated(|| {
        World::check(2, |world| {
            world.domain.set_threshold(1);
            let mut pointer = world.pointer();
            world.spawn(|| world.store(1, Buffered));
            world.spawn(|| world.store(2, Intrusive));
            world.read(&mut pointer);
        });
    });
}

#[test]
fn a_scan_sees_a_slot_that_is_being_added() {
    isolated(|| {
        World::check(3, |world| {
            world.spawn(|| world.read(&mut world.pointer()));
            world.store(1, Buffered);
            world.domain.clean_up();
        });
    });
}

#[test]
fn an_address_reused_while_it_is_being_protected_is_the_new_object() {
    isolated(|| {
        World::check(3, |world| {
            spawn_lasting_reader(world);
            world.store(1, Buffered);
            world.domain.clean_up();
            if world.nodes[0].object.is_freed() {
                world.store(0, Buffered);
            }
        });
    });
}

#[test]
fn clean_up_covers_what_another_scan_has_taken() {
    isolated(|| {
        World::check(2, |world| {
            world.store(1, Buffered);
            world.spawn(|| world.domain.clean_up());
            world.spawn(|| {
                world.store(2, Intrusive);
                world.domain.clean_up();
                world.nodes[1].assert_reclaimed();
            });
            world.domain.clean_up();
            world.nodes[0].assert_reclaimed();
        });
    });
}
