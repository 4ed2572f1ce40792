//! `HazardPointer` on raw pointers.

use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::SeqCst;
use std::{ptr, thread};

use saferecl::hazard::{Global, HazardCell, HazardDomain, HazardPointer};

use crate::support::{Counted, Drops, assert_panics};
use crate::{Node, WAYS, Way, manual_domain, node};

/// A domain and a source with one node in it.
struct Scene {
    domain: HazardDomain,
    drops: Drops,
    source: AtomicPtr<Node<Counted>>,
    first: *mut Node<Counted>,
}

impl Scene {
    fn new() -> Self {
        let drops = Drops::new();
        let first = node(drops.make(1));
        Self { domain: manual_domain(), drops, source: AtomicPtr::new(first), first }
    }

    fn retire(&self, way: Way) {
        self.source.store(ptr::null_mut(), SeqCst);
        // SAFETY: just unlinked, and each test does this once.
        unsafe { way.retire_node(&self.domain, self.first) };
    }

    fn survives(&self) -> bool {
        self.domain.clean_up();
        self.drops.live() == 1
    }
}

#[test]
fn a_protection_lasts_until_any_of_its_ends() {
    let ends: [fn(&mut HazardPointer<&HazardDomain>); 6] = [
        |pointer| pointer.reset_protection(),
        |pointer| pointer.reset_protection_to(ptr::null::<u8>()),
        |pointer| pointer.reset_protection_to(&0),
        |pointer| _ = pointer.protect(&AtomicPtr::<u8>::default()),
        |pointer| _ = pointer.try_protect(&mut 0, &AtomicPtr::default()),
        |pointer| *pointer = HazardPointer::empty(),
    ];
    for (way, end) in WAYS.into_iter().flat_map(|way| ends.map(|end| (way, end))) {
        let scene = Scene::new();
        let mut pointer = HazardPointer::new_in(&scene.domain);
        let protected = pointer.protect(&scene.source);
        scene.retire(way);
        assert!(scene.survives());
        // SAFETY: it is protected.
        assert_eq!(unsafe { (*protected).value.get() }, 1);
        end(&mut pointer);
        assert!(!scene.survives());
    }
}

#[test]
fn try_protect_protects_only_on_success() {
    let scene = Scene::new();
    let [mut early, mut late] = HazardPointer::many_in(&scene.domain);
    assert_eq!(early.try_protect(ptr::null_mut(), &scene.source), Err(scene.first));
    assert_eq!(early.try_protect(scene.first, &scene.source), Ok(scene.first));
    scene.retire(Way::Deleter);
    assert_eq!(late.try_protect(scene.first, &scene.source), Err(ptr::null_mut()));
    assert!(scene.survives());
    assert_eq!(early.try_protect(ptr::null_mut(), &scene.source), Ok(ptr::null_mut()));
    assert!(!scene.survives());
}

#[test]
fn an_object_can_be_protected_without_a_source() {
    let scene = Scene::new();
    let mut pointer = HazardPointer::new_in(&scene.domain);
    pointer.reset_protection_to(scene.first);
    scene.retire(Way::Intrusive);
    assert!(scene.survives());
}

#[test]
fn a_tag_is_returned_but_not_protected() {
    for tag in [1, 3, 1 << (usize::BITS - 1)] {
        let scene = Scene::new();
        let (tagged, mask) = (scene.first.map_addr(|address| address ^ tag), tag | 3);
        if tagged.addr() & !mask != scene.first.addr() {
            // The top bit is part of the address on this machine.
            scene.retire(Way::Deleter);
            continue;
        }
        scene.source.store(tagged, SeqCst);
        let [mut one, mut other] = HazardPointer::many_in(&scene.domain);
        assert_eq!(one.try_protect_tagged(scene.first, &scene.source, mask), Err(tagged));
        assert_eq!(one.try_protect_tagged(tagged, &scene.source, mask), Ok(tagged));
        let untagged = format!("HazardPointer({:#x})", scene.first.addr());
        assert_eq!(other.protect_tagged(&scene.source, mask), tagged);
        assert_eq!([format!("{one:?}"), format!("{other:?}")], [untagged.clone(), untagged]);
        scene.retire(Way::Deleter);
        assert!(scene.survives());
    }
}

#[test]
fn a_protection_follows_its_pointer_through_swaps_and_threads() {
    let scene = Scene::new();
    let (mut first, mut second) = (HazardPointer::new_in(&scene.domain), HazardPointer::empty());
    first.protect(&scene.source);
    scene.retire(Way::Deleter);
    first.swap(&mut second);
    assert!(first.is_empty() && first.domain().is_none() && !second.is_empty());
    drop(first);
    let moved = thread::scope(|scope| scope.spawn(|| second).join().unwrap());
    assert!(scene.survives());
    thread::scope(|scope| _ = scope.spawn(|| drop(moved)));
    assert!(!scene.survives());
}

#[test]
fn pointers_made_together_are_independent() {
    let drops = Drops::new();
    let cell = HazardCell::new(drops.make(0));
    let mut pointers = HazardPointer::many::<11>();
    let values = pointers.each_mut().map(|pointer| {
        let value = cell.protect(pointer);
        cell.store(drops.make(value.get() + 1));
        value
    });
    Global.clean_up();
    assert!(values.iter().map(|value| value.get()).eq(0..11));
}

#[test]
fn no_address_frees_the_slot() {
    let domain = manual_domain();
    let last = ptr::without_provenance_mut::<()>(usize::MAX);
    let [mut a, mut b, mut c] = HazardPointer::many_in(&domain);
    a.reset_protection_to(last);
    assert_eq!(b.protect(&AtomicPtr::new(last)), last);
    assert_eq!(c.try_protect(last, &AtomicPtr::new(last)), Ok(last));
    assert_eq!(domain.stats().hazard_pointers, 3);
}

#[test]
fn an_empty_pointer_refuses_to_protect() {
    let (mut empty, source) = (HazardPointer::<Global>::empty(), AtomicPtr::<u8>::default());
    assert_eq!(format!("{empty:?}"), "HazardPointer(empty)");
    assert_panics("is empty", || empty.protect(&source));
    assert_panics("is empty", || empty.try_protect(ptr::null_mut(), &source));
    assert_panics("is empty", || empty.reset_protection());
    assert_panics("is empty", || empty.reset_protection_to(&0));
    assert_panics("is empty", || *HazardCell::new(0).protect(&mut empty));
    assert!(!HazardPointer::default().is_empty());
}

#[test]
fn a_pointer_of_another_domain_is_refused() {
    let (ours, theirs) = (manual_domain(), manual_domain());
    let cell = HazardCell::new_in(1, &ours);
    for other in [&theirs, HazardDomain::global()] {
        assert_panics("another domain", || *cell.protect(&mut HazardPointer::new_in(other)));
    }
}

#[test]
fn a_batch_protects_as_many_objects_as_it_has_pointers() {
    let (domain, drops) = (manual_domain(), Drops::new());
    let cell = HazardCell::new_in(drops.make(0), &domain);
    let mut batch = HazardPointer::batch_in(50, &domain);
    let protect = |(pointer, i)| (cell.protect(pointer), cell.store(drops.make(i))).0;
    let values: Vec<_> = batch.iter_mut().zip(1..).map(protect).collect();
    domain.clean_up();
    assert!(values.iter().map(|value| value.get()).eq(0..50));
    drop(batch);
    domain.clean_up();
    assert_eq!((drops.live(), HazardPointer::batch(0).len()), (1, 0));
}

#[test]
fn a_closure_is_called_again_until_what_it_gives_is_protected() {
    let (domain, drops) = (manual_domain(), Drops::new());
    let nodes = [0, 1].map(|i| node(drops.make(i)));
    // SAFETY: the closures below stop giving a node before it is retired.
    let reclaim =
        |nth: usize| (unsafe { Way::Deleter.retire_node(&domain, nodes[nth]) }, domain.clean_up());
    let (mut pointer, mut calls) = (HazardPointer::new_in(&domain), 0);
    let protected = pointer.protect_with(|| {
        calls += 1;
        // The first is gone before it can be protected, and the second goes as soon as it is.
        match calls {
            1 => (reclaim(0), nodes[0]).1,
            2 => nodes[1],
            _ => (reclaim(1), nodes[1]).1,
        }
    });
    assert_eq!((protected, calls, drops.live()), (nodes[1], 3, 1));
    assert_eq!(pointer.try_protect_with(nodes[1], || nodes[0]), Err(nodes[0]));
    domain.clean_up();
    assert_eq!(drops.live(), 0);
    assert_panics("empty", || HazardPointer::<&HazardDomain>::empty().protect_with(|| nodes[0]));
}

#[test]
fn trait_objects_and_slices_are_protected_and_retired_whole() {
    type Object = dyn Fn() -> u64 + Send;
    let (domain, drops) = (manual_domain(), Drops::new());
    let (cohort, value) = (saferecl::hazard::Cohort::new_in(&domain), drops.make(7));
    let object: *mut Object = Box::into_raw(Box::new(move || value.get()));
    let slice = Box::into_raw(Box::<[_]>::from_iter((0..3).map(|i| drops.make(i))));
    let [mut first, mut second] = HazardPointer::many_in(&domain);
    let protected = first.protect_with(|| object);
    second.reset_protection_to(slice);
    let captured = drops.make(0);
    // SAFETY: both are boxes that nothing links to.
    unsafe {
        domain.retire(object, |object| drop(Box::from_raw(object)));
        cohort.retire(slice, |slice| drop((Box::from_raw(slice), captured)));
    }
    domain.clean_up();
    // SAFETY: it is protected.
    assert_eq!((unsafe { (*protected)() }, drops.live()), (7, 5));
    drop((first, second));
    domain.clean_up();
    assert_eq!(drops.live(), 0);
}
