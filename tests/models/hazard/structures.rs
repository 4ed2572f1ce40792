//! What hazard pointers offer for linked structures and their owners.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use saferecl::hazard::{Cohort, HazardCell, HazardDomain, HazardPointer, Linked};
use saferecl::model::atomic::{AtomicPtr, AtomicUsize};
use saferecl::model::check;
use saferecl::model::thread::spawn;

use super::world::Retirement::Buffered;
use super::world::{WATCHED, World};
use crate::child::isolated;
use crate::object::Object;
use crate::share;
use crate::weaken::assert_every_ordering_is_needed;

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

#[test]
fn a_source_of_the_users_needs_the_light_fence() {
    // The fence counts as the line of the outermost `#[track_caller]` call.
    let tried = assert_every_ordering_is_needed(&["src/hazard/pointer.rs", file!()], || {
        World::check(3, |world| {
            let mut pointer = world.pointer();
            // SAFETY: a node's memory outlives the threads.
            world.spawn(move || unsafe { (*pointer.protect_with(|| world.load())).object.touch() });
            world.store(1, Buffered);
            world.domain.clean_up();
        });
    });
    assert_eq!(tried.len(), 1);
}

#[test]
fn a_cohort_outlasts_its_deleters_on_other_threads() {
    isolated(|| {
        check(3, WATCHED, || {
            let (domain, drops) = share((HazardDomain::new(), AtomicUsize::new(0)));
            let value = || OnDrop(|| _ = drops.fetch_add(1, Relaxed));
            let cell = HazardCell::new_in(value(), Cohort::new_in(domain));
            cell.store(value());
            let scanner = spawn(|| domain.clean_up());
            cell.store(value());
            drop(cell);
            assert_eq!(drops.latest(), 3, "[model] a value outlived its cohort");
            scanner.join();
            domain.clean_up();
            assert_eq!(drops.latest(), 3, "[model] a value was dropped twice");
        });
    });
}

#[test]
fn a_node_with_two_links_outlasts_its_reader() {
    isolated(|| {
        check(2, WATCHED, || {
            let (domain, object) = share((HazardDomain::new(), Object::default()));
            let node = Linked::new(OnDrop(|| object.free()));
            let roots =
                share([node.clone(), node].map(|link| AtomicPtr::new(Linked::into_raw(link))));
            let unlink = move |root: usize| {
                // SAFETY: the root held a link, which the swap gives to this thread.
                let link = unsafe { Linked::from_raw(roots[root].swap(ptr::null_mut(), AcqRel)) };
                Linked::retire(link, &domain);
            };
            let mut pointer = HazardPointer::new_in(domain);
            let reader = spawn(move || {
                if !pointer.protect(&roots[1]).is_null() {
                    object.touch();
                }
            });
            let unlinker = spawn(move || unlink(1));
            unlink(0);
            domain.clean_up();
            unlinker.join();
            domain.clean_up();
            reader.join();
            domain.clean_up();
            assert!(object.is_freed(), "[model] a leak");
        });
    });
}
