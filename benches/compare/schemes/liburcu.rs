//! The reference: liburcu driven from C with its read side inlined, and `call_rcu` for updates.

use std::ffi::c_void;
use std::marker::PhantomData;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Acquire;

use saferecl::rcu::{Bp, Mb, Memb, Qsbr};

use super::{BATCH, Scheme, Value};
use crate::UNROLL;
use crate::lookups::{self, Lookups};
use crate::node::Node;

type Call = unsafe extern "C" fn();

/// The table that `liburcu.c` exports for a flavor.
#[derive(Debug)]
#[repr(C)]
pub struct Api {
    register_thread: Call,
    unregister_thread: Call,
    read_lock: Call,
    read_unlock: Call,
    quiescent_state: Call,
    thread_offline: Call,
    thread_online: Call,
    synchronize: Call,
    barrier: Call,
    replace: unsafe extern "C" fn(*const c_void, *mut c_void, unsafe extern "C" fn(*mut c_void)),
    look_up: unsafe extern "C" fn(*const c_void, *mut Lookups, extern "C" fn(u64)) -> bool,
    read_numbers: unsafe extern "C" fn(*const c_void, u64),
    quiescent_states: unsafe extern "C" fn(u64),
}

/// A flavor for which `liburcu.c` is compiled.
pub trait CFlavor {
    /// Whether the flavor needs quiescent states.
    const QUIESCENT_STATES: bool;

    /// The flavor's table.
    fn api() -> &'static Api;
}

macro_rules! c_flavor {
    ($flavor:ty, $table:ident, $quiescent_states:literal) => {
        impl CFlavor for $flavor {
            const QUIESCENT_STATES: bool = $quiescent_states;

            #[inline]
            fn api() -> &'static Api {
                unsafe extern "C" {
                    safe static $table: Api;
                }
                &$table
            }
        }
    };
}

c_flavor!(Memb, compare_memb_api, false);
c_flavor!(Qsbr, compare_qsbr_api, true);
c_flavor!(Bp, compare_bp_api, false);
c_flavor!(Mb, compare_mb_api, false);

/// A value behind a `struct rcu_head`.
#[repr(C)]
struct Headed<T> {
    head: [usize; 2],
    value: T,
}

impl<T> Headed<T> {
    fn allocate(value: T) -> *mut Self {
        Box::into_raw(Box::new(Self { head: [0; 2], value }))
    }

    /// # Safety
    ///
    /// `head` came from `allocate`, and nothing uses it afterwards.
    unsafe extern "C" fn free(head: *mut c_void) {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::from_raw(head.cast::<Self>()) });
    }
}

/// An RCU-protected pointer that is never null.
#[derive(Debug)]
#[repr(transparent)]
pub struct Pointer<T, F>(AtomicPtr<Headed<T>>, PhantomData<fn() -> F>);

impl<T, F> Pointer<T, F> {
    /// The address of the current value, which only a read section keeps alive.
    #[inline(always)]
    pub fn load(&self) -> *const T {
        self.0.load(Acquire).wrapping_byte_add(std::mem::offset_of!(Headed<T>, value)).cast()
    }
}

/// A thread that C has registered with flavor `F`, and that is online.
///
/// liburcu aborts the process if the thread was registered already.
#[derive(Debug)]
pub struct InlinedC<F: CFlavor>(PhantomData<*const F>);

impl<F: CFlavor> InlinedC<F> {
    /// Waits for a grace period, from any thread.
    ///
    /// # Safety
    ///
    /// The calling thread is in no read section of this flavor.
    pub unsafe fn synchronize() {
        // SAFETY: the caller's promise.
        unsafe { (F::api().synchronize)() }
    }

    /// Locks, reads `cell` and unlocks, [`UNROLL`] times `rounds` times.
    pub fn read_numbers(&mut self, cell: &Pointer<u64, F>, rounds: u64) {
        // SAFETY: the thread is registered, and `Headed<u64>` is `struct number`.
        unsafe { (F::api().read_numbers)(cell.0.as_ptr().cast(), rounds) }
    }

    /// Announces [`UNROLL`] times `rounds` quiescent states.
    pub fn quiescent_states(&mut self, rounds: u64) {
        // SAFETY: the thread is registered, and `&mut self` rules out a read section.
        unsafe { (F::api().quiescent_states)(rounds) }
    }
}

impl<F: CFlavor> Default for InlinedC<F> {
    fn default() -> Self {
        // SAFETY: liburcu checks for a second registration, and `drop` unregisters.
        unsafe { (F::api().register_thread)() };
        Self(PhantomData)
    }
}

impl<F: CFlavor> Drop for InlinedC<F> {
    fn drop(&mut self) {
        // SAFETY: the thread is registered, and `&mut self` rules out a read section.
        unsafe { (F::api().unregister_thread)() }
    }
}

impl<F: CFlavor> Scheme for InlinedC<F> {
    type Cell<T: Value> = Pointer<T, F>;
    /// `call_rcu` needs a registered thread.
    type Writer = Self;

    const QUIESCENT_STATES: bool = F::QUIESCENT_STATES;
    // SAFETY: the exclusive borrow rules out a read section.
    const SYNCHRONIZE: Option<fn(&mut Self)> = Some(|_| unsafe { Self::synchronize() });

    fn cell<T: Value>(value: T) -> Self::Cell<T> {
        Pointer(AtomicPtr::new(Headed::allocate(value)), PhantomData)
    }

    fn reader() -> Self {
        Self::default()
    }

    /// Calls into C to lock and unlock, so nothing that is timed uses it.
    fn walk<'a, T: Value>(
        &mut self,
        mut cell: &'a Self::Cell<T>,
        mut step: impl FnMut(&T) -> Option<&'a Self::Cell<T>>,
    ) {
        // SAFETY: the thread is registered, and each value is used inside the section.
        unsafe {
            (F::api().read_lock)();
            while let Some(next) = step(&*cell.load()) {
                cell = next;
            }
            (F::api().read_unlock)();
        }
    }

    fn read_batch(&mut self, cell: &Self::Cell<u64>) {
        self.read_numbers(cell, BATCH / u64::from(UNROLL));
        self.quiescent_state();
    }

    fn look_up(&mut self, cells: &[Self::Cell<Node>], lookups: &mut Lookups) -> bool {
        assert_eq!(cells.len(), lookups.cells());
        // SAFETY: the thread is registered, C stays within the cells just counted, and its structs
        // mirror `Headed<Node>` and `Lookups`.
        unsafe { (F::api().look_up)(cells.as_ptr().cast(), lookups, lookups::hold) }
    }

    #[inline]
    fn store<T: Value>(_: &mut Self, cell: &Self::Cell<T>, value: T) {
        let next = Headed::allocate(value).cast();
        // SAFETY: the thread is registered and online. C swaps the pointers and frees the old one,
        // which also came from `allocate`, after a grace period.
        unsafe { (F::api().replace)(cell.0.as_ptr().cast(), next, Headed::<T>::free) }
    }

    fn flush(_: &mut Self) {
        // SAFETY: the exclusive borrow rules out a read section.
        unsafe { (F::api().barrier)() }
    }

    fn quiescent_state(&mut self) {
        // SAFETY: the thread is registered, and `&mut self` rules out a read section.
        unsafe { (F::api().quiescent_state)() }
    }

    fn idle(_: &mut Self, wait: impl FnOnce()) {
        // SAFETY: the thread is registered, and the exclusive borrow rules out a read section.
        unsafe {
            (F::api().thread_offline)();
            wait();
            (F::api().thread_online)();
        }
    }
}
