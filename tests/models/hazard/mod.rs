//! Hazard pointers.

#[path = "../../../src/hazard/raw/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the models leave out statistics")]
mod raw;
mod sys;
mod world;

use std::fs;

use self::world::Retirement::{self, Buffered, Intrusive};
use self::world::{Object, World};
use crate::weaken::assert_every_ordering_is_needed;

/// The reader's second protection ends its first, and freeing the slot ends the second.
fn reader_and_writer() {
    World::check(3, |world| {
        let slot = world.slot();
        world.spawn(move || {
            world.read(slot);
            world.read(slot);
            world.free(slot);
        });
        world.store(1, Buffered);
        world.core.clean_up();
    });
}

/// The unlinker runs no fence, so only the hand-over orders it before the scanner's heavy fence.
fn unlinker_protector_and_scanner(how: Retirement) {
    World::check(2, move |world| {
        let slot = world.slot();
        // Gets the first retirement, which takes the lock, out of the way.
        world.store(1, Buffered);
        world.spawn(move || world.read(slot));
        world.spawn(move || world.core.clean_up());
        world.store(2, how);
    });
}

/// What `replace` does.
fn waiting_for_the_reader() {
    World::check(3, |world| {
        let slot = world.slot();
        world.spawn(move || {
            world.read(slot);
            world.free(slot);
        });
        let old = world.swap(1);
        if world.core.pool.protectors(old.as_ptr().addr()).next().is_some() {
            world.join();
        }
        old.reclaim();
    });
}

/// A guard is dropped on another thread, and its slot is claimed again at home.
fn slot_freed_elsewhere() {
    World::check(2, |world| {
        let slot = world.slot();
        world.read(slot);
        world.store(1, Buffered);
        world.spawn(move || {
            world.objects[0].read();
            world.free(slot);
        });
        world.spawn(move || world.core.clean_up());
        world.slot();
    });
}

/// A thread uses a reserved slot, and gives it back to the ring while still holding it.
fn slot_unreserved_while_held() {
    World::check(3, |world| {
        // SAFETY: the address is zero.
        let reserved = unsafe { world.core.pool.claim_next(0, true) }.unwrap();
        world.free(reserved);
        // SAFETY: the reservation passes to this thread, as if the ring had left it.
        world.spawn(move || unsafe {
            assert!(reserved.try_claim(0), "[model] the ring took a reserved slot");
            reserved.unreserve();
        });
        assert!(!std::ptr::eq(world.slot(), reserved), "[model] a slot has two holders");
    });
}

/// A scan empties the buffer while its thread goes round it.
fn buffer_drained_elsewhere() {
    World::check(2, |world| {
        world.store(1, Buffered);
        world.store(2, Buffered);
        world.spawn(move || world.core.clean_up());
        world.store(3, Buffered);
        // SAFETY: the deleter does nothing.
        unsafe { world.core.retire(std::ptr::null_mut::<Object>(), |_| ()) };
    });
}

#[test]
fn every_ordering_is_needed_and_enough() {
    let mut tried = assert_every_ordering_is_needed("src/hazard/raw", || {
        slot_unreserved_while_held();
        waiting_for_the_reader();
        buffer_drained_elsewhere();
        reader_and_writer();
        slot_freed_elsewhere();
        unlinker_protector_and_scanner(Intrusive);
        unlinker_protector_and_scanner(Buffered);
    });
    // No ordering in the source may escape the models.
    for file in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src/hazard/raw")).unwrap() {
        let file = file.unwrap();
        let name = format!("/{}", file.file_name().display());
        for (line, code) in (1..).zip(fs::read_to_string(file.path()).unwrap().lines()) {
            let orders =
                ["Acquire", "Release", "AcqRel", "SeqCst"].iter().any(|o| code.contains(o));
            if orders && !code.trim_start().starts_with("//") && !code.starts_with("use ") {
                let site = tried.iter().position(|site| site.0 == line && site.1.ends_with(&name));
                tried.swap_remove(site.unwrap_or_else(|| panic!("no model reaches {name}:{line}")));
            }
        }
    }
    assert_eq!(tried, []);
}

#[test]
fn a_reader_and_two_writers() {
    World::check(2, |world| {
        world.core.set_threshold(1);
        let slot = world.slot();
        world.spawn(move || world.store(1, Buffered));
        world.spawn(move || world.store(2, Intrusive));
        world.read(slot);
        world.free(slot);
    });
}

#[test]
fn a_scan_sees_a_slot_that_is_being_added() {
    World::check(3, |world| {
        world.spawn(move || world.read(world.slot()));
        world.store(1, Buffered);
        world.core.clean_up();
    });
}

#[test]
fn an_address_reused_while_it_is_being_protected_is_the_new_object() {
    World::check(3, |world| {
        let slot = world.slot();
        world.spawn(move || world.read(slot));
        world.store(1, Buffered);
        world.core.clean_up();
        if !world.objects[0].is_live() {
            world.store(0, Buffered);
        }
    });
}

#[test]
fn clean_up_covers_what_another_scan_has_taken() {
    World::check(2, |world| {
        world.store(1, Buffered);
        world.spawn(move || world.core.clean_up());
        world.spawn(move || {
            world.store(2, Intrusive);
            world.core.clean_up();
            world.objects[1].assert_reclaimed();
        });
        world.core.clean_up();
        world.objects[0].assert_reclaimed();
    });
}
