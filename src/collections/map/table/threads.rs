//! Keeping liburcu from starting threads.
//!
//! It would share each large resize among one thread for every processor that the machine could
//! have, and abort if a sandbox refused them. If they fail with `EAGAIN`, it does the work itself. A
//! stack that cannot be mapped makes them fail so, before the kernel is asked for a thread.

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use libc::pthread_attr_t;

use crate::platform::sync::OnceLock;

/// More than the address space has free, and little enough for the C library to accept.
const STACK: usize = if usize::BITS > 32 { usize::MAX / 4 + 1 } else { usize::MAX << 24 };

/// Attributes that live for ever, with which `pthread_create` gives `EAGAIN`. Null, for liburcu's
/// defaults, on a system that answers otherwise.
pub(super) fn unstartable() -> *mut pthread_attr_t {
    static ATTRIBUTES: OnceLock<AtomicPtr<pthread_attr_t>> = OnceLock::new();
    // Relaxed: it never changes.
    ATTRIBUTES.get_or_init(|| AtomicPtr::new(make().unwrap_or(ptr::null_mut()))).load(Relaxed)
}

fn make() -> Option<*mut pthread_attr_t> {
    extern "C" fn nothing(_: *mut c_void) -> *mut c_void {
        ptr::null_mut()
    }
    let mut memory = Box::<pthread_attr_t>::new_uninit();
    let (attributes, mut thread) = (memory.as_mut_ptr(), MaybeUninit::uninit());
    // SAFETY: the attributes and the thread are each used only once a call has initialized them.
    unsafe {
        if libc::pthread_attr_init(attributes) != 0 {
            return None;
        }
        if libc::pthread_attr_setstacksize(attributes, STACK) == 0 {
            match libc::pthread_create(thread.as_mut_ptr(), attributes, nothing, ptr::null_mut()) {
                libc::EAGAIN => return Some(Box::into_raw(memory).cast()),
                0 => _ = libc::pthread_join(thread.assume_init(), ptr::null_mut()),
                _ => {}
            }
        }
        libc::pthread_attr_destroy(attributes);
    }
    None
}
