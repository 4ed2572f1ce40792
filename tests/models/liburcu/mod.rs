//! The inlined reader protocols, on liburcu's own records, against a model of its writers.

mod writer;

use std::ffi::{c_int, c_void};
use std::mem::offset_of;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use saferecl::model::atomic::{AtomicI32, AtomicUsize};
use saferecl::model::thread::spawn;
use saferecl::model::{check, unwatched};
use saferecl::rcu::{Bp, Flavor, Mb, Memb, Qsbr, RcuDomain, liburcu};
use urcu_sys::abi::QSBR_WAITING_OFFSET;

use self::writer::Writer;
use crate::object::Object;
use crate::share;
use crate::weaken::{assert_every_ordering_is_needed, orderings_in};

const COUNTED: &str = "src/rcu/flavors/liburcu/counted.rs";
const QUIESCENT: &str = "src/rcu/flavors/liburcu/quiescent.rs";

unsafe extern "C" {
    static mut urcu_memb_has_sys_membarrier: c_int;
    static mut urcu_bp_has_sys_membarrier: c_int;
}

/// One flavor of liburcu with one registered reader, and one cell.
struct World {
    global: &'static AtomicUsize,
    futex: &'static AtomicI32,
    reader: &'static AtomicUsize,
    /// Only QSBR has it.
    waiting: Option<&'static AtomicI32>,
    current: AtomicUsize,
    objects: [Object; 3],
}

impl World {
    fn current(&self) -> &Object {
        &self.objects[self.current.load(Acquire)]
    }

    fn read<F: Flavor>(&self, meanwhile: impl FnOnce()) {
        let _guard = RcuDomain::<F>::global().read_lock();
        let object = self.current();
        meanwhile();
        object.touch();
    }
}

/// A flavor, as C sets it up. All of a model's threads are one thread to C.
trait Modelled: Flavor {
    const HAS_FUTEX: bool = true;

    /// Registers the calling thread, and returns the flavor's state and the thread's record.
    ///
    /// # Safety
    ///
    /// It is called once, and no other thread uses the flavor.
    unsafe fn register(membarrier: bool) -> (*mut c_void, *mut c_void);
}

macro_rules! modelled {
    ($($flavor:ident $({ $futex:item })?: $state:ident, $record:ident, |$has:pat_param| $setup:block)*) => {$(
        impl Modelled for $flavor {
            $($futex)?

            unsafe fn register($has: bool) -> (*mut c_void, *mut c_void) {
                // SAFETY: the caller's promise.
                unsafe {
                    $setup;
                    ((&raw mut urcu_sys::$state).cast(), urcu_sys::$record())
                }
            }
        }
    )*};
}

modelled! {
    Memb: urcu_memb_gp, urcu_sys_memb_reader, |membarrier| {
        urcu_sys::urcu_memb_register_thread();
        urcu_memb_has_sys_membarrier = membarrier.into();
    }
    Bp { const HAS_FUTEX: bool = false; }: urcu_bp_gp, urcu_sys_bp_reader, |membarrier| {
        urcu_sys::urcu_bp_register_thread();
        urcu_bp_has_sys_membarrier = membarrier.into();
    }
    Mb: urcu_mb_gp, urcu_sys_mb_reader, |_| {
        urcu_sys::urcu_mb_register_thread();
    }
    Qsbr: urcu_qsbr_gp, urcu_sys_qsbr_reader, |_| {
        urcu_sys::urcu_qsbr_register_thread();
        urcu_sys::urcu_qsbr_thread_offline();
    }
}

/// Runs each of `readers`, which end unprotected, beside two replacements. The second meets a
/// reader that read the global counter before the first.
fn race<F: Modelled>(membarrier: bool, readers: &[fn(&World)]) {
    assert!(liburcu::read_side_is_inlined());
    // SAFETY: each test runs this once, in a process of its own.
    let (state, record) = unsafe { F::register(membarrier) };
    let (state, record) = (state.expose_provenance(), record.expose_provenance());
    let watched = &[COUNTED, QUIESCENT, "src/rcu/flavors/liburcu/record.rs"];
    for &reader in readers {
        for sleepy in [false, true].into_iter().filter(|&sleepy| F::HAS_FUTEX || !sleepy) {
            check(3, watched, move || {
                // SAFETY: the inlined read side has these layouts, and both outlive the model.
                let world = share(unsafe {
                    World {
                        global: at(state),
                        futex: match F::HAS_FUTEX {
                            true => at(state + offset_of!(urcu_sys::urcu_gp, futex)),
                            false => share(AtomicI32::new(0)),
                        },
                        reader: at(record),
                        waiting: F::NEEDS_QUIESCENT_STATES
                            .then(|| at(record + QSBR_WAITING_OFFSET)),
                        current: AtomicUsize::new(0),
                        objects: Default::default(),
                    }
                });
                // A thread's first section is always the slow one.
                unwatched(|| drop(RcuDomain::<F>::global().read_lock()));
                // The reader runs first. Loom remembers only an atomic's last access, so the
                // reader's loads of its own counter would hide an earlier writer from it.
                let writer = Writer { world, membarrier, sleepy };
                let writer = spawn(move || writer.replace(1).and_then(|()| writer.replace(2)));
                reader(world);
                writer.join();
                assert_ne!(world.futex.load(Relaxed), -1, "[model] the writer sleeps for ever");
            });
        }
    }
}

/// # Safety
///
/// A `T` lives at `address` for as long as the result is used.
unsafe fn at<T>(address: usize) -> &'static T {
    // SAFETY: the caller's promise.
    unsafe { &*std::ptr::with_exposed_provenance(address) }
}

/// Returns how many orderings the flavor reaches, all of which it needs.
fn check_counted<F: Modelled>(membarrier: bool) -> usize {
    let nested: fn(&World) = |world| world.read::<F>(|| world.read::<F>(|| ()));
    assert_every_ordering_is_needed(&[COUNTED], || race::<F>(membarrier, &[nested])).len()
}

/// The one line in `reader_fence` stands for its two calls.
fn counted_orderings() -> usize {
    orderings_in(COUNTED).len() + 1
}

/// The signal flavor's readers are the same, and its signals act as a `membarrier`.
#[test]
fn memb_with_membarrier() {
    assert_eq!(check_counted::<Memb>(true), counted_orderings());
}

#[test]
fn memb_without_membarrier() {
    assert_eq!(check_counted::<Memb>(false), counted_orderings());
}

#[test]
fn mb() {
    assert_eq!(check_counted::<Mb>(false), counted_orderings());
}

#[test]
fn bp_with_membarrier() {
    assert_eq!(check_counted::<Bp>(true), counted_orderings() - 1, "it wakes no writer");
}

#[test]
fn bp_without_membarrier() {
    assert_eq!(check_counted::<Bp>(false), counted_orderings() - 1, "it wakes no writer");
}

#[test]
fn qsbr() {
    let guard = |world: &World| world.read::<Qsbr>(|| ());
    let handle = |world: &World| {
        let mut handle = RcuDomain::<Qsbr>::global().register_thread().unwrap();
        world.current().touch();
        handle.quiescent_state();
        world.current().touch();
    };
    let models = || race::<Qsbr>(false, &[guard, handle]);
    assert_eq!(assert_every_ordering_is_needed(&[QUIESCENT], models), orderings_in(QUIESCENT));
}
