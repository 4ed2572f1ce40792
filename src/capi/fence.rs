//! Asymmetric fences for C.

use std::ffi::c_int;
use std::sync::atomic::Ordering;

use crate::fence;
use crate::platform::failure::fatal;

/// Reads C's `memory_order`, whose values GCC, Clang and MSVC agree on.
fn ordering(order: c_int) -> Ordering {
    match order {
        0 => Ordering::Relaxed,
        1 | 2 => Ordering::Acquire,
        3 => Ordering::Release,
        4 => Ordering::AcqRel,
        5 => Ordering::SeqCst,
        _ => fatal(format_args!("{order} is no `memory_order`: pass one from <stdatomic.h>")),
    }
}

/// A nearly free fence that orders only against `saferecl_fence_heavy`.
///
/// `order` is a `memory_order`, such as `memory_order_seq_cst`.
#[unsafe(no_mangle)]
pub extern "C" fn saferecl_fence_light(order: c_int) {
    fence::light(ordering(order));
}

/// An ordinary fence that also orders against `saferecl_fence_light`. It can take microseconds.
///
/// `order` is a `memory_order`, such as `memory_order_seq_cst`.
#[unsafe(no_mangle)]
pub extern "C" fn saferecl_fence_heavy(order: c_int) {
    fence::heavy(ordering(order));
}

/// Sets the fences up now. The first fence otherwise does, which can take milliseconds.
#[unsafe(no_mangle)]
pub extern "C" fn saferecl_fence_init() {
    fence::init();
}
