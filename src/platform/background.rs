//! The library's own threads.

use std::cell::Cell;
use std::io;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use super::fork_gate::{Activity, Starting};
use super::resident;
use super::sync::thread::{Builder, JoinHandle};

thread_local! {
    static IS_CURRENT: Cell<bool> = const { Cell::new(false) };
    static AFTER_WORK: Cell<Option<fn()>> = const { Cell::new(None) };
}

// These order nothing, and so are no part of a model.
/// How many threads [`spawn_detached`] has set out to start. It wraps.
static ORDERED: AtomicUsize = AtomicUsize::new(0);
/// How many of those have begun to run, or have failed to start.
static SETTLED: AtomicUsize = AtomicUsize::new(0);
/// Whether a wait for them has given up since one last settled.
static OVERDUE: AtomicBool = AtomicBool::new(false);

/// Starts `saferecl-{role}`, which gets none of the program's signals and is not pinned.
pub(crate) fn spawn(
    role: &str,
    body: impl FnOnce() + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    start(role, body, Builder::spawn)
}

/// As [`spawn`], for a thread that the user did not ask for, and so may be started from anywhere.
/// It may be created only after this call: see [`await_starts`].
pub(crate) fn spawn_detached(role: &str, body: impl FnOnce() + Send + 'static) -> io::Result<()> {
    struct Pending;
    impl Drop for Pending {
        fn drop(&mut self) {
            OVERDUE.store(false, Relaxed);
            SETTLED.fetch_add(1, Relaxed);
        }
    }

    // Our own threads took the loader's lock when they began, and spawn without it.
    if is_current() {
        return spawn(role, body).map(drop);
    }
    start(role, body, |builder, body| {
        ORDERED.fetch_add(1, Relaxed);
        let pending = Pending;
        resident::spawn_detached(builder, move || {
            // First, so that no child of `fork` inherits the count.
            drop(pending);
            body();
        })
    })
}

/// Waits until the threads from earlier calls of [`spawn_detached`] exist, so that the caller can
/// forbid new ones. It is bounded, since they may need the loader's lock, which the caller may hold.
pub(crate) fn await_starts(timeout: Duration) {
    const POLL: Duration = Duration::from_micros(250);
    let ordered = ORDERED.load(Relaxed);
    // Sleeps are counted, not the clock, which also runs while the whole process gets no CPU.
    for _ in 0..timeout.as_micros() / POLL.as_micros() {
        if ordered.wrapping_sub(SETTLED.load(Relaxed)) as isize <= 0 || cfg!(saferecl_loom) {
            return;
        }
        std::thread::sleep(POLL);
    }
    OVERDUE.store(true, Relaxed);
}

/// The same for a call that blocks in any case. It waits for less long, and in vain only once.
#[inline]
pub(crate) fn await_starts_briefly() {
    if ORDERED.load(Relaxed) != SETTLED.load(Relaxed) && !OVERDUE.load(Relaxed) && !is_current() {
        await_starts(Duration::from_millis(100));
    }
}

fn start<R>(
    role: &str,
    body: impl FnOnce() + Send + 'static,
    spawn: fn(Builder, Box<dyn FnOnce() + Send>) -> R,
) -> R {
    resident::stay_loaded();
    let builder = Builder::new().name(format!("saferecl-{role}"));
    let starting = Starting::begin();
    let body = || {
        drop(starting);
        IS_CURRENT.set(true);
        unpin();
        body();
        #[cfg(all(unix, not(saferecl_loom)))]
        hold_forks_off_until_exit();
    };
    with_signals_blocked(|| spawn(builder, Box::new(body)))
}

/// As a thread ends, `std` takes the same lock as when it starts. Exit hooks run after that.
#[cfg(all(unix, not(saferecl_loom)))]
fn hold_forks_off_until_exit() {
    use std::mem::ManuallyDrop;

    use super::thread_exit::{self, ExitHook};

    thread_local! {
        static EXITING: ManuallyDrop<Cell<Option<Activity>>> =
            const { ManuallyDrop::new(Cell::new(None)) };
        static AT_EXIT: ExitHook =
            const { ExitHook::new(|| drop(EXITING.with(|exiting| exiting.take()))) };
    }
    if thread_exit::arm(&AT_EXIT) {
        EXITING.with(|exiting| exiting.set(Some(Activity::begin())));
    }
}

/// Whether this thread came from [`spawn`].
pub(crate) fn is_current() -> bool {
    IS_CURRENT.get()
}

/// Does a piece of such a thread's work, which may run user code.
pub(crate) fn work<R>(work: impl FnOnce() -> R) -> R {
    let _activity = Activity::begin();
    let result = work();
    AFTER_WORK.get().inspect(|undo| undo());
    result
}

/// Has `undo` end each piece of [`work`] on this thread, in place of any earlier one.
#[cfg(urcu)]
pub(crate) fn after_work(undo: fn()) {
    AFTER_WORK.set(Some(undo));
}

/// Lets this thread run wherever the main thread may, in case its creator was pinned.
fn unpin() {
    #[cfg(target_os = "linux")]
    // SAFETY: a zeroed `cpu_set_t` is valid, and each call gets a live set and its size.
    unsafe {
        let (mut own, mut main) = (std::mem::zeroed(), std::mem::zeroed());
        let size = size_of::<libc::cpu_set_t>();
        if libc::sched_getaffinity(0, size, &mut own) == 0
            && libc::sched_getaffinity(libc::getpid(), size, &mut main) == 0
            && libc::CPU_COUNT(&main) > libc::CPU_COUNT(&own)
        {
            libc::sched_setaffinity(0, size, &main);
        }
    }
}

/// A new thread inherits its creator's mask, so the program's signals never reach it.
#[cfg(unix)]
fn with_signals_blocked<R>(spawn: impl FnOnce() -> R) -> R {
    use libc::{SIG_BLOCK, SIG_SETMASK, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP};

    struct Restore(libc::sigset_t);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the set is the thread's earlier mask.
            unsafe { libc::pthread_sigmask(SIG_SETMASK, &self.0, std::ptr::null_mut()) };
        }
    }

    // SAFETY: a zeroed `sigset_t` is valid, and each call gets live sets.
    let _restore = unsafe {
        let (mut blocked, mut earlier) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut blocked);
        // A thread's own faults must still reach the program's crash handlers.
        for fault in [SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP] {
            libc::sigdelset(&mut blocked, fault);
        }
        libc::pthread_sigmask(SIG_BLOCK, &blocked, &mut earlier);
        Restore(earlier)
    };
    spawn()
}

#[cfg(not(unix))]
fn with_signals_blocked<R>(spawn: impl FnOnce() -> R) -> R {
    spawn()
}
