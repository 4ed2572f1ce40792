//! The Linux back end.
//!
//! Nothing here locks or allocates short of aborting, so the fences work in signal handlers, in
//! allocators and after `fork`, which inherits the registration.

use crate::platform::sync::atomic::{AtomicU8, Ordering, compiler_fence, fence};
use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use crate::platform::failure::fatal;

// From <linux/membarrier.h>.
const PRIVATE_EXPEDITED: libc::c_int = 1 << 3;
const REGISTER_PRIVATE_EXPEDITED: libc::c_int = 1 << 4;

const UNTRIED: u8 = 0;
/// A light fence is registering, so the other light fences need not stall to do the same.
const TRYING: u8 = 1;
const ON: u8 = 2;
const OFF: u8 = 3;

/// `ON` and `OFF` are final. A light fence is weak only once it has seen `ON`, and a heavy fence
/// always learns the final state, so no weak light fence meets an ordinary heavy one.
///
/// Padded, because every reader loads it and a busy neighbour would slow them all.
static STATE: CachePadded<AtomicU8> = CachePadded::new(AtomicU8::new(UNTRIED));

#[inline]
pub(super) fn light(order: Ordering) {
    if STATE.load(Relaxed) != ON {
        light_without_membarrier(order);
    }
    compiler_fence(order);
}

/// `extern "C"` tells callers that it cannot unwind, which spares their hot paths a landing pad.
#[cold]
#[expect(improper_ctypes_definitions, reason = "only Rust calls it")]
extern "C" fn light_without_membarrier(order: Ordering) {
    fence(order);
    if STATE.load(Relaxed) == UNTRIED
        && STATE.compare_exchange(UNTRIED, TRYING, Relaxed, Relaxed).is_ok()
    {
        decide();
    }
}

/// Whether the process uses `membarrier`, deciding that if nothing has yet.
#[inline]
pub(super) fn in_use() -> bool {
    // Acquire: as in `decide`.
    STATE.load(Acquire) == ON || decide()
}

/// Racing callers each try the call, and the first answer stands.
#[cold]
extern "C" fn decide() -> bool {
    // Acquire: pairs with the Release below, so that the registration precedes our calls.
    let state = STATE.load(Acquire);
    if state >= ON {
        return state == ON;
    }
    // A filter can tell the commands apart, so try the one that matters too.
    let works = !opted_out() && call(REGISTER_PRIVATE_EXPEDITED) && call(PRIVATE_EXPEDITED);
    let answer = if works { ON } else { OFF };
    match STATE.fetch_update(Release, Acquire, |state| (state < ON).then_some(answer)) {
        Ok(_) => works,
        Err(earlier) => earlier == ON,
    }
}

/// Makes every running thread of the process execute a full fence.
pub(super) fn interrupt_all_threads() {
    while !call(PRIVATE_EXPEDITED) {
        let error = io::Error::last_os_error();
        // Older kernels allocate a CPU mask, which can fail for a moment.
        if error.raw_os_error() != Some(libc::ENOMEM) {
            fatal(format_args!(
                "membarrier worked earlier and now fails ({error}), so readers cannot be \
                 ordered; allow it in the sandbox or set SAFERECL_NO_MEMBARRIER=1"
            ));
        }
        std::thread::yield_now();
    }
}

fn opted_out() -> bool {
    // SAFETY: the name is a C string. Whoever changes the environment must exclude readers.
    let value = unsafe { libc::getenv(c"SAFERECL_NO_MEMBARRIER".as_ptr()) };
    // SAFETY: `getenv` returns null or a C string.
    !value.is_null() && !matches!(unsafe { std::ffi::CStr::from_ptr(value) }.to_bytes(), b"" | b"0")
}

fn call(command: libc::c_int) -> bool {
    // SAFETY: `membarrier` takes three integers and touches no memory of ours.
    unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) == 0 }
}
