//! Declarations of the C fixtures.
//!
//! Calls that a test could get wrong only by breaking liburcu's rules are declared safe.
#![allow(missing_docs, missing_debug_implementations, reason = "the files in c/ define these")]

pub mod plugin;
pub mod queues;

use std::ffi::{c_int, c_long, c_ulong, c_void};
use std::sync::atomic::{AtomicIsize, AtomicPtr};

use saferecl::hazard::HazardDomain;
use saferecl::rcu::RcuHead;
use saferecl::rcu::c::{CBox, HlistHead, HlistNode, Lfht, LfhtNode, ListHead};
use urcu_sys as _;

#[derive(Debug, Default)]
#[repr(C)]
pub struct Item {
    pub key: c_long,
    pub value: c_long,
    pub list: ListHead,
    pub hlist: HlistNode,
    pub node: LfhtNode,
    pub rcu: RcuHead,
}

impl Item {
    pub fn new(key: c_long, value: c_long) -> Self {
        Self { key, value, ..Self::default() }
    }

    pub fn boxed(key: c_long, value: c_long) -> CBox<Self> {
        CBox::new(Self::new(key, value))
    }
}

pub type Callback = unsafe extern "C" fn(*mut RcuHead);
pub type Visitor = unsafe extern "C" fn(*mut c_void, &Item);

#[repr(C)]
pub struct List<H> {
    pub head: *mut H,
    pub add: extern "C" fn(key: c_long),
    pub del: extern "C" fn(key: c_long) -> bool,
    pub walk: unsafe extern "C" fn(Visitor, *mut c_void),
    pub is_whole: extern "C" fn() -> bool,
}

/// The table at the end of c/program.c.
#[repr(C)]
pub struct Program {
    pub register: extern "C" fn(),
    pub unregister: extern "C" fn(),
    pub lock: extern "C" fn(),
    pub unlock: extern "C" fn(),
    pub ongoing: extern "C" fn() -> bool,
    pub online: extern "C" fn(),
    pub offline: extern "C" fn(),
    pub quiescent_state: extern "C" fn(),
    pub synchronize: extern "C" fn(),
    pub barrier: extern "C" fn(),
    pub call_rcu: unsafe extern "C" fn(*mut RcuHead, Callback),
    pub create_cpu_workers: extern "C" fn(flags: c_ulong) -> c_int,
    pub free_cpu_workers: extern "C" fn(),
    pub on_thread: unsafe extern "C" fn(unsafe extern "C" fn(*mut c_void), *mut c_void),
    pub item_new: extern "C" fn(key: c_long, value: c_long) -> *mut Item,
    pub item_free: unsafe extern "C" fn(*mut Item),
    pub item_free_rcu: Callback,
    pub items_freed: extern "C" fn() -> c_ulong,
    pub current: *mut *mut Item,
    pub publish: extern "C" fn(value: c_long),
    pub dereference: unsafe extern "C" fn(*const *const Item) -> *const Item,
    pub writers: *mut libc::pthread_mutex_t,
    pub list: List<ListHead>,
    pub hlist: List<HlistHead>,
    pub hash: extern "C" fn(key: c_long) -> c_ulong,
    pub table_new: extern "C" fn() -> &'static mut Lfht,
    pub table_put: unsafe extern "C" fn(*mut Lfht, key: c_long, value: c_long) -> bool,
    pub table_get: unsafe extern "C" fn(*mut Lfht, key: c_long) -> c_long,
    pub table_del: unsafe extern "C" fn(*mut Lfht, key: c_long) -> bool,
    pub fork: unsafe extern "C" fn() -> libc::pid_t,
    pub start_reader: extern "C" fn(),
    pub reads_done: extern "C" fn() -> c_ulong,
}

// SAFETY: the table is constant.
unsafe impl Sync for Program {}
// SAFETY: as above.
unsafe impl<H> Sync for List<H> {}

impl Program {
    /// Runs `f` on a thread that C creates, registers and unregisters.
    pub fn on_c_thread(&self, f: impl FnOnce() + Send) {
        unsafe extern "C" fn run(f: *mut c_void) {
            // SAFETY: this is the argument below.
            unsafe { (*f.cast::<&mut dyn FnMut()>())() }
        }
        let mut f = Some(f);
        let mut f: &mut dyn FnMut() = &mut || f.take().unwrap()();
        // SAFETY: the closure is `Send`, and C joins the thread.
        unsafe { (self.on_thread)(run, (&raw mut f).cast()) }
    }

    /// Runs `f` while C has this thread registered.
    pub fn registered<R>(&self, f: impl FnOnce() -> R) -> R {
        (self.register)();
        let result = f();
        (self.unregister)();
        result
    }
}

impl<H> List<H> {
    /// Has a C reader call `f` on each item.
    pub fn for_each(&self, mut f: impl FnMut(&Item)) {
        unsafe extern "C" fn visit(f: *mut c_void, item: &Item) {
            // SAFETY: this is the argument below.
            unsafe { (*f.cast::<&mut dyn FnMut(&Item)>())(item) }
        }
        let mut f: &mut dyn FnMut(&Item) = &mut f;
        // SAFETY: the visitor expects this argument.
        unsafe { (self.walk)(visit, (&raw mut f).cast()) }
    }

    /// The keys that a C reader sees, after a check of the backward links.
    pub fn keys(&self) -> Vec<c_long> {
        assert!((self.is_whole)(), "a `prev` link is wrong");
        let mut keys = Vec::new();
        self.for_each(|item| keys.push(item.key));
        keys
    }
}

#[allow(improper_ctypes, reason = "a domain is opaque to C")]
unsafe extern "C" {
    pub safe static MEMB_CALLED: Program;
    pub safe static MEMB_INLINED: Program;
    pub safe static QSBR_CALLED: Program;
    pub safe static QSBR_INLINED: Program;
    pub safe static BP_CALLED: Program;
    pub safe static BP_INLINED: Program;

    pub safe fn number_new(value: c_long) -> *mut c_long;
    pub fn number_free(number: *mut c_long);
    pub safe fn numbers_freed() -> c_long;
    pub fn number_read(
        domain: &HazardDomain,
        source: &AtomicPtr<c_long>,
        meanwhile: extern "C" fn(),
    ) -> c_long;
    pub fn number_replace(domain: &HazardDomain, source: &AtomicPtr<c_long>, value: c_long);
    pub safe fn use_a_domain_from_c_alone();
    pub safe fn store_fence_load(
        mine: &AtomicIsize,
        theirs: &AtomicIsize,
        value: isize,
        heavy: bool,
    ) -> isize;
    pub safe fn fence_with_every_order();
}
