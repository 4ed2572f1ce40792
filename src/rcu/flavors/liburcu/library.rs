//! One flavor of liburcu: its entry points, and its grace periods as an engine's backend.

use std::ffi::c_void;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use urcu_sys::{call_rcu_data, pthread_t, rcu_flavor_struct};

use super::fork::Handlers;
use super::loader::may_inline;
use super::record::{Global, NESTING, PHASE, outdated};
use super::registration::Local;
use super::registry::Registry;
use crate::platform::sync::OnceLock;
use crate::platform::sync::atomic::AtomicBool;
use crate::platform::sync::thread::LocalKey;
use crate::platform::thread_exit::ExitHook;
use crate::platform::thread_info::ThreadId;
use crate::rcu::engine::{Backend, Engine, Profile, RcuHead};

/// How a flavor's readers differ.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Protocol {
    /// Counts nesting. Needs fences unless writers have `membarrier`.
    Membarrier,
    /// Like `Membarrier`, but liburcu owns the record, and writers poll.
    Bulletproof,
    /// Counts nesting, with fences.
    Fenced,
    /// Counts nesting. Writers signal each reader in place of its fences.
    Signalled,
    /// Announces quiescent states.
    Quiescent,
}

/// A liburcu flavor, in the form that inlines into a read.
///
/// # Safety
///
/// All items must belong to one flavor.
pub(crate) unsafe trait Linked: Send + Sync + 'static {
    const PROTOCOL: Protocol;

    fn library() -> &'static Library;

    fn global_state() -> Global;

    fn with_local<R>(f: impl FnOnce(&Local) -> R) -> R;
}

/// A liburcu flavor, in the form that the slow paths share.
///
/// Invariant: all fields belong to one flavor.
pub(crate) struct Library {
    pub(super) profile: Profile,
    pub(super) protocol: Protocol,
    pub(super) table: fn() -> &'static rcu_flavor_struct,
    pub(super) global_state: fn() -> Global,
    pub(super) local: &'static LocalKey<Local>,
    pub(super) reader: unsafe extern "C" fn() -> *mut c_void,
    pub(super) is_registered: unsafe extern "C" fn() -> bool,
    pub(super) has_membarrier: unsafe extern "C" fn() -> bool,
    pub(super) thread_worker: unsafe extern "C" fn() -> *mut call_rcu_data,
    pub(super) worker_thread: unsafe extern "C" fn(*mut call_rcu_data) -> pthread_t,
    pub(super) fork_handlers: Handlers,
    pub(super) exit_hook: &'static LocalKey<ExitHook>,
    pub(super) registry: Registry,
    pub(super) engine: OnceLock<Arc<Engine>>,
    /// Whether the process has been searched for a second copy. It orders nothing.
    pub(super) used: AtomicBool,
}

/// Calls a member of a library's flavor structure.
macro_rules! call {
    ($library:expr, $member:ident($($argument:expr),*)) => {{
        let function = $library.table().$member.expect("liburcu fills its flavor structures");
        #[cfg(tsan)]
        let result = $library.with_edges(stringify!($member), || function($($argument),*));
        #[cfg(not(tsan))]
        let result = function($($argument),*);
        result
    }};
}
pub(super) use call;

const _: () = assert!(size_of::<RcuHead>() == size_of::<urcu_sys::rcu_head>());
const _: () = assert!(align_of::<RcuHead>() == align_of::<urcu_sys::rcu_head>());

impl Library {
    /// The flavor's functions, as `cds_lfht` takes them.
    pub(crate) fn table(&self) -> &'static rcu_flavor_struct {
        (self.table)()
    }

    #[inline]
    pub(super) fn engine(&'static self) -> &'static Engine {
        self.engine.get().unwrap_or_else(|| self.start_engine())
    }

    #[cold]
    fn start_engine(&'static self) -> &'static Arc<Engine> {
        self.note_use();
        self.engine.get_or_init(|| Engine::new(Arc::new(self), true))
    }

    /// # Safety
    ///
    /// This thread is in a section. `head` is not queued and stays valid until the callback runs,
    /// which must be sound after a grace period.
    pub(crate) unsafe fn call_rcu(
        &'static self,
        head: *mut RcuHead,
        callback: unsafe extern "C" fn(*mut RcuHead),
    ) {
        type Raw<T> = unsafe extern "C" fn(*mut T);
        // A shutdown finds the callback through the engine.
        self.engine();
        #[cfg(tsan)]
        let (head, callback) = super::edges::relay(self, head, callback);
        // SAFETY: the thread is registered and online, `RcuHead` is laid out as `rcu_head`, and the
        // caller vouches for the rest.
        unsafe {
            let callback = std::mem::transmute::<Raw<RcuHead>, Raw<urcu_sys::rcu_head>>(callback);
            call!(self, update_call_rcu(head.cast(), Some(callback)));
        }
    }

    /// Call it where this thread may be between sections. The "C" ABI spares callers a landing pad.
    #[cold]
    pub(super) extern "C" fn pay_any_debt(&'static self) {
        if self.is_in_debt() {
            self.engine().pay_debt();
        }
    }

    pub(super) fn is_registered(&self) -> bool {
        // SAFETY: it only reads this thread's record.
        unsafe { (self.is_registered)() }
    }

    /// Whether this thread is in a section, C's or Rust's. For QSBR, whether it is online.
    pub(super) fn is_reading(&self) -> bool {
        // SAFETY: it only reads the record of a registered thread.
        self.is_registered() && unsafe { call!(self, read_ongoing()) } != 0
    }

    pub(super) fn has_membarrier(&self) -> bool {
        // SAFETY: it only reads a flag that liburcu's constructor set.
        unsafe { (self.has_membarrier)() }
    }
}

impl Backend for &'static Library {
    fn profile(&self) -> Profile {
        self.profile
    }

    fn uses_membarrier(&self) -> bool {
        self.has_membarrier()
    }

    fn obstacle(&self) -> Option<&'static str> {
        self.is_reading().then_some(if self.protocol == Protocol::Quiescent {
            "this thread is online, and waiting would end its protection: drop its guards, and use \
             `RcuThread::synchronize`, `RcuThread::barrier` or `RcuThread::offline`, or undo \
             `RcuDomain::thread_online`"
        } else {
            crate::rcu::flavors::INSIDE_A_SECTION
        })
    }

    fn set_in_debt(&self, in_debt: bool) {
        self.local.with(|local| {
            local.in_debt.set(in_debt);
            self.choose_path(local);
            if in_debt && self.protocol == Protocol::Quiescent && may_inline() {
                local.fast.get().outdate((self.global_state)());
            }
        });
    }

    fn is_in_debt(&self) -> bool {
        self.local.with(|local| local.in_debt.get())
    }

    fn synchronize(&self) {
        // SAFETY: there is no obstacle, so this thread is outside sections and offline.
        unsafe { call!(self, update_synchronize_rcu()) }
    }

    fn has_foreign_callbacks(&self) -> bool {
        true
    }

    fn foreign_barrier(&self) {
        // SAFETY: as for `synchronize`. It returns at once if `call_rcu` has no worker.
        unsafe { call!(self, barrier()) }
    }

    fn in_foreign_callback(&self) -> bool {
        // SAFETY: a thread's worker must outlive its assignment to the thread.
        unsafe {
            let worker = (self.thread_worker)();
            !worker.is_null() && (self.worker_thread)(worker) == libc::pthread_self()
        }
    }

    fn holders(&self) -> Vec<ThreadId> {
        if !may_inline() {
            return Vec::new();
        }
        let global = (self.global_state)().counter().load(Relaxed);
        if self.protocol != Protocol::Quiescent {
            let is_old = |counter: usize| counter & NESTING != 0 && (counter ^ global) & PHASE != 0;
            return self.registry.threads(is_old);
        }
        let late =
            self.registry.threads(|counter| ![0, global, outdated(global)].contains(&counter));
        // A thread in debt has announced this grace period, but the writer may have missed that.
        if late.is_empty() {
            self.registry.threads(|counter| counter == outdated(global))
        } else {
            late
        }
    }

    fn registered_threads(&self) -> usize {
        self.registry.len()
    }
}
