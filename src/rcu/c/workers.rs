//! More threads for liburcu's `call_rcu`.
//!
//! A worker is never freed, only kept for reuse. Freeing one waits for its grace period, so it
//! could not be done under a guard or in a callback, and would leave C's pointers to it dangling.

use std::ffi::{c_int, c_ulong};
use std::marker::PhantomData;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{fmt, fs, io, ptr};

use urcu_sys::call_rcu_data;

use crate::platform::failure::lock;
use crate::platform::fork_gate::Activity;
use crate::platform::resident::stay_loaded;
use crate::platform::sync::{Mutex, Once};
use crate::rcu::UrcuFlavor;
use crate::rcu::liburcu::explicit;

/// The calls of one flavor that its `rcu_flavor_struct` lacks.
struct Calls {
    create: unsafe extern "C" fn(c_ulong, c_int) -> *mut call_rcu_data,
    of_thread: unsafe extern "C" fn() -> *mut call_rcu_data,
    set_for_thread: unsafe extern "C" fn(*mut call_rcu_data),
    of_cpu: unsafe extern "C" fn(c_int) -> *mut call_rcu_data,
    set_for_cpu: unsafe extern "C" fn(c_int, *mut call_rcu_data) -> c_int,
}

macro_rules! calls {
    ($($name:literal: $create:ident, $of_thread:ident, $set_for_thread:ident,
        $of_cpu:ident, $set_for_cpu:ident;)*) => {
        fn calls<F: UrcuFlavor>() -> Calls {
            match F::NAME {
                $(#[cfg(feature = $name)]
                $name => Calls {
                    create: urcu_sys::$create,
                    of_thread: urcu_sys::$of_thread,
                    set_for_thread: urcu_sys::$set_for_thread,
                    of_cpu: urcu_sys::$of_cpu,
                    set_for_cpu: urcu_sys::$set_for_cpu,
                },)*
                _ => unreachable!("`UrcuFlavor` is sealed"),
            }
        }
    };
}

calls! {
    "memb": urcu_memb_create_call_rcu_data,
        urcu_memb_get_thread_call_rcu_data, urcu_memb_set_thread_call_rcu_data,
        urcu_memb_get_cpu_call_rcu_data, urcu_memb_set_cpu_call_rcu_data;
    "qsbr": urcu_qsbr_create_call_rcu_data,
        urcu_qsbr_get_thread_call_rcu_data, urcu_qsbr_set_thread_call_rcu_data,
        urcu_qsbr_get_cpu_call_rcu_data, urcu_qsbr_set_cpu_call_rcu_data;
    "bp": urcu_bp_create_call_rcu_data,
        urcu_bp_get_thread_call_rcu_data, urcu_bp_set_thread_call_rcu_data,
        urcu_bp_get_cpu_call_rcu_data, urcu_bp_set_cpu_call_rcu_data;
    "mb": urcu_mb_create_call_rcu_data,
        urcu_mb_get_thread_call_rcu_data, urcu_mb_set_thread_call_rcu_data,
        urcu_mb_get_cpu_call_rcu_data, urcu_mb_set_cpu_call_rcu_data;
    "signal": urcu_signal_create_call_rcu_data,
        urcu_signal_get_thread_call_rcu_data, urcu_signal_set_thread_call_rcu_data,
        urcu_signal_get_cpu_call_rcu_data, urcu_signal_set_cpu_call_rcu_data;
}

/// How a worker learns of new callbacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Wakeup {
    /// It sleeps until `call_rcu` wakes it, which can take the caller a system call.
    #[default]
    Futex,
    /// It looks every 10 ms, so that `call_rcu` makes no system call.
    #[doc(alias = "URCU_CALL_RCU_RT")]
    Polling,
}

/// How many `fork`s lie between the first worker and this process. liburcu's handler frees all
/// workers in a child, so one of another generation must not be touched.
static GENERATION: AtomicUsize = AtomicUsize::new(0);

fn generation() -> usize {
    extern "C" fn in_child() {
        GENERATION.fetch_add(1, Relaxed);
    }
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        // For the handler, and for the workers, which never end.
        stay_loaded();
        // SAFETY: the handler only changes an atomic.
        let error = unsafe { libc::pthread_atfork(None, None, Some(in_child)) };
        assert!(error == 0, "no memory for a `fork` handler");
    });
    // Relaxed: it changes only while the process has one thread.
    GENERATION.load(Relaxed)
}

#[derive(Clone, Copy, PartialEq)]
struct Kind {
    flavor: &'static str,
    wakeup: Wakeup,
    cpu: Option<c_int>,
    generation: usize,
}

/// Invariant: `data` is a worker of `kind`, and is live if that is of this generation.
#[derive(Clone, Copy)]
struct Thread {
    data: *mut call_rcu_data,
    kind: Kind,
}

// SAFETY: any thread may queue callbacks on a worker.
unsafe impl Send for Thread {}
// SAFETY: as above.
unsafe impl Sync for Thread {}

/// Like this file's other locks, it is taken in an [`Activity`], so that no child finds it held.
static SPARE: Mutex<Vec<Thread>> = Mutex::new(Vec::new());

impl Thread {
    fn acquire<F: UrcuFlavor>(wakeup: Wakeup, cpu: Option<c_int>) -> Self {
        let activity = Activity::begin();
        let kind = Kind { flavor: F::NAME, wakeup, cpu, generation: generation() };
        let mut spares = lock(&SPARE);
        let spare =
            spares.iter().position(|thread| thread.kind == kind).map(|at| spares.remove(at));
        drop((spares, activity));
        spare.unwrap_or_else(|| {
            let flags = if wakeup == Wakeup::Polling { urcu_sys::URCU_CALL_RCU_RT } else { 0 };
            // SAFETY: any thread may create a worker.
            Self { data: unsafe { (calls::<F>().create)(flags, cpu.unwrap_or(-1)) }, kind }
        })
    }

    fn is_live(&self) -> bool {
        self.kind.generation == generation()
    }

    fn release(self) {
        if self.is_live() {
            let _activity = Activity::begin();
            lock(&SPARE).push(self);
        }
    }
}

/// A `call_rcu` thread of your own, so that one writer's callbacks do not queue behind others'.
///
/// Both languages' barriers cover it. Dropping it waits for no reader: what is queued still runs,
/// and the thread is kept for the next `Worker`. It does not survive in the child of a `fork`.
///
/// If another thread may fork, make it outside read sections and callbacks: liburcu's handler waits
/// for those while it holds a lock that this needs.
///
/// ```
/// # #[cfg(urcu_memb)] {
/// use saferecl::rcu::Memb;
/// use saferecl::rcu::c::{Wakeup, Worker};
///
/// let worker = Worker::<Memb>::new(Wakeup::Polling);
/// worker.scope(|| {
///     // Every `call_rcu` here, in Rust or C, goes to `worker`.
/// });
/// # }
/// ```
#[doc(alias = "call_rcu_data", alias = "call_rcu_data_free")]
pub struct Worker<F: UrcuFlavor> {
    thread: Thread,
    flavor: PhantomData<F>,
}

impl<F: UrcuFlavor> Worker<F> {
    /// Starts a worker. liburcu aborts the process if it cannot create the thread.
    #[doc(alias = "create_call_rcu_data")]
    pub fn new(wakeup: Wakeup) -> Self {
        Self { thread: Thread::acquire::<F>(wakeup, None), flavor: PhantomData }
    }

    /// Runs `f` with this thread's `call_rcu`s going to this worker. Any number of threads may do
    /// so at once. C code in `f` must not free the worker.
    ///
    /// # Panics
    ///
    /// In a `call_rcu` callback, and in the child of a `fork` if the parent made the worker.
    #[doc(alias = "set_thread_call_rcu_data")]
    #[track_caller]
    pub fn scope<R>(&self, f: impl FnOnce() -> R) -> R {
        struct Restore<'a, F: UrcuFlavor>(&'a Worker<F>, *mut call_rcu_data);

        impl<F: UrcuFlavor> Drop for Restore<'_, F> {
            fn drop(&mut self) {
                let previous = if self.0.thread.is_live() { self.1 } else { ptr::null_mut() };
                // SAFETY: the thread had this worker before the scope, and no `fork` has freed it.
                unsafe { (calls::<F>().set_for_thread)(previous) }
            }
        }

        assert!(self.thread.is_live(), "this `Worker` ended at a `fork`: make one in the child");
        // A callback is recognized by its thread's worker, so a barrier there would go unnoticed.
        assert!(
            !explicit::in_callback::<F>(),
            "a `call_rcu` callback cannot change its thread's worker: use `scope` on another thread"
        );
        // SAFETY: both calls touch only a thread-local, and the worker is live.
        let _restore = unsafe {
            let restore = Restore(self, (calls::<F>().of_thread)());
            (calls::<F>().set_for_thread)(self.thread.data);
            restore
        };
        f()
    }
}

impl<F: UrcuFlavor> Drop for Worker<F> {
    fn drop(&mut self) {
        self.thread.release();
    }
}

impl<F: UrcuFlavor> fmt::Debug for Worker<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Kind { flavor, wakeup, .. } = self.thread.kind;
        f.debug_struct("Worker").field("flavor", &flavor).field("wakeup", &wakeup).finish()
    }
}

/// A `call_rcu` thread for each CPU. While this lives, a `call_rcu` in either language goes to the
/// thread of the CPU that it runs on, unless the caller has a [`Worker`].
///
/// It is dropped as a [`Worker`] is, and likewise ends in the child of a `fork`. If another thread
/// may fork, make it and drop it outside read sections and callbacks.
///
/// C may call `free_all_cpu_call_rcu_data`, though not while this is being made or dropped. Then
/// drop this before any CPU gets a worker again, or it may take that one for its own.
///
/// ```
/// # #[cfg(urcu_memb)] {
/// use saferecl::rcu::Memb;
/// use saferecl::rcu::c::{PerCpuWorkers, Wakeup};
///
/// let _workers = PerCpuWorkers::<Memb>::new(Wakeup::Futex)?;
/// assert!(PerCpuWorkers::<Memb>::new(Wakeup::Futex).is_err());
/// # }
/// # Ok::<(), std::io::Error>(())
/// ```
#[doc(alias = "free_all_cpu_call_rcu_data", alias = "set_cpu_call_rcu_data")]
#[must_use = "callbacks go back to the default worker when this is dropped"]
pub struct PerCpuWorkers<F: UrcuFlavor> {
    /// Each was assigned to the CPU of its index. C may have freed it since.
    threads: Vec<Thread>,
    flavor: PhantomData<F>,
}

impl<F: UrcuFlavor> PerCpuWorkers<F> {
    /// Starts the workers. liburcu aborts the process if it cannot create a thread.
    ///
    /// # Errors
    ///
    /// [`AlreadyExists`](io::ErrorKind::AlreadyExists) if Rust or C has given some CPU a worker, or
    /// liburcu's error if it cannot keep workers by CPU. Nothing has changed then.
    #[doc(alias = "create_all_cpu_call_rcu_data")]
    pub fn new(wakeup: Wakeup) -> io::Result<Self> {
        let mut workers = Self { threads: Vec::new(), flavor: PhantomData };
        for cpu in 0..possible_cpus() {
            let thread = Thread::acquire::<F>(wakeup, Some(cpu));
            // SAFETY: the worker is live, and of this flavor.
            let result = unsafe { (calls::<F>().set_for_cpu)(cpu, thread.data) };
            if result != 0 {
                thread.release();
                // Before 0.13.2, liburcu's table is as long as `sysconf` says.
                if result == -libc::EINVAL && cpu > 0 {
                    break;
                }
                return Err(io::Error::from_raw_os_error(-result));
            }
            workers.threads.push(thread);
        }
        Ok(workers)
    }
}

/// One more than the highest number that a CPU can have, which is how liburcu sizes its table.
fn possible_cpus() -> c_int {
    let listed = || {
        let list = fs::read_to_string("/sys/devices/system/cpu/possible").ok()?;
        list.trim_end().rsplit([',', '-']).next()?.parse::<c_int>().ok()
    };
    // A last resort, since musl counts only the CPUs that this thread may run on.
    // SAFETY: `sysconf` takes a constant.
    let counted = || unsafe { libc::sysconf(libc::_SC_NPROCESSORS_CONF) }.max(1) as c_int;
    listed().map_or_else(counted, |last| last + 1)
}

impl<F: UrcuFlavor> Drop for PerCpuWorkers<F> {
    fn drop(&mut self) {
        /// Makes the test and the removal below one step, since an address can be reused.
        static REMOVING: Mutex<()> = Mutex::new(());

        // No read section: a fork holds the lock that the removal takes, and waits for readers.
        let (calls, _activity) = (calls::<F>(), Activity::begin());
        let _removing = lock(&REMOVING);
        for (cpu, thread) in (0..).zip(&self.threads) {
            // SAFETY: liburcu frees its table only in a child, and the result is only compared. A
            // worker that is still assigned was not freed.
            unsafe {
                if thread.is_live() && (calls.of_cpu)(cpu) == thread.data {
                    (calls.set_for_cpu)(cpu, ptr::null_mut());
                    thread.release();
                }
            }
        }
    }
}

impl<F: UrcuFlavor> fmt::Debug for PerCpuWorkers<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cpus = self.threads.len();
        f.debug_struct("PerCpuWorkers").field("flavor", &F::NAME).field("cpus", &cpus).finish()
    }
}
