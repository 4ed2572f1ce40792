//! Threads that start, exit and outlive `main`.

use std::cell::RefCell;
use std::sync::mpsc;
use std::thread;

use saferecl::hazard::{Global, HazardOptionCell, HazardPointer, HazardRef};

use crate::support::{Counted, Drops, isolated};
use crate::{OnDrop, Way, on_drop};

/// Each test that uses it has a process to itself.
static CELL: HazardOptionCell<Counted> = HazardOptionCell::empty();

fn use_everything(drops: &Drops) {
    CELL.store(Some(drops.make(1)));
    let guards = [(); 6].map(|()| CELL.load().unwrap());
    let mut pointer = HazardPointer::new();
    let protected = CELL.protect(&mut pointer).unwrap();
    (2..5).for_each(|i| CELL.store(Some(drops.make(i))));
    Way::Intrusive.retire(&Global, drops.make(0));
    Global.clean_up();
    assert!(guards.iter().all(|guard| guard.get() == 1) && protected.get() == 1);
    assert_eq!(CELL.replace(None).unwrap().get(), 4);
}

#[test]
fn thread_local_destructors_work_in_either_order() {
    thread_local! {
        static AT_EXIT: RefCell<Option<OnDrop>> = const { RefCell::new(None) };
    }
    isolated(|| {
        for (before, after) in [(false, false), (true, false), (false, true)] {
            let drops = Drops::new();
            let (now, later) = (drops.clone(), drops.clone());
            let thread = thread::spawn(move || {
                before.then(|| use_everything(&now));
                AT_EXIT.set(Some(on_drop(move || use_everything(&later))));
                after.then(|| use_everything(&now));
            });
            thread.join().unwrap();
            Global.clean_up();
            assert_eq!((drops.live(), drops.dropped()), (0, if before | after { 10 } else { 5 }));
            assert_eq!(Global.stats().hazard_pointers, 0);
        }
    });
}

#[test]
fn a_guard_can_live_in_a_thread_local() {
    thread_local! {
        static GUARD: RefCell<Option<HazardRef<'static, Counted>>> = const { RefCell::new(None) };
    }
    isolated(|| {
        let drops = Drops::new();
        CELL.store(Some(drops.make(0)));
        thread::spawn(|| GUARD.with_borrow_mut(|guard| *guard = CELL.load())).join().unwrap();
        CELL.store(None);
        Global.clean_up();
        assert_eq!(drops.live(), 0);
    });
}

#[test]
fn guards_outlive_their_threads_whose_other_slots_are_reused() {
    isolated(|| {
        let drops = Drops::new();
        let load = |i| {
            CELL.store(Some(drops.make(i)));
            let several = || [(); 5].map(|()| CELL.load().unwrap());
            let [guard, ..] = thread::spawn(several).join().unwrap();
            guard
        };
        let guards: Vec<_> = (0..10).map(load).collect();
        (10..200).for_each(|i| drop(load(i)));
        Global.clean_up();
        assert!(guards.iter().map(|guard| guard.get()).eq(0..10));
        assert_eq!(drops.live(), 11);
        assert!(Global.stats().slots <= 64, "{:?}", Global.stats());
    });
}

#[cfg(unix)]
#[test]
fn a_c_thread_works_even_in_its_key_destructors() {
    use std::ffi::c_void;
    use std::ptr;

    unsafe extern "C" fn at_exit(drops: *mut c_void) {
        // SAFETY: it points to the test's `Drops`, which outlives the thread.
        use_everything(unsafe { &*drops.cast() });
    }
    extern "C" fn start(drops: *mut c_void) -> *mut c_void {
        let mut key = 0;
        // SAFETY: the key is made before it is used, and `drops` is what `at_exit` expects.
        unsafe {
            at_exit(drops);
            assert_eq!(libc::pthread_key_create(&mut key, Some(at_exit)), 0);
            assert_eq!(libc::pthread_setspecific(key, drops), 0);
        }
        ptr::null_mut()
    }
    isolated(|| {
        let mut drops = Drops::new();
        // SAFETY: the thread is joined while `drops` is alive.
        unsafe {
            let (mut thread, argument) = (std::mem::zeroed(), (&raw mut drops).cast());
            assert_eq!(libc::pthread_create(&mut thread, ptr::null(), start, argument), 0);
            assert_eq!(libc::pthread_join(thread, ptr::null_mut()), 0);
        }
        Global.clean_up();
        assert_eq!((drops.live(), drops.dropped()), (0, 10));
    });
}

#[test]
fn the_process_exits_while_a_thread_holds_a_guard_inside_a_deleter() {
    isolated(|| {
        CELL.store(Some(Drops::new().make(0)));
        let (sender, entered) = mpsc::channel();
        let stuck = on_drop(move || {
            let _guard = CELL.load();
            sender.send(()).unwrap();
            loop {
                thread::park();
            }
        });
        Way::Deleter.retire(&Global, stuck);
        thread::spawn(|| Global.clean_up());
        entered.recv().unwrap();
        CELL.store(None);
    });
}
