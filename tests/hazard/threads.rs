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

/// Runs `body` on a C thread, and then `at_exit` in one of its key destructors.
#[cfg(unix)]
fn on_c_thread(body: &(dyn Fn() + Sync), at_exit: &(dyn Fn() + Sync)) {
    use std::ffi::c_void;
    use std::ptr;

    type Job<'a> = (&'a (dyn Fn() + Sync), &'a (dyn Fn() + Sync), libc::pthread_key_t);

    unsafe extern "C" fn destructor(job: *mut c_void) {
        // SAFETY: it points to the job, which outlives the thread.
        unsafe { (*job.cast::<Job>()).1() }
    }
    extern "C" fn start(job: *mut c_void) -> *mut c_void {
        // SAFETY: as above.
        let (body, _, key) = unsafe { *job.cast::<Job>() };
        body();
        // SAFETY: the key exists, and `job` is what its destructor expects.
        assert_eq!(unsafe { libc::pthread_setspecific(key, job) }, 0);
        ptr::null_mut()
    }
    let mut job: Job = (body, at_exit, 0);
    // SAFETY: the thread is joined while the job and the key exist.
    unsafe {
        assert_eq!(libc::pthread_key_create(&mut job.2, Some(destructor)), 0);
        let (mut thread, argument) = (std::mem::zeroed(), (&raw mut job).cast());
        assert_eq!(libc::pthread_create(&mut thread, ptr::null(), start, argument), 0);
        assert_eq!(libc::pthread_join(thread, ptr::null_mut()), 0);
        assert_eq!(libc::pthread_key_delete(job.2), 0);
    }
}

#[cfg(unix)]
#[test]
fn a_c_thread_works_even_in_its_key_destructors() {
    isolated(|| {
        let drops = Drops::new();
        let work = || use_everything(&drops);
        // The test's key comes before the library's only the first time.
        (0..2).for_each(|_| on_c_thread(&work, &work));
        Global.clean_up();
        assert_eq!((drops.live(), drops.dropped()), (0, 20));
    });
}

#[cfg(unix)]
#[test]
fn threads_that_begin_in_a_key_destructor_leave_nothing_behind() {
    use std::sync::atomic::Ordering::Relaxed;

    use crate::allocation::PROCESS_BYTES;

    isolated(|| {
        let cell = saferecl::hazard::HazardCell::new(0);
        Global.set_threshold(1);
        let work = || {
            drop([(); 4].map(|()| cell.load()));
            (0..5).for_each(|i| cell.store(i));
        };
        let footprint = |threads| {
            (0..threads).for_each(|_| on_c_thread(&|| (), &work));
            (Global.stats().slots, PROCESS_BYTES.load(Relaxed))
        };
        let (slots, bytes) = footprint(10);
        let later = footprint(100);
        // The harness's own thread may still be allocating a little.
        assert!(later.0 == slots && later.1 - bytes < 4000, "{slots}, {bytes} became {later:?}");
    });
}

#[test]
fn the_process_exits_while_a_thread_holds_a_guard_inside_a_deleter() {
    isolated(|| {
        Global.set_threshold(usize::MAX);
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
